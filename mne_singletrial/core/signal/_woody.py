"""Woody's adaptive filter: slide each trial along a template, and average anew."""

import numpy as np
from scipy import fft, signal

from ._measures import find_peak
from ._shift import shift

_MOST_PASSES = 20


def lowpass(waves: np.ndarray, sfreq: float, fmax: float) -> np.ndarray:
    """Apply the gain of a fourth-order Butterworth filter run both ways, at any epoch length."""
    n_times = waves.shape[-1]
    frequencies = np.arange(n_times) * sfreq / (2 * n_times)
    return fft.idct(fft.dct(waves) / (1 + (frequencies / fmax) ** 8))


def match(waves: np.ndarray, template: np.ndarray, window: slice, reach: int) -> np.ndarray:
    """Give each wave's delay, within ``reach`` samples, of most covariance with the template."""
    kernel = template[window] - template[window].mean()
    padded = np.pad(waves, ((0, 0), (reach, reach)), "edge")[
        :, window.start : window.stop + 2 * reach
    ]
    covariance = signal.fftconvolve(padded, kernel[None, ::-1], "valid", axes=1)
    best = covariance.argmax(axis=1)
    refined = find_peak(covariance, slice(None)).position
    return np.where(np.abs(refined - best) <= 0.5, refined, best) - reach


def learn_delays(waves: np.ndarray, window: slice, reach: int) -> np.ndarray:
    """Iterate from the plain average of ``waves`` (trial, time) until the delays settle."""
    delays = np.zeros(len(waves))
    for _ in range(_MOST_PASSES):
        template = shift(waves[:, None], -delays)[:, 0].mean(axis=0)
        previous, delays = delays, match(waves, template, window, reach)
        # Without this the template can wander out of the window, with every trial behind it.
        delays -= np.median(delays)
        if np.abs(delays - previous).max() < 0.01:
            break
    return delays


def gains(waves: np.ndarray, template: np.ndarray, window: slice, delays: np.ndarray) -> np.ndarray:
    """Give the least-squares scale of the template in each wave, at its delay."""
    power = template[window] @ template[window]
    if power == 0:
        return np.zeros(len(waves))
    return shift(waves[:, None], -delays)[:, 0, window] @ template[window] / power
