"""Woody's adaptive filter: slide each trial along a template, and average anew."""

import numpy as np
from scipy import fft

from mne_singletrial.core._memory import blocks
from ._shift import shift, sum_of_shifted

_MOST_PASSES = 20


def lowpass(waves: np.ndarray, sfreq: float, fmax: float) -> np.ndarray:
    """Apply the gain of a fourth-order Butterworth filter run both ways, at any epoch length."""
    n_times = waves.shape[-1]
    frequencies = np.arange(n_times) * sfreq / (2 * n_times)
    cosines = fft.dct(waves)
    cosines /= 1 + (frequencies / fmax) ** 8
    return fft.idct(cosines, overwrite_x=True)


class _Search:
    """The waves' spectra around a window, which serve for every template."""

    def __init__(self, waves: np.ndarray, window: slice, reach: int) -> None:
        samples = np.arange(window.start - reach, window.stop + reach).clip(0, waves.shape[1] - 1)
        # No delay within reach wraps around, so the transform needs no padding.
        self._reach, self._n_fft = reach, fft.next_fast_len(len(samples), real=True)
        self._spectra = [
            fft.rfft(waves[part].take(samples, axis=1), self._n_fft)
            for part in blocks(len(waves), 8 * self._n_fft, 2**20)
        ]

    def delays(self, inside: np.ndarray) -> np.ndarray:
        """Give each wave's delay of most covariance with the template ``inside`` the window."""
        kernel = fft.rfft(inside - inside.mean(), self._n_fft).conj()
        positions = [
            _highest(fft.irfft(spectra * kernel, self._n_fft)[:, : 2 * self._reach + 1])
            for spectra in self._spectra
        ]
        return np.concatenate(positions) - self._reach


def _highest(curves: np.ndarray) -> np.ndarray:
    """Find each row's maximum, and refine it with a parabola unless it lies at an end."""
    rows, best, last = np.arange(len(curves)), curves.argmax(axis=1), curves.shape[1] - 1
    before, top, after = (curves[rows, (best + k).clip(0, last)] for k in (-1, 0, 1))
    curvature, offset = before - 2 * top + after, np.zeros(len(curves))
    inside = (best > 0) & (best < last) & (curvature != 0)
    np.divide(before - after, 2 * curvature, out=offset, where=inside)
    return best + offset.clip(-0.5, 0.5)


def match(waves: np.ndarray, template: np.ndarray, window: slice, reach: int) -> np.ndarray:
    """Give each wave's delay, within ``reach`` samples, of most covariance with the template."""
    return _Search(waves, window, reach).delays(template[window])


def learn_delays(waves: np.ndarray, window: slice, reach: int) -> np.ndarray:
    """Iterate from the plain average of ``waves`` (trial, time) until the delays settle."""
    delays, search = np.zeros(len(waves)), _Search(waves, window, reach)
    for _ in range(_MOST_PASSES):
        inside = sum_of_shifted(waves[:, None], -delays, window)[0] / len(waves)
        previous, delays = delays, search.delays(inside)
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
    return shift(waves[:, None], -delays, window=window)[:, 0] @ template[window] / power
