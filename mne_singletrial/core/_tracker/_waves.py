"""Which of several waves in one window is meant: the tallest, as when reading off an average.

The clearest may be another. Background EEG is slow, so a small sharp wave, such as a P2, stands
out from it more than a large broad one.
"""

from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks

# In standard errors.
_TROUGH = 2.0  # what separates two waves
_LIKELY, _CLEAR = 2.0, 3.0

_COMPARABLE = 1 / 3  # of the tracked wave's height


class Waves:
    """The separate waves in one condition's average. Latencies are indices into the window's grid.

    Parameters
    ----------
    scores : ndarray, shape (n_widths, n_latencies)
        The height of a bump over its standard error, positive for the polarity sought.
    heights : ndarray, shape (n_latencies,)
        The lightly smoothed average, signed likewise, in any unit, about the mean of the epoch.
    """

    def __init__(self, scores: np.ndarray, heights: np.ndarray) -> None:
        clarity = scores.max(0)
        padded = np.pad(clarity, 1, constant_values=clarity.min() - 2 * _TROUGH)
        peaks = find_peaks(padded, prominence=_TROUGH)[0] - 1
        troughs = [a + clarity[a:b].argmin() for a, b in pairwise(peaks)]
        self._wave_at = np.searchsorted(troughs, np.arange(len(clarity)))
        self._peaks, self._scores, self._heights = peaks, clarity[peaks], heights[peaks]
        # At the window's edge lies the flank of some wave outside it.
        self._inside = (peaks > 0) & (peaks < len(clarity) - 1)

    def meant(self) -> np.ndarray:
        """Mark the latencies of the tallest clear wave; all, if that is the clearest anyway."""
        clearest = self._scores.argmax()
        eligible = self._inside & (self._scores > _CLEAR)
        eligible[clearest] = True
        tallest = np.where(eligible, self._heights, -np.inf).argmax()
        return (self._wave_at == tallest) | (tallest == clearest)

    def rival(self, tracked: int) -> int | None:
        """Find another wave that is clear and of comparable height, or likely and taller."""
        own, heights = self._wave_at[tracked], self._heights
        taller = (self._scores > _LIKELY) & (heights > heights[own])
        comparable = (self._scores > _CLEAR) & (heights > _COMPARABLE * heights[own])
        rivals = self._inside & (taller | comparable) & (np.arange(len(heights)) != own)
        return int(self._peaks[rivals][heights[rivals].argmax()]) if rivals.any() else None
