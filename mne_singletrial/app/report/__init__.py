"""Pages and sentences. Nothing here computes a statistic."""
