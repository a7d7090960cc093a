"""Means over trials or recordings: their errors, and tests of them."""

import numpy as np
from scipy import special

from mne_singletrial.core.signal._measures import orient

_N_DRAWS = 1999


def mean_and_error(waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the average of ``waves`` (trial, time), and its standard error: 0 for one trial."""
    return waves.mean(axis=0), waves.std(axis=0) / np.sqrt(max(len(waves) - 1, 1))


def sign_flip_test(waves: np.ndarray, mode: str) -> tuple[int, float]:
    """Give the sample at which the average of ``waves`` (trial, time) is extreme, and its p-value.

    Without a response each trial is as likely upside down, and taking the extreme of every flipped
    average corrects for the search over time. MNE's test does so for t, not for the voltage.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_N_DRAWS, len(waves)))
    heights = orient(np.vstack([waves.mean(axis=0), signs @ waves / len(waves)]), mode)
    return int(heights[0].argmax()), np.mean(heights.max(axis=1) >= heights[0].max())


def shuffle_test(one: np.ndarray, other: np.ndarray, mode: str) -> tuple[int, float]:
    """Give the sample at which two averages differ most, and its p-value over shuffled labels.

    Each difference is in units of its own standard error at the window's mean variance, which keeps
    the test near its level where the smaller group is the noisier.
    """
    waves, own = np.vstack([one, other]), np.arange(len(one) + len(other)) < len(one)
    shuffled = np.random.default_rng(0).permuted(np.tile(own, (_N_DRAWS, 1)), axis=1)
    labels = np.vstack([own, shuffled])
    difference, variance = 0.0, 0.0
    for sign, members in (1, labels), (-1, ~labels):
        n = members[0].sum()
        mean = members @ waves / n
        difference += sign * mean
        variance += (members @ waves**2 / n - mean**2).mean(axis=1, keepdims=True) / max(n - 1, 1)
    heights = orient(difference / np.sqrt(variance), mode)
    return int(heights[0].argmax()), np.mean(heights.max(axis=1) >= heights[0].max())


def t_test(values: list[float]) -> tuple[float, float, float, float]:
    """Give the mean, the two ends of its 95% interval, and the p-value."""
    mean, freedom = float(np.mean(values)), len(values) - 1
    error = np.std(values) / np.sqrt(freedom)
    reach = special.stdtrit(freedom, 0.975) * error
    return mean, mean - reach, mean + reach, 2 * special.stdtr(freedom, -abs(mean) / error)
