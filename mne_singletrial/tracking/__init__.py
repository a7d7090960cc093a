"""Private: components, the trial table, and the methods that fill it."""
