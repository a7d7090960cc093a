"""Many responses that are made of the same few spatial patterns.

The trials have up to 40 directions, but a response has few patterns. All work that is done for
each trial and shift is done on the patterns' series, and so does not grow with the channels.
"""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum, apply, inner

_FAINT = 0.03  # of one trial's noise: a pattern that adds less than this to a response is left out


@dataclass(frozen=True)
class Waves:
    """Item i is the sum over j of ``outer(series[j, :, i], patterns[j])``."""

    series: np.ndarray  # (pattern, cosine, item)
    patterns: np.ndarray  # (pattern, direction)

    def at(self, readout: np.ndarray) -> np.ndarray:
        """Give each item's series (cosine, item) at a ``readout`` (direction,)."""
        return read(self.patterns @ readout, self.series)

    def through(self, filters: np.ndarray) -> np.ndarray:
        """Give the outputs (output, cosine, item) of ``filters`` (cosine, output, direction)."""
        return apply(filters @ self.patterns.T, self.series)

    def summed(self, weights: np.ndarray) -> np.ndarray:
        """Sum the items to (cosine, sum, direction), under ``weights`` (sum, cosine, item)."""
        return inner(weights, self.series) @ self.patterns

    def mixed(self, shares: np.ndarray) -> np.ndarray:
        """Sum the items to (cosine, direction), in ``shares`` (item,)."""
        return (self.series @ shares).T @ self.patterns

    def dense(self, items: np.ndarray | slice) -> np.ndarray:
        """Give some items as coefficients (direction, cosine, item)."""
        return np.tensordot(self.patterns, self.series[..., items], axes=(0, 0))


def read(weights: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Sum coefficients over their first axis, under ``weights``."""
    shape = coefficients.shape[1:]
    return weights.dot(coefficients.reshape(len(weights), shape[0] * shape[1])).reshape(shape)


def select(coefficients: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Give some trials' coefficients; without a copy, if they are all in their order."""
    if np.array_equal(trials, np.arange(coefficients.shape[2])):
        return coefficients
    return coefficients.take(trials, axis=2)


def leading_patterns(response: np.ndarray, noise: Spectrum) -> np.ndarray:
    """Give orthonormal patterns (pattern, direction) that hold a response (cosine, direction)."""
    if response.shape[1] == 1:
        return np.ones((1, 1))
    # The trace bounds the precision in any direction, so nothing is left out that could be seen.
    scaled = response * np.sqrt(np.einsum("kdd->k", noise.precision))[:, None]
    _, sizes, patterns = np.linalg.svd(scaled, full_matrices=False)
    return patterns[: max(np.count_nonzero(sizes > _FAINT), 1)]
