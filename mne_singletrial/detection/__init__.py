"""Detectors of the P300: in Epochs, in continuous data and on a live stream."""
