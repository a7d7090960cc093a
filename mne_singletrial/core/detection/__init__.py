"""Scores that tell targets from standards, in trials and in a stream."""
