"""From trials to results: the method, its noise control and the statistics."""
