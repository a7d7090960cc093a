"""The interval of a mean across people."""

import numpy as np
from scipy.special import stdtrit


def mean_interval(*groups: np.ndarray, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """Give one group's mean, or two groups' difference, and half the width of its interval.

    A group is (person, ...). The interval is Student's or Welch's, and NaN for a single person.
    """
    unknown = np.full(groups[0].shape[1:], np.nan)
    if not all(map(len, groups)):
        return unknown, unknown
    mean = groups[0].mean(axis=0) - (groups[1].mean(axis=0) if groups[1:] else 0)
    if min(map(len, groups)) < 2:
        return mean, unknown
    parts = [(group.var(axis=0, ddof=1) / len(group), len(group) - 1) for group in groups]
    variance = np.asarray(sum(part for part, _ in parts))
    total = np.where(variance > 0, variance, 1)
    # Welch and Satterthwaite's degrees of freedom, which for one group are its own.
    freedom = 1 / np.where(variance > 0, sum((part / total) ** 2 / df for part, df in parts), 1)
    return mean, stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance)
