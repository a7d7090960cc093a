"""Stationary noise, as a covariance for each lag."""

import numpy as np
from scipy import fft

from mne_singletrial.core._memory import blocks

_MAX_TRIALS = 256  # second moments have settled by then


class Variogram:
    """How much background a linear filter lets through, judged from one condition's trials.

    Trials differ from their average by background and by the response's own variation. Only the
    background is spread evenly over the epoch, so a stationary model of the differences predicts
    it. Each principal component of the channels has the autocovariance ``variance - variogram``,
    where the variogram, half the mean squared difference at a lag, ignores a ``baseline``.
    """

    def __init__(self, trials: np.ndarray, baseline: slice | None) -> None:
        trials = trials[:: -(-len(trials) // _MAX_TRIALS)]
        n_trials, n_channels, n_times = trials.shape
        self._baseline = baseline
        self._n_fft = fft.next_fast_len(2 * n_times, real=True)
        average = trials.mean(axis=0)
        chunks = [trials[block] for block in blocks(n_trials, average.nbytes, 2**20)]

        spatial = np.zeros((n_channels, n_channels))
        for chunk in chunks:
            residuals = chunk - average
            spatial += (residuals @ residuals.mT).sum(axis=0)
        self._rotation = np.linalg.eigh(spatial)[1].T

        variance = np.zeros((n_channels, n_times))
        lag = n_times // 32 + 1
        changes = np.zeros((n_channels, max(n_times - lag, 0)))
        power = np.zeros((n_channels, self._n_fft // 2 + 1))
        for chunk in chunks:
            residuals = self._rotation @ (chunk - average)
            # A few components at a time, so that their sums stay in cache.
            for part in blocks(n_channels, residuals[:, 0].nbytes, 2**18):
                some = residuals[:, part]
                variance[part] += _sum_of_squares(some)
                changes[part] += _sum_of_squares(some[..., lag:] - some[..., :-lag])
                parts = _sum_of_squares(fft.rfft(some, self._n_fft).view(float))
                power[part] += parts[:, ::2] + parts[:, 1::2]  # the real and the imaginary
        products = fft.irfft(power, self._n_fft)[:, :n_times]
        squares = (variance.cumsum(axis=1) + variance[:, ::-1].cumsum(axis=1))[:, ::-1]
        variogram = (squares / 2 - products) / np.arange(n_times, 0, -1)
        dof = max(n_trials - 1, 1)
        covariance = variance.mean(axis=1, keepdims=True) - variogram
        covariance *= _even_share(changes, dof)[:, None] / dof
        self._total = float(n_times * covariance[:, 0].sum())

        # (component, frequency), scaled so that a filter's output variance is a sum over it.
        covariance[:, 0] /= 2
        self._spectra = 4 / self._n_fft * fft.rfft(covariance, self._n_fft).real
        self._spectra[:, 0] /= 2
        if self._n_fft % 2 == 0:
            self._spectra[:, -1] /= 2

    def covariance(self, filters: np.ndarray) -> np.ndarray:
        """Give the covariance of the outputs of (n_filters, n_channels, n_times) filters."""
        covariance = np.zeros((len(filters), len(filters)))
        for weights, spectrum in zip(self._rotation, self._spectra, strict=True):
            response = self._response(weights @ filters)
            covariance += ((response * spectrum) @ response.conj().T).real
        return covariance

    def variance_in(self, frame: np.ndarray | None) -> float:
        """Sum the variance over all channels and the columns of a frame; None is the identity."""
        if frame is None:
            return self._total
        gain = (np.abs(self._response(frame.T)) ** 2).sum(axis=0)
        return float(gain @ self._spectra.sum(axis=0))

    def _response(self, filters: np.ndarray) -> np.ndarray:
        if self._baseline is not None:
            # Filtering a corrected trial is filtering the uncorrected one with this instead.
            filters = filters.copy()
            window = filters[:, self._baseline]
            window -= filters.sum(axis=1, keepdims=True) / window.shape[1]
        return fft.rfft(filters, self._n_fft)


def _sum_of_squares(trials: np.ndarray) -> np.ndarray:
    return np.einsum("nct,nct->ct", trials, trials)


def _even_share(changes: np.ndarray, dof: int) -> np.ndarray:
    """Give the share of each component's variation that is there throughout the epoch.

    It is near 1 for real EEG, and near 0 where a varying response has little noise around it.
    ``changes`` (n_components, n_times) are sums of ``dof`` squares.
    """
    if not changes.size:
        return np.ones(len(changes))
    # The median of a chi-squared variable lies below its mean (Wilson and Hilferty).
    expected = changes.mean(axis=1) * (1 - 2 / (9 * dof)) ** 3
    return np.minimum(np.median(changes, axis=1) / np.where(expected > 0, expected, 1), 1)
