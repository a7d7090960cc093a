"""The discrete wavelet transform of an epoch, as one flat vector of coefficients."""

import numpy as np
import pywt

DEFAULT_WAVELET = "sym4"
_COARSEST_HZ = 4.0


class WaveletTransform:
    """Forward and inverse transforms along the last axis, for epochs of one length.

    The epoch is mirrored at its ends, so there are a few more coefficients than samples. The
    decomposition goes on until the approximation lies below 4 Hz (or ``fmax``, if lower). Details
    whose band lies wholly at or above ``fmax`` are left out; without it, the inverse is exact.
    ``levels`` has each coefficient's band: 0 is the approximation, then details from coarse to
    fine.
    """

    def __init__(
        self, n_times: int, sfreq: float, wavelet: str = DEFAULT_WAVELET, fmax: float | None = None
    ) -> None:
        if not isinstance(wavelet, str) or wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(
                f"wavelet must name a discrete wavelet, such as 'sym4' or 'db4'; got {wavelet!r}. "
                "pywt.wavelist(kind='discrete') lists them."
            )
        self.n_times, self.wavelet = n_times, wavelet
        top = np.inf if fmax is None else fmax
        depth = max(int(np.ceil(np.log2(sfreq / 2 / min(top, _COARSEST_HZ)))), 1)
        lengths = [n_times]
        for _ in range(depth):
            lengths.append(pywt.dwt_coeff_len(lengths[-1], pywt.Wavelet(wavelet), "symmetric"))
        self._lengths = lengths[::-1]  # coarse to fine, ending with the epoch itself
        self._n_details = int(np.sum(sfreq / 2.0 ** np.arange(2, depth + 2) < top))
        sizes = [self._lengths[0], *self._lengths[: self._n_details]]
        self.levels = np.repeat(np.arange(len(sizes)), sizes)

    def forward(self, data: np.ndarray) -> np.ndarray:
        """Turn (..., n_times) into (..., n_coefficients)."""
        return np.concatenate(self._analyse(data)[: self._n_details + 1], axis=-1)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn (..., n_coefficients) into (..., n_times)."""
        edges = np.flatnonzero(np.diff(self.levels)) + 1
        first = data = self._synthesise(np.split(coefficients, edges, axis=-1))
        if self.wavelet == "dmey":
            # Its filters only approximate Meyer's wavelet; each round removes most of the error.
            for _ in range(10):
                data = data + first - self._synthesise(self._analyse(data))
        return data

    def _analyse(self, data: np.ndarray) -> list[np.ndarray]:
        details = []
        for _ in self._lengths[1:]:
            data, detail = pywt.dwt(data, self.wavelet, "symmetric")
            details.append(detail)
        return [data, *details[::-1]]

    def _synthesise(self, bands: list[np.ndarray]) -> np.ndarray:
        data = bands[0]
        for level, length in enumerate(self._lengths[1:], start=1):
            detail = bands[level] if level < len(bands) else None
            data = pywt.idwt(data, detail, self.wavelet, "symmetric")[..., :length]
        return data
