"""The report on a whole study."""
