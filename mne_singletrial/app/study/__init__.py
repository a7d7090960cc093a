"""Jobs, workers and the output folder."""
