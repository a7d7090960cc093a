"""The covariance of stationary noise over (channel, sample) pairs, kept as one block for each lag.

Decomposing the whole matrix costs the cube of its size. Its blocks repeat along the diagonals, so a
large one is whitened by Whittle's recursion and multiplied by the Fourier transform instead.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, cg

_SEPARABLE = 0.3  # share of the noise covariance replaced by its space-by-time product
# Up to either of these, the whole matrix is quicker than a loop over its blocks.
_FEW_FEATURES, _FEW_CHANNELS = 400, 2


@dataclass(frozen=True)
class Innovations:
    """A whitening matrix without its zeros, for ``features @ matrix``.

    It takes each sample to the part of it that the earlier ones do not predict, at unit variance.
    """

    filters: list[np.ndarray]  # for each sample, (samples so far * channel, channel)
    scalings: np.ndarray  # (sample, channel, channel), which whiten what the filters give

    __array_ufunc__ = None  # so that NumPy leaves the product to this class

    def __rmatmul__(self, features: np.ndarray) -> np.ndarray:
        n_rows, n_channels = len(features), len(self.filters[0])
        by_time = features.reshape(n_rows, n_channels, -1).mT.reshape(n_rows, -1)
        white = np.empty((n_rows, len(self.filters), n_channels))
        for sample, (weights, scaling) in enumerate(zip(self.filters, self.scalings, strict=True)):
            np.matmul(by_time[:, : len(weights)] @ weights, scaling, out=white[:, sample])
        return white.reshape(n_rows, -1)


@dataclass(frozen=True)
class BlockToeplitz:
    """A covariance of features, which are the channels' samples end to end."""

    lagged: np.ndarray  # (2 * n_times, channel, channel); negative lags count from the end

    @classmethod
    def of(cls, residuals: np.ndarray, weights: np.ndarray) -> "BlockToeplitz":
        """Estimate it from weighted trials (trial, channel, time), tapered along the lag.

        The lagged products come from the cross-spectra (Wiener-Khinchin). Unlike `Variogram`, this
        keeps the lags between channels, and is positive semi-definite, so that it can be inverted.
        """
        n_times = residuals.shape[2]
        spectra = fft.rfft(residuals * np.sqrt(weights)[:, None, None], 2 * n_times).T.copy()
        lagged = fft.irfft(spectra @ spectra.conj().mT, axis=0) / (weights.sum() * n_times)
        total = np.trace(lagged, axis1=1, axis2=2)
        if total[0] > 0:
            lagged += _SEPARABLE * (np.multiply.outer(total / total[0], lagged[0]) - lagged)
        return cls(lagged * np.abs(np.arange(2 * n_times) / n_times - 1)[:, None, None])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of channels and of samples."""
        return self.lagged.shape[1], len(self.lagged) // 2

    @property
    def temporal(self) -> np.ndarray:
        """The channels' mean covariance over time."""
        n_channels, n_times = self.shape
        return linalg.toeplitz(np.trace(self.lagged[:n_times], axis1=1, axis2=2) / n_channels)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The whole of it, (feature, feature)."""
        n_channels, n_times = self.shape
        blocks = self.lagged[np.subtract.outer(np.arange(n_times), np.arange(n_times))]
        return blocks.transpose(2, 0, 3, 1).reshape(n_channels * n_times, -1)

    def with_ridge(self, share: float, floor: float) -> "BlockToeplitz":
        """Add white noise, of a share of the mean variance and a floor."""
        lagged = self.lagged.copy()
        lagged[0] += (share * lagged[0].diagonal().mean() + floor) * np.eye(self.shape[0])
        return BlockToeplitz(lagged)

    def whitener(self) -> np.ndarray | Innovations:
        """Give a matrix for which ``features @ matrix`` has the identity as its covariance."""
        n_channels, n_times = self.shape
        if self._is_small():
            return linalg.solve_triangular(linalg.cholesky(self.matrix), np.eye(len(self.matrix)))
        # Whittle's multivariate form of Levinson's recursion. Of the samples so far, ``forward``
        # gives the error in predicting the last from the others, and ``backward`` the first.
        forward, backward = np.zeros((2, n_times * n_channels, n_channels))
        forward[-n_channels:] = backward[:n_channels] = np.eye(n_channels)
        later = self.lagged[1 : n_times + 1].reshape(-1, n_channels)
        variances = np.stack([self.lagged[0], self.lagged[0]])  # of those two errors
        filters, scalings = [], []
        for used in range(n_channels, n_times * n_channels + 1, n_channels):
            roots = np.stack([_inverse_root(variance) for variance in variances])
            filters.append(forward[-used:].copy())
            scalings.append(roots[0])
            if len(filters) < n_times:
                shared = later[:used].T @ filters[-1]
                cross = np.stack([shared, shared.T])
                gains = (roots @ roots.mT)[::-1] @ cross
                forward[-used - n_channels : -n_channels] -= backward[:used] @ gains[0]
                backward[n_channels : used + n_channels] -= filters[-1] @ gains[1]
                variances -= cross.mT @ gains
        return Innovations(filters, np.array(scalings))

    def posterior_mean(
        self, measured: np.ndarray, scale: float, spatial: np.ndarray, temporal: np.ndarray
    ) -> np.ndarray:
        """Estimate a signal, of covariance kron(spatial, temporal), in ``scale`` times this.

        ``measured`` and the result are (channel, time).
        """
        weights = None if self._is_small() else self._iterate(measured, scale, spatial, temporal)
        if weights is None:
            total = np.kron(spatial, temporal) + scale * self.matrix
            weights = linalg.solve(total, measured.ravel(), assume_a="pos")
        return spatial @ weights.reshape(self.shape) @ temporal

    def _is_small(self) -> bool:
        return self.shape[0] <= _FEW_CHANNELS or self.shape[0] * self.shape[1] <= _FEW_FEATURES

    def _iterate(
        self, measured: np.ndarray, scale: float, spatial: np.ndarray, temporal: np.ndarray
    ) -> np.ndarray | None:
        """Solve for the sum of both covariances by conjugate gradients; None if they stall."""
        n_times, spectra = self.shape[1], scale * fft.rfft(self.lagged, axis=0)
        # If the noise were alike in all channels, these axes would make both diagonal.
        spatial_values, spatial_axes = np.linalg.eigh(spatial)
        temporal_values, temporal_axes = linalg.eigh(temporal, self.temporal)
        diagonal = np.outer(spatial_values, temporal_values).clip(min=0) + scale

        def multiply(vector: np.ndarray) -> np.ndarray:
            series = vector.reshape(self.shape)
            product = spectra @ fft.rfft(series.T, 2 * n_times, axis=0)[..., None]
            return fft.irfft(product[..., 0], axis=0)[:n_times].T + spatial @ series @ temporal

        def precondition(vector: np.ndarray) -> np.ndarray:
            rotated = spatial_axes.T @ vector.reshape(self.shape) @ temporal_axes
            return spatial_axes @ (rotated / diagonal) @ temporal_axes.T

        total, guess = (
            LinearOperator((measured.size,) * 2, f, dtype=float) for f in (multiply, precondition)
        )
        weights, failed = cg(total, measured.ravel(), rtol=1e-12, maxiter=measured.size, M=guess)
        return None if failed else weights


def _inverse_root(covariance: np.ndarray) -> np.ndarray:
    """Invert the upper Cholesky factor."""
    return linalg.lapack.dtrtri(np.linalg.cholesky(covariance).T)[0]
