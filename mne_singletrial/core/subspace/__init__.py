"""Subspace regularisation and Tikhonov smoothing (Ranta-aho et al.)."""
