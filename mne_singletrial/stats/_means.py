"""Means over trials or recordings: their errors, and tests against zero."""

import numpy as np
from scipy.stats import ttest_1samp

from mne_singletrial.core.signal._measures import orient

_N_FLIPS = 1999


def mean_and_error(waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the average of ``waves`` (trial, time), and its standard error: 0 for one trial."""
    return waves.mean(axis=0), waves.std(axis=0) / np.sqrt(max(len(waves) - 1, 1))


def sign_flip_test(waves: np.ndarray, mode: str) -> tuple[int, float]:
    """Give the sample at which the average of ``waves`` (trial, time) is extreme, and its p-value.

    Without a response each trial is as likely upside down, and taking the extreme of every flipped
    average corrects for the search over time. MNE's test does so for t, not for the voltage.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_N_FLIPS, len(waves)))
    heights = orient(np.vstack([waves.mean(axis=0), signs @ waves / len(waves)]), mode)
    return int(heights[0].argmax()), np.mean(heights.max(axis=1) >= heights[0].max())


def t_test(values: list[float]) -> tuple[float, float, float, float]:
    """Give the mean, the two ends of its 95% interval, and the p-value."""
    test = ttest_1samp(values, 0)
    low, high = test.confidence_interval()
    return float(np.mean(values)), low, high, test.pvalue
