"""The background EEG, for every method that needs it."""
