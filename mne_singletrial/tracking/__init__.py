"""Private: the methods that fill the trial table."""
