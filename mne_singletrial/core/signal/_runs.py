"""Series of trials that come in runs. ``runs`` numbers each trial's run, in order of time."""

from itertools import pairwise

import numpy as np


def run_starts(runs: np.ndarray) -> np.ndarray:
    """Tell which trials are the first after a break."""
    return np.diff(runs, prepend=runs[:1]) != 0


def run_slices(runs: np.ndarray, usable: np.ndarray | None = None) -> list[slice]:
    """Cut the series at its breaks. A run without a ``usable`` trial joins a neighbour."""
    kept = np.unique(runs if usable is None else runs[usable])
    edges = [0, *np.searchsorted(runs, kept[1:]).tolist(), len(runs)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def runs_to_learn_from(runs: np.ndarray, usable: np.ndarray | None = None) -> np.ndarray:
    """Give ``runs``, or one run if no two ``usable`` trials share one: noise shows only within."""
    kept = runs if usable is None else runs[usable]
    return runs if len(np.unique(kept)) < len(kept) else np.zeros_like(runs)
