"""Figures of a whole study. Each is gathered and then drawn, so that a report can draw it too."""
