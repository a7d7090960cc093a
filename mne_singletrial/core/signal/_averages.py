"""Averages across trials."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mne_singletrial.core._memory import blocks
from ._runs import run_slices

# Takes (trial, feature) and a width. Gives the averages, and each trial's weight in its own.
Average = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]
# The same averages one at a time, for whole trials. It reads each trial once or twice, in order,
# and holds only a running sum, so that the work stays in cache however many trials there are.
InTurn = Callable[[Sequence[np.ndarray], int], Iterator[np.ndarray]]


def moving_average(series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Average the ``width`` trials around each, or those of them that exist."""
    return _between(series, *_around(len(series), width))


def block_average(series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Average consecutive blocks of ``width`` trials. The last may be shorter."""
    return _between(series, *_block(len(series), width))


def exponential_average(series: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Average each trial with the earlier ones, whose weights fall by ``1 - 2 / (width + 1)``."""
    from scipy.signal import lfilter  # slow to import

    recursion = [1], [1, 2 / (width + 1) - 1]
    total = lfilter(*recursion, np.ones(len(series)))
    return lfilter(*recursion, series, axis=0) / total[:, None], 1 / total


def moving_in_turn(trials: Sequence[np.ndarray], width: int) -> Iterator[np.ndarray]:
    """Give the averages of :func:`moving_average`."""
    return _between_in_turn(trials, *_around(len(trials), width))


def block_in_turn(trials: Sequence[np.ndarray], width: int) -> Iterator[np.ndarray]:
    """Give the averages of :func:`block_average`."""
    return _between_in_turn(trials, *_block(len(trials), width))


def exponential_in_turn(trials: Sequence[np.ndarray], width: int) -> Iterator[np.ndarray]:
    """Give the averages of :func:`exponential_average`."""
    kept, total, weight = 1 - 2 / (width + 1), np.zeros(trials[0].shape), 0.0
    for trial in trials:
        total *= kept
        total += trial
        weight = kept * weight + 1
        yield total * (1 / weight)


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
        estimate -= series
        missed = np.vecdot(estimate, estimate)
        errors.append(np.mean(missed[shared] / (1 - own[shared]) ** 2))
    return int(widths[np.argmin(errors)])


def _around(n_trials: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    first = np.arange(n_trials) - width // 2
    return first.clip(min=0), (first + width).clip(max=n_trials)


def _block(n_trials: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    first = np.arange(n_trials) // width * width
    return first, (first + width).clip(max=n_trials)


def _between_in_turn(
    trials: Sequence[np.ndarray], first: np.ndarray, stop: np.ndarray
) -> Iterator[np.ndarray]:
    total, held = np.zeros(trials[0].shape), range(0)
    for wanted in map(range, first, stop):
        if wanted != held:
            if wanted.start >= held.stop:
                total[:], held = 0, range(wanted.start, wanted.start)
            for trial in trials[held.start : wanted.start]:
                total -= trial
            for trial in trials[held.stop : wanted.stop]:
                total += trial
            average, held = total * (1 / len(wanted)), wanted
        yield average


def _between(
    series: np.ndarray, first: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    totals = np.zeros((len(series) + 1, series.shape[1]))
    np.cumsum(series, axis=0, out=totals[1:])
    own = 1 / (stop - first)
    sums = totals[stop]
    for part in blocks(len(sums), sums[0].nbytes, 2**18):
        sums[part] -= totals[first[part]]
    return np.multiply(sums, own[:, None], out=sums), own


def mean_of_rows(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Average some trials, without a copy of them all."""
    total = np.zeros(data.shape[1:])
    for row in rows:
        total += data[row]
    return total / len(rows)
