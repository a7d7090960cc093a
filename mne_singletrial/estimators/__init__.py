"""Private: the Epochs contract, and one small class for each waveform method."""
