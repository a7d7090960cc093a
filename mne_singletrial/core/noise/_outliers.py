"""Finding trials far outside the range of the rest.

The test is deliberately coarse. It catches saturation, dropouts and large movements; blinks and
other ordinary artefacts are left to preprocessing and to each method's noise model.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import joblib
import numpy as np

from mne_singletrial.core._memory import blocks

_LARGE_ON_ONE_CHANNEL = 8.0  # times the median trial's, as are the next two
_LARGE_ON_MOST_CHANNELS = 5.0
_FLAT = 0.02


def extremes(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the lowest and highest value of ``data`` (trial, channel, time) along time."""
    found = np.empty((2, *data.shape[:2]))

    def scan(share: slice) -> None:
        trials = data[share]
        # On short rows, argmin is quicker than min. It stops at a NaN too.
        # A block stays in cache from the one to the other.
        where = np.empty((2, *trials.shape[:2]), np.intp)
        for part in blocks(len(trials), data[0].nbytes, 2**19):
            trials[part].argmin(axis=2, out=where[0, part])
            trials[part].argmax(axis=2, out=where[1, part])
        found[:, share] = np.take_along_axis(trials[None], where[..., None], 3)[..., 0]

    if data.nbytes < 2**25:
        scan(slice(None))
    else:
        n_threads = min(joblib.cpu_count(), 4)
        with ThreadPoolExecutor(n_threads) as pool:
            list(pool.map(scan, blocks(len(data), 1, -(-len(data) // n_threads))))
    return found[0], found[1]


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
        median: Callable = np.median if live.all() else np.nanmedian
        low, high = np.where(live, low, np.nan), np.where(live, high, np.nan)
        centre = median((low + high) / 2, axis=0)
        reach = median(np.maximum(high - centre, centre - low), axis=0)
        return cls(centre, reach, median(high - low, axis=0))

    def excludes(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Tell which trials are too large or flat. A channel that is always flat has no say."""
        live = self.span > 0
        if not live.any():
            return np.zeros(len(low), bool)
        size = np.maximum(high - self.centre, self.centre - low)[:, live] / self.reach[live]
        flat = (high - low)[:, live] < _FLAT * self.span[live]
        return (
            (size.max(axis=1) > _LARGE_ON_ONE_CHANNEL)
            | (np.median(size, axis=1) > _LARGE_ON_MOST_CHANNELS)
            | flat.any(axis=1)
        )
