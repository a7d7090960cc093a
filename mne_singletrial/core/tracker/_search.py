"""Where a component is sought, and the grid of times on which it can lie."""

from dataclasses import dataclass

import numpy as np

N_STEPS = 60  # of a grid across a window; even, so that one shift is zero


@dataclass(frozen=True)
class Search:
    """Where to look for a component."""

    tmin: float  # the window of its peak, from the trial's lock time
    tmax: float
    sign: int  # its polarity; 0 for either
    readout: np.ndarray  # (channel,): the weights at which it is measured
    follows_stimulus: bool = True  # whether every lock time is 0
    n_choices: int = 1  # from how many readouts this one was chosen by looking at the data
    stimulus: float = -np.inf  # when it came; models stored before release 0.5 do not say

    @property
    def length(self) -> float:
        """The window's length, which sets the scale of time."""
        return self.tmax - self.tmin

    @property
    def step(self) -> float:
        """The spacing of ``grid`` and of ``shifts``."""
        return self.length / N_STEPS

    @property
    def grid(self) -> np.ndarray:
        """The times at which a peak is sought."""
        return np.linspace(self.tmin, self.tmax, N_STEPS + 1)

    @property
    def shifts(self) -> np.ndarray:
        """The shifts of a trial against its condition that are considered."""
        return self.step * (np.arange(N_STEPS + 1) - N_STEPS // 2)


class Lattice:
    """Lock time plus shift, for all trials on one grid. Each trial's shifts are a stretch of it.

    The grid is ``delays`` (point,), and ``points`` (shift, trial) index it. ``offsets`` (trial,)
    are the lock times, rounded to it. A trial whose lock time is not ``known`` lacks the component.
    """

    def __init__(self, search: Search, locks: np.ndarray) -> None:
        self.known = np.isfinite(locks)
        typical = np.median(locks[self.known]) if self.known.any() else 0.0
        starts = np.round(np.where(self.known, locks, typical) / search.step).astype(int)
        self.offsets = search.step * starts
        steps = np.arange(starts.min(), starts.max() + N_STEPS + 1)
        self.delays = search.step * (steps - N_STEPS // 2)
        self.points = starts - starts.min() + np.arange(N_STEPS + 1)[:, None]

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Map values (point, trial) to (shift, trial)."""
        if len(self.delays) == N_STEPS + 1:
            return values
        return np.take_along_axis(values, self.points, axis=0)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Map values (shift, trial) to (point, trial); 0 without a lock."""
        if not self.known.all():
            values = values * self.known
        if len(self.delays) == N_STEPS + 1:
            return values
        result = np.zeros((len(self.delays), values.shape[1]))
        np.put_along_axis(result, self.points, values, axis=0)
        return result
