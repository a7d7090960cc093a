"""Bases, wavelets, shifts, averages and measures of waveforms."""
