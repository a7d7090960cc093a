"""The parts of the analysis of a whole study."""
