"""Surrogate trials, to show what a procedure finds where there is nothing to find."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from mne_singletrial.core._memory import blocks
from mne_singletrial.core.signal._averages import mean_of_rows


def make_steady(
    data: np.ndarray,
    rows: np.ndarray,
    rng: np.random.Generator,
    deviation: Callable[[int], np.ndarray] | None = None,
) -> None:
    """Turn ``data[rows]`` (trial, channel, time) into their average plus noise, in place.

    The noise is each trial's residual with random signs, which keeps its spectrum and its spatial
    covariance. If a model gives the ``deviation`` of the i-th row's response from the average,
    that is taken out, and one sign serves the whole trial. Otherwise every cosine gets its own,
    which spreads whatever was localised in time over the whole epoch.
    """
    if not len(rows):
        return
    average = mean_of_rows(data, rows)
    signs = rng.choice([-1.0, 1.0], (len(rows), 1, 1 if deviation else data.shape[2]))
    parts = blocks(len(rows), data[0].nbytes)
    for part in parts:
        residuals = data[rows[part]] - average
        if deviation:
            residuals -= [deviation(i) for i in range(part.start, part.stop)]
        data[rows[part]] = fft.idct(fft.dct(residuals) * signs[part])
    average -= mean_of_rows(data, rows)
    for part in parts:
        data[rows[part]] += average
