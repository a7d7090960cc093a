"""Private: a thin class for each method that estimates waveforms."""
