"""The rate and the gaps of a recording, from time stamps that may be rounded, late or in bursts.

An amplifier samples evenly, whenever its samples arrive. So a stamp that is late means nothing if
the next ones catch up, and means that samples were lost if they stay late.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Clock:
    """In the stamps' own unit: the time between samples, and how far the median stamp strays.

    ``gaps`` are the first rows after each loss.
    """

    interval: float
    jitter: float
    gaps: Rows


def fit_clock(stamps: Floats, known_gaps: Rows) -> Clock:
    """Fit evenly spaced samples, in runs, to the stamps."""
    stamps = stamps - stamps[0]
    steps = np.diff(stamps)
    usual = np.median(steps)
    is_long = steps > 2.5 * usual
    # In bursts, most of the time passes in the long steps, even without the few longest.
    in_bursts = np.sort(steps[is_long])[:-10].sum() > steps[~is_long].sum() or usual <= 0
    if not in_bursts and np.mean(steps < 0.45 * usual) < 0.001 + 2 / len(steps):
        interval = steps[~is_long & (steps > 0)].mean()
        gaps = _lasting_steps(stamps, interval, 5, noisy=False)
    else:
        lag = min(len(stamps) // 8, 1024)
        interval = np.median(stamps[lag:] - stamps[:-lag]) / lag
        burst = len(steps) / max(np.sum(steps > 2 * interval), 1) if in_bursts else 0
        gaps = _lasting_steps(
            stamps, interval, int(np.clip(4 * burst, 96, max(lag, 96))), noisy=True
        )
    gaps = np.union1d(gaps, known_gaps)

    # Least squares, with one slope and a level for each run.
    table = pd.DataFrame({"row": np.arange(len(stamps)), "stamp": stamps})
    runs = np.searchsorted(gaps, table["row"], "right")
    rows, times = (table - table.groupby(runs).transform("mean")).to_numpy().T
    interval = rows @ times / max(rows @ rows, 1)
    return Clock(float(interval), float(np.median(np.abs(times - interval * rows))), gaps)


def _lasting_steps(stamps: Floats, interval: float, window: int, *, noisy: bool) -> Rows:
    """Find the odd steps after which the stamps stay shifted, by more than noise would do."""
    delay = pd.Series(stamps - interval * np.arange(len(stamps)))
    level = 0.1 if noisy else 0.5  # a stamp can be very late, but not very early
    before = delay.rolling(window, min_periods=1).quantile(level).to_numpy()[:-1]
    after = delay[::-1].rolling(window, min_periods=1).quantile(level).to_numpy()[::-1][1:]
    shift = after - before - np.median(after - before)
    excess = np.diff(delay)
    least = np.full(len(shift), 0.5 * interval)
    if noisy:
        least += interval + 6 * _MAD_TO_SD * np.median(np.abs(shift))
        for edge in (slice(window), slice(-window, None)):  # where a level rests on few stamps
            least[edge] += np.quantile(np.abs(excess), 0.999)
    lasting = (np.abs(shift) > least) & (
        excess * np.sign(shift) > np.maximum(least, np.abs(shift) / 2)
    )
    if noisy:  # one loss makes its neighbours look like losses too
        size = pd.Series(np.abs(excess) * lasting)
        lasting &= (size == size.rolling(2 * window, min_periods=1, center=True).max()).to_numpy()
    return np.flatnonzero(lasting) + 1


def counter_gaps(counter: Floats) -> Rows:
    """Find the first rows after each jump of a counter, which may wrap around."""
    steps = np.diff(counter)
    usual = np.median(steps)
    wraps = (counter[:-1] == counter.max()) & (counter[1:] <= counter.min() + usual)
    jumps = (steps != usual) & ~wraps
    counts_samples = usual > 0 and jumps.mean() < 0.05
    return np.flatnonzero(jumps & counts_samples) + 1
