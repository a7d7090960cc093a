"""The order of trials in time: run after run, and within a run by their events."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd


def number_runs(labels: np.ndarray, *clocks: np.ndarray) -> np.ndarray:
    """Give each trial its run's place in time, from 0.

    The first of the ``clocks`` on which no two runs overlap decides. If each run starts every
    clock anew, the labels do, with ``run2`` before ``run10``.
    """
    codes, names = pd.factorize(labels, use_na_sentinel=False)
    order = np.array(sorted(range(len(names)), key=lambda code: _natural(names[code])))
    for clock in clocks:
        spans = pd.Series(clock).groupby(codes).agg(["min", "max"]).sort_values("min")
        if (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all():
            order = spans.index.to_numpy()
            break
    return np.argsort(order)[codes]


def number_trials(numbers: np.ndarray, clock: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Give distinct trials numbers that rise with time.

    Their own ``numbers`` serve wherever they do, since those also count the trials that were
    dropped. They serve too in a run whose ``clock`` has gaps or repeats itself.
    """
    result, last = numbers.copy(), None
    for run in np.unique(runs):
        rows = np.flatnonzero(runs == run)
        rows = rows[np.argsort(numbers[rows])]
        times = clock[rows]
        known = np.isfinite(times).all() and len(np.unique(times)) == len(times)
        if known and (np.diff(times) < 0).any():
            result[rows[np.argsort(times)]] = numbers[rows[0]] + np.arange(len(rows))
        if last is not None:
            result[rows] += max(last + 1 - result[rows].min(), 0)
        last = result[rows].max()
    return result


def _natural(label: Hashable) -> list[str | int]:
    parts = re.split(r"(\d+)", str(label))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
