"""Averages across trials."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from mne_singletrial.core._memory import blocks
from ._runs import run_slices

# Takes (trial, feature) and a width. Gives the averages, and each trial's weight in its own.
Average = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


def moving_average(series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Average the ``width`` trials around each, or those of them that exist."""
    first = np.arange(len(series)) - width // 2
    return _between(series, first, first + width)


def block_average(series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Average consecutive blocks of ``width`` trials. The last may be shorter."""
    first = np.arange(len(series)) // width * width
    return _between(series, first, first + width)


def exponential_average(series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Average each trial with the earlier ones, whose weights fall by ``1 - 2 / (width + 1)``."""
    recursion = [1], [1, 2 / (width + 1) - 1]
    total = lfilter(*recursion, np.ones(len(series)))
    return lfilter(*recursion, series, axis=0) / total[:, None], 1 / total


def within_runs(average: Average, runs: np.ndarray) -> Average:
    """Give an average that starts afresh in each run."""
    parts = run_slices(runs)

    def joined(series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        estimates, own = zip(*(average(series[part], width) for part in parts), strict=True)
        return np.concatenate(estimates), np.concatenate(own)

    return average if len(parts) == 1 else joined


def best_width(series: np.ndarray, average: Average) -> int:
    """Choose the odd width at which the other trials best predict each trial.

    A linear smoother's leave-one-out residual is its residual over ``1 - own weight``.
    """
    if len(series) < 3:
        return 3
    widths = np.unique(np.geomspace(1, len(series), 12).round().astype(int)) * 2 + 1
    errors = []
    for width in widths:
        estimate, own = average(series, width)
        if not (shared := own < 1).any():  # every run is one trial
            return 3
        missed = np.square(series - estimate).sum(axis=1)
        errors.append(np.mean(missed[shared] / (1 - own[shared]) ** 2))
    return int(widths[np.argmin(errors)])


def _between(
    series: np.ndarray, first: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    first, stop = first.clip(min=0), stop.clip(max=len(series))
    totals = np.zeros((len(series) + 1, series.shape[1]))
    np.cumsum(series, axis=0, out=totals[1:])
    own = 1 / (stop - first)
    return (totals[stop] - totals[first]) * own[:, None], own


def mean_of_rows(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Average some trials, without a copy of them all."""
    parts = blocks(len(rows), data[0].nbytes)
    return np.asarray(sum(data[rows[part]].sum(axis=0) for part in parts)) / len(rows)
