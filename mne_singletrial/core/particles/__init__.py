"""Particle filters for wavelet coefficients (Mohseni et al.), and resampling."""
