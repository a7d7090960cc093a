"""MNE's default FIR filter, without scipy.signal, whose import takes longer than the filtering.

MNE's tutorial "Background information on filtering" describes the design, and the tests hold it
against ``mne.filter.create_filter``.
"""

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from mne_singletrial.app._settings import Span

Signal = NDArray[np.float64]

_HAMMING = 3.3  # a windowed sinc's length in s, times its transition's width in Hz
_BLOCK = 8  # kernels' lengths, near which a block of the FFT costs least for each sample


def transitions(band: Span, sfreq: float) -> list[float]:
    """Give the width in Hz over which each closed side of the band fades."""
    low, high = band
    rooms = [(low, low), (high, sfreq / 2 - (high or 0))]
    return [min(max(edge / 4, 2), room or 0) for edge, room in rooms if edge]


def kernel_length(band: Span, sfreq: float) -> int:
    """Give the filter's number of samples, which is odd."""
    return int(np.ceil(_HAMMING / min(transitions(band, sfreq), default=np.inf) * sfreq)) | 1


class BandPass:
    """A zero-phase filter: the difference of two low-passes, each as short as it can be."""

    def __init__(self, band: Span, sfreq: float) -> None:
        self.kernel = np.zeros(kernel_length(band, sfreq))
        self.reach = len(self.kernel) // 2
        self.kernel[self.reach] = band[1] is None
        sides = [(sign, edge) for sign, edge in zip((-1, 1), band, strict=True) if edge]
        for (sign, edge), width in zip(sides, transitions(band, sfreq), strict=True):
            reach = round(_HAMMING / width * sfreq) // 2
            lags = np.arange(-reach, reach + 1)
            taps = np.sinc((2 * edge + sign * width) / sfreq * lags) * np.hamming(len(lags))
            self.kernel[self.reach + lags] += sign * taps / taps.sum()
        self._spectra: dict[int, NDArray[np.complex128]] = {}

    def apply(self, padded: Signal) -> Signal:
        """Filter a signal, less ``reach`` samples at each end, by overlap-save."""
        overlap = 2 * self.reach
        n_valid = len(padded) - overlap
        n_blocks = -(-n_valid // (_BLOCK * len(self.kernel)))
        size = fft.next_fast_len(-(-n_valid // n_blocks) + overlap, real=True)
        if size not in self._spectra:
            self._spectra[size] = fft.rfft(self.kernel, size)
        step = size - overlap
        whole = np.pad(padded, (0, n_blocks * step - n_valid))
        spectra = fft.rfft(sliding_window_view(whole, size)[::step])
        spectra *= self._spectra[size]
        return fft.irfft(spectra, size)[:, overlap:].ravel()[:n_valid]


def with_band(info: mne.Info, band: Span) -> mne.Info:
    """Note a filter in a new Info, as MNE's own filters do. One that exists is locked."""
    low, high = band
    noted = {"highpass": float(max(low, info["highpass"] or 0))} if low else {}
    noted |= {"lowpass": float(min(high, info["lowpass"] or high))} if high else {}
    return mne.Info(info, **noted)
