"""Observation models: matrices of shape (n_times, k) whose columns add up to a waveform.

Every column has unit Euclidean norm, so a state variance means the same at any sampling rate.
The wavelet basis is in ``_wavelets``, as a transform, because its matrix would be square.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mne_singletrial.core._threads import one_thread

_DATA_ENERGY = 0.95


@dataclass(frozen=True)
class Frame:
    """The coordinates of waveforms along orthonormal columns (n_times, k)."""

    vectors: np.ndarray

    def forward(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return _product(data, self.vectors, out)

    def inverse(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return _product(coefficients, self.vectors.T, out)


class Identity:
    """Samples as their own coordinates."""

    def forward(self, data: np.ndarray) -> np.ndarray:
        return data

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients


def gaussian(lags: np.ndarray, width: np.ndarray | float) -> np.ndarray:
    """Evaluate a Gaussian of height 1 and standard deviation ``width``."""
    return np.exp(-0.5 * (lags / width) ** 2)


def basis_size(n_times: int, sfreq: float, fmax: float) -> int:
    """Count the vectors that span 0 to ``fmax`` Hz (Georgiadis et al., equation 27)."""
    # The small term keeps a whole number from being floored to the one below it.
    return min(int(2 * fmax * n_times / sfreq + 1e-9) + 1, n_times)


@one_thread()  # or BLAS's threads would spin through the work that uses the basis
def lowpass_basis(n_times: int, sfreq: float, fmax: float) -> np.ndarray:
    """Shift the impulse response of a Hann-windowed low-pass filter (equation 26)."""
    size = basis_size(n_times, sfreq, fmax)
    if size == n_times:
        return np.eye(n_times)
    centres = np.linspace(0, n_times, size) if size > 1 else np.array([(n_times - 1) / 2])
    samples, rate = np.arange(n_times), 2 * np.pi * fmax / sfreq
    window = 1 + _sine_of_lag(np.pi / n_times, samples + n_times / 2, centres)
    angle = rate * (samples[:, None] - centres)
    near = np.abs(angle) < 0.01  # where that sine has lost its leading digits
    sinc = np.divide(_sine_of_lag(rate, samples, centres), angle, out=angle.copy(), where=~near)
    sinc[near] = np.sinc(angle[near] / np.pi)
    return _unit_columns(window * sinc)


def gaussian_basis(n_times: int, size: int) -> np.ndarray:
    """Space ``size`` Gaussian humps from the first sample to the last.

    Their standard deviation is 0.75 of their spacing: wide enough to add up to a level line,
    narrow enough to stay well conditioned.
    """
    if size == 1:
        return _unit_columns(np.ones((n_times, 1)))
    lag = np.linspace(0, size - 1, n_times)[:, None] - np.arange(size)
    return _unit_columns(gaussian(lag, 0.75))


def sigmoid_basis(n_times: int, size: int) -> np.ndarray:
    """Give a constant and ``size - 1`` evenly spaced logistic steps, half a spacing in scale."""
    lag = np.linspace(0, size - 1, n_times)[:, None] - (np.arange(size - 1) + 0.5)
    return _unit_columns(np.column_stack([np.ones(n_times), expit(2 * lag)]))


def cosine_basis(n_times: int, count: int, shift: float = 0) -> np.ndarray:
    """Give the first columns of the orthonormal DCT-II, delayed by ``shift`` samples."""
    phase = np.outer(np.arange(n_times) + 0.5 - shift, np.arange(count)) * np.pi / n_times
    return np.cos(phase) * np.sqrt(np.where(np.arange(count) == 0, 1, 2) / n_times)


def data_basis(coordinates: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Find the leading eigenvectors of the trials' uncentred second moment, up to 95% of it.

    ``coordinates`` (n_trials, n_channels, k) are the trials in the orthonormal ``frame``
    (n_times, k). Every channel counts alike, whatever its unit.
    """
    by_channel = coordinates.transpose(1, 0, 2)
    moments = by_channel.transpose(0, 2, 1) @ by_channel
    energy = np.trace(moments, axis1=1, axis2=2)
    live = energy > 0
    if not live.any():
        return frame[:, :1]
    values, vectors = np.linalg.eigh((moments[live] / energy[live, None, None]).sum(0))
    share = np.cumsum(values[::-1]) / values.sum()
    return frame @ vectors[:, ::-1][:, : np.searchsorted(share, _DATA_ENERGY) + 1]


@one_thread()
def orthonormal_frame(basis: np.ndarray, tolerance: float = 1e-13) -> tuple[np.ndarray, np.ndarray]:
    """Give an orthonormal frame (n_times, rank) of a basis's span, and its singular values."""
    squares, axes = np.linalg.eigh(basis.T @ basis)
    # Squaring costs no digits that matter while the basis is well conditioned, and is far quicker.
    if squares[0] > 1e-3 * squares[-1]:
        singular = np.sqrt(squares[::-1])
        return basis @ (axes[:, ::-1] / singular), singular
    frame, singular, _ = np.linalg.svd(basis, full_matrices=False)
    kept = singular > tolerance * singular[0]
    return np.ascontiguousarray(frame[:, kept]), singular[kept]


def _sine_of_lag(rate: float, samples: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Give sin(rate (sample - centre)) by the addition theorem, without a sine for each pair."""
    a, b = rate * samples, rate * centres
    return np.column_stack([np.sin(a), np.cos(a)]) @ np.array([np.cos(b), -np.sin(b)])


def _unit_columns(basis: np.ndarray) -> np.ndarray:
    return basis / np.linalg.norm(basis, axis=0)


def symmetric_root(matrix: np.ndarray) -> np.ndarray:
    """Give the symmetric square root of a covariance, taking negative eigenvalues as 0."""
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(values, 0))) @ axes.T


def _product(stack: np.ndarray, matrix: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    """Multiply in one BLAS call, where ``@`` would make one a trial. ``out`` is contiguous."""
    if out is None:
        out = np.empty((*stack.shape[:-1], matrix.shape[1]))
    np.matmul(stack.reshape(-1, len(matrix)), matrix, out=out.reshape(-1, matrix.shape[1]))
    return out
