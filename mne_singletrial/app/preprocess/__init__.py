"""From a Recording to trials."""
