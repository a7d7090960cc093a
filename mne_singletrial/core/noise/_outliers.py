"""Finding trials far outside the range of the rest.

The test is deliberately coarse. It catches saturation, dropouts and large movements; blinks and
other ordinary artefacts are left to preprocessing and to each method's noise model.
"""

from dataclasses import dataclass

import joblib
import numpy as np

from mne_singletrial.core._memory import blocks
from mne_singletrial.core._threads import for_each

_LARGE_ON_ONE_CHANNEL = 8.0  # times the median trial's, as are the next two
_LARGE_ON_MOST_CHANNELS = 5.0
_FLAT = 0.02


def extremes(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the lowest and highest value of ``data`` (trial, channel, time) along time."""
    low, high = np.empty((2, *data.shape[:2]))

    def scan(part: slice) -> None:
        # On short rows, reduceat is quicker than min. A block stays in cache from the one to the
        # other. Both pass on a NaN.
        values = data[part].ravel()
        starts = np.arange(0, len(values), data.shape[2])
        np.minimum.reduceat(values, starts, out=low[part].reshape(-1))
        np.maximum.reduceat(values, starts, out=high[part].reshape(-1))

    n_threads = 1 if data.nbytes < 2**25 else min(joblib.cpu_count(), 4)
    for_each(scan, blocks(len(data), data[0].nbytes, 2**21), n_threads)
    return low, high


@dataclass(frozen=True)
class TypicalRange:
    """What the median trial looks like, by channel."""

    centre: np.ndarray
    reach: np.ndarray  # the largest distance from the centre
    span: np.ndarray  # peak to peak

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray) -> "TypicalRange":
        """Measure it from the extremes, each (trial, channel)."""
        span = high - low
        # Dropouts are left out: where they are the majority, they would make outliers of the rest.
        live = span > 1e-12 * span.max(axis=0)
        live[:, live.sum(axis=0) < 3] = True
        if not live.all():
            low, high = np.where(live, low, np.nan), np.where(live, high, np.nan)
        centre = _median((low + high) / 2)
        return cls(centre, _median(np.maximum(high - centre, centre - low)), _median(high - low))

    def excludes(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Tell which trials are too large or flat. A channel that is always flat has no say."""
        live = self.span > 0
        if not live.any():
            return np.zeros(len(low), bool)
        size = np.maximum(high - self.centre, self.centre - low)[:, live] / self.reach[live]
        flat = (high - low)[:, live] < _FLAT * self.span[live]
        return (
            (size.max(axis=1) > _LARGE_ON_ONE_CHANNEL)
            | (_median(size.T) > _LARGE_ON_MOST_CHANNELS)
            | flat.any(axis=1)
        )


def _median(values: np.ndarray) -> np.ndarray:
    """Give each column's median, leaving out NaN. Sorting is quicker than ``np.nanmedian``."""
    ordered = values.T.copy()
    ordered.sort()
    count, columns = np.count_nonzero(ordered == ordered, axis=1), np.arange(len(ordered))
    return (ordered[columns, (count - 1) // 2] + ordered[columns, count // 2]) / 2
