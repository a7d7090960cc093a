"""The response that a difference wave takes from every trial."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.signal, which is slow, only when that is used
from scipy.sparse.linalg import LinearOperator, cg

from ._averages import mean_of_rows

_RIDGE = 1.0  # in trials: a response is about as large as one trial's noise
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Subtrahend:
    """The mean of some trials, and the part of it that follows each one's lock time, if any.

    Errors come sooner than correct presses do. An average aligned to the press would so leave some
    of the response to the stimulus in their difference, and a plain one some of that to the press.
    """

    mean: np.ndarray  # (channel, time)
    n_trials: int
    locks: np.ndarray | None = None  # (trial,): those of the trials in the mean, in whole samples
    following: np.ndarray | None = None  # (channel, lag): from the latest lock's first sample on
    blurred: np.ndarray | float = 0.0  # (channel, time): what `mean` holds of that

    @classmethod
    def of(
        cls, data: np.ndarray, rows: np.ndarray, locks: np.ndarray | None = None
    ) -> "Subtrahend":
        """Learn from ``data[rows]`` (trial, channel, time); ``locks`` (trial,) are in samples."""
        mean = mean_of_rows(data, rows)
        if locks is None:
            return cls(mean, len(rows))
        own = np.round(locks[rows]).astype(int)
        starts = own.max() - own
        following = _regress(data, rows, mean, starts)
        return cls(mean, len(rows), own, following, _blur(following, _shares(starts)))

    def add(self, out: np.ndarray, locks: np.ndarray | None = None, sign: int = 1) -> None:
        """Add it to each trial of ``out``, or take it away."""
        out += sign * self.mean
        for trial, lock in zip(out, () if locks is None else locks, strict=False):
            trial += sign * self.departure(lock)

    def departure(self, lock: float) -> np.ndarray | float:
        """Give its wave in a trial with this lock, less the mean; 0 if the lock is unknown."""
        if self.locks is None or self.following is None or np.isnan(lock):
            return 0.0
        lags = self.locks.max() - round(lock) + np.arange(self.mean.shape[1])
        return self.following.take(lags, axis=1, mode="clip") - self.blurred

    def doubt(self, locks: np.ndarray | None = None) -> float:
        """Give the variance of its mean over trials with these ``locks``, in that of one trial.

        To first order the lock is a regressor, so this is the leverage of their mean.
        """
        if self.locks is None or locks is None or not np.isfinite(locks).any():
            return 1 / self.n_trials
        gap = (np.nanmean(locks) - self.locks.mean()) ** 2
        return float(1 / self.n_trials + gap / (self.n_trials * self.locks.var() + gap + 1))


def _shares(starts: np.ndarray) -> np.ndarray:
    return np.bincount(starts)[None] / len(starts)


def _blur(wave: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Give the mean (channel, time) of the stretches of ``wave`` at which trials start."""
    return scipy.signal.fftconvolve(wave, shares[:, ::-1], "valid", axes=1)


def _regress(
    data: np.ndarray, rows: np.ndarray, mean: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Fit ``trial - mean = wave[start:] - its mean`` by ridge regression; give the wave."""
    shares, n_times = _shares(starts), mean.shape[1]
    target = np.zeros((len(mean), n_times + starts.max()))
    for row, start in zip(rows, starts, strict=True):
        target[:, start : start + n_times] += data[row] - mean
    coverage = len(rows) * np.convolve(shares[0], np.ones(n_times)) + _RIDGE
    sizes = np.abs(target).max(1, keepdims=True) + 1e-300  # so that one tolerance suits all units

    def normal(flat: np.ndarray) -> np.ndarray:
        wave = flat.reshape(target.shape)
        shared = scipy.signal.fftconvolve(_blur(wave, shares), shares, axes=1)
        return (coverage * wave - len(rows) * shared).ravel()

    operator = LinearOperator((target.size,) * 2, normal, dtype=float)
    return sizes * cg(operator, (target / sizes).ravel(), rtol=_TOLERANCE)[0].reshape(target.shape)
