"""Private: what all methods share. Epochs in, Epochs out, components and the trial table."""
