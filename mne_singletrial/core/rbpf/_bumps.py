"""Gaussian bumps at a frontal and a parietal channel, as a few cosine coefficients.

A bump has five parameters, on the last axis in the order of the constants below. Its latency is
that at the channel where it is largest; at the other channel it differs by the delay, which is
parietal minus frontal. A bump's *kind* is 0 for P3a and 1 for P3b, which is also the index of
that channel.
"""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core.signal._bases import cosine_basis

LATENCY, WIDTH, FRONTAL, PARIETAL, DELAY = range(5)
MIN_WIDTH, MAX_WIDTH = 0.015, 0.13  # s, as a standard deviation
_FMAX = 25.0  # Hz; the narrowest bump has under 0.1% of its energy above
_NODE_RATE = 64.0  # Hz; enough to integrate a bump times a cosine
_BEFORE, _AFTER = 0.45, 0.35  # s around the window that hold the bumps' tails and a baseline


def unit_bumps(times: np.ndarray, latency: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Evaluate bumps of height 1; ``times`` becomes a new last axis."""
    exponent = (times - latency[..., None]) / width[..., None]
    exponent *= exponent
    exponent *= -0.5
    return np.exp(np.maximum(exponent, -50, out=exponent), out=exponent)


def delay_signs(kinds: tuple[int, ...]) -> np.ndarray:
    """Give the delay's factor in each channel's latency, shape (n_bumps, 2)."""
    return np.arange(2) - np.array(kinds)[:, None]


@dataclass(frozen=True)
class Span:
    """The stretch of an epoch that is analysed, and its cosines.

    Nothing after `reduce` depends on the sampling rate. The constant cosine is left out, which
    gives every trial a free offset: baseline correction changes no estimate.
    """

    window: tuple[float, float]  # s; where latencies may lie
    samples: slice
    nodes: np.ndarray  # (n_nodes,) times at which bumps are evaluated
    cosines: np.ndarray  # (n_nodes, n_cosines), orthonormal

    @classmethod
    def around(cls, times: np.ndarray, tmin: float, tmax: float) -> "Span":
        """Choose the stretch for latencies between ``tmin`` and ``tmax``."""
        start, stop = np.searchsorted(times, [tmin - _BEFORE, tmax + _AFTER])
        step = (times[-1] - times[0]) / (len(times) - 1)
        duration = (stop - start) * step
        n_nodes = min(stop - start, int(np.ceil(duration * _NODE_RATE)))
        nodes = times[start] - step / 2 + duration * (np.arange(n_nodes) + 0.5) / n_nodes
        n_cosines = min(n_nodes - 1, int(2 * _FMAX * duration))
        return cls(
            (tmin, tmax), slice(start, stop), nodes, cosine_basis(n_nodes, n_cosines + 1)[:, 1:]
        )

    def reduce(self, trials: np.ndarray) -> np.ndarray:
        """Turn the last axis from samples into cosine coefficients, on the nodes' scale."""
        n_samples = self.samples.stop - self.samples.start
        n_nodes, n_cosines = self.cosines.shape
        cosines = cosine_basis(n_samples, n_cosines + 1)[:, 1:] * np.sqrt(n_nodes / n_samples)
        return trials[..., self.samples] @ cosines


def linearize(
    nodes: np.ndarray, kinds: tuple[int, ...], bumps: np.ndarray, blur: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the pair's waveform and its derivatives, both averaged over an uncertain latency.

    A Gaussian averaged over a Gaussian latency is a wider, lower Gaussian. Using that one keeps a
    noisy trial from locking on to the nearest ripple. ``bumps`` are (trial, bump, 5), and ``blur``
    (trial, bump) is each latency's variance. The waveform (trial, 2 * node) has the frontal channel
    first; the Jacobian is (trial, 5 * bump, 2 * node).
    """
    signs = delay_signs(kinds)
    # Axes from here on: trial, bump, channel, node.
    latency = bumps[..., LATENCY, None] + signs * bumps[..., DELAY, None]
    width = bumps[..., WIDTH, None, None]
    blurred = np.sqrt(width**2 + blur[..., None, None])
    lag = (nodes - latency[..., None]) / blurred
    shape = width / blurred * unit_bumps(nodes, latency, blurred[..., 0])
    wave = bumps[..., FRONTAL : PARIETAL + 1, None] * shape

    jacobian = np.zeros((*bumps.shape, 2, len(nodes)))
    jacobian[:, :, LATENCY] = wave * lag / blurred
    jacobian[:, :, WIDTH] = wave * (1 / width + (lag**2 - 1) * width / blurred**2)
    jacobian[:, :, FRONTAL, 0] = shape[:, :, 0]
    jacobian[:, :, PARIETAL, 1] = shape[:, :, 1]
    jacobian[:, :, DELAY] = jacobian[:, :, LATENCY] * signs[..., None]
    size = 2 * len(nodes)
    return wave.sum(axis=1).reshape(-1, size), jacobian.reshape(len(bumps), -1, size)
