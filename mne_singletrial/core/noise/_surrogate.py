"""Surrogate trials, to show what a procedure finds where there is nothing to find."""

import numpy as np
from scipy import fft

from mne_singletrial.core._memory import blocks


def steady_surrogate(data: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give trials (trial, channel, time) that share one response, in noise like that of ``data``.

    The response is the average. Each trial's departure from it keeps its spectrum and its
    correlations across channels, but every cosine in it gets a random sign, which spreads
    whatever was localised in time over the whole epoch.
    """
    average, out = data.mean(axis=0), np.empty(data.shape)
    signs = rng.choice([-1.0, 1.0], (len(data), 1, data.shape[2]))
    for part in blocks(len(data), data[0].nbytes):
        out[part] = fft.idct(
            fft.dct(data[part] - average, norm="ortho") * signs[part], norm="ortho"
        )
    out += average - out.mean(axis=0)
    return out
