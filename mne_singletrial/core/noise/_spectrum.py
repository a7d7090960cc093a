"""Noise as a spatial covariance for each cosine, and a scale for each trial and band.

Unlike a free covariance, this cannot mistake a wave's jitter for noise that sits under it.
Coefficients have the axes (direction, cosine, item), so that long loops run over the items.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from mne_singletrial.core._memory import blocks
from mne_singletrial.core._remember import remembered
from mne_singletrial.core.signal._bases import gaussian
from ._scales import noise_scales, pool_variance

_RIDGE = 1e-7  # of the data's power; all that stands between noise-free data and a division by 0
_BAND_EDGES = np.array([0, 4, 10, 18, 30, 50, 90])  # in cosines, about an octave apart
_MAX_SERIES = 3  # channels get noisy together, so they count as a few series at most
# Neighbouring frequencies are pooled until an estimate rests on this many values.
_SAMPLES_PER_DIRECTION = 12
_SAMPLES_PER_POWER = 150
_NEIGHBOURS = np.array([1.0, 2.0, 2.0, 2.0, 1.0]) / 8
_NEIGHBOUR_DOF = 20  # what their mean is worth, in trials
_BLOCK = 2**18  # bytes


@dataclass(frozen=True)
class Spectrum:
    """The noise of a trial whose scale is 1."""

    covariance: np.ndarray  # (cosine, direction, direction), with the floor
    precision: np.ndarray  # its inverse
    # (direction, direction): the covariance in the floor's band, up to a factor.
    in_band: np.ndarray
    floor_share: np.ndarray  # (cosine,): the floor's share of the variance, near 1 in a stop band

    def squares(self, coefficients: np.ndarray, centre: np.ndarray | None = None) -> np.ndarray:
        """Give the squared Mahalanobis distances from ``centre``, summed to (band, item)."""
        result = np.empty(coefficients.shape[1:])
        for part, block in _centred(coefficients, centre):
            result[part] = np.einsum("dkn,dkn->kn", apply(self.precision[part], block), block)
        return bands(len(result)) @ result

    def weights(self, squares: np.ndarray, trial_dof: float, band_dof: float) -> np.ndarray:
        """Give the expected inverse noise scales (band, trial), from residuals' ``squares``."""
        members, n_directions = bands(len(self.covariance)), self.covariance.shape[1]
        counts = members.sum(1)
        # The data do not hold the floor, and a trial must not count as quiet for that.
        power = (squares.T / n_directions + members @ self.floor_share) / counts
        dof = min(n_directions, _MAX_SERIES) * counts
        # A band's own scale lies between it and the trial's, and the two variances add.
        share = 1 / (1 / dof + 1 / band_dof)
        return 1 / noise_scales(power, dof, share, trial_dof, band_dof).T

    def curvature(self, band_dof: float) -> float:
        """Give a Student-t's Fisher information over that of the Gaussian with its weights.

        It is (dof + n) / (dof + n + 2) for n values: here, the lowest band's.
        """
        total = band_dof + _BAND_EDGES[1] * min(self.covariance.shape[1], _MAX_SERIES)
        return float(total / (total + 2))


@remembered
def bands(n_cosines: int) -> np.ndarray:
    """Give the matrix (band, cosine) that sums over bands. Its transpose spreads their weights."""
    band = np.searchsorted(_BAND_EDGES, np.arange(n_cosines), side="right") - 1
    return np.eye(band[-1] + 1)[:, band]


def apply(matrices: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Map coefficients to (output, cosine, item), by ``matrices`` (cosine, output, direction)."""
    if matrices.shape[2] == 1:
        return np.multiply(matrices[..., 0].T[..., None], coefficients, order="C")
    result = np.empty((matrices.shape[1], *coefficients.shape[1:]))
    np.matmul(matrices, coefficients.transpose(1, 0, 2), out=result.transpose(1, 0, 2))
    return result


def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Sum two sets of coefficients' outer products over the items: (cosine, left, right)."""
    return left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)


def scatter(
    coefficients: np.ndarray, weights: np.ndarray, centre: np.ndarray | None = None
) -> np.ndarray:
    """Sum outer products around ``centre``, under ``weights`` (cosine, item), over the items."""
    result = np.empty((coefficients.shape[1], len(coefficients), len(coefficients)))
    for part, block in _centred(coefficients, centre):
        block *= np.sqrt(weights[part])
        result[part] = inner(block, block)
    return result


def _centred(
    coefficients: np.ndarray, centre: np.ndarray | None
) -> Iterator[tuple[slice, np.ndarray]]:
    """Give copies of a few cosines at a time, less those of ``centre`` (cosine, direction)."""
    for part in blocks(coefficients.shape[1], coefficients[:, 0].nbytes, _BLOCK):
        yield part, coefficients[:, part] - (0 if centre is None else centre[part].T[..., None])


def fit_series_noise(
    series: np.ndarray,
    weights: np.ndarray,
    n_trials: int,
    band: np.ndarray,
    floor_size: float,
    dofs: tuple[float, float],
) -> tuple[Spectrum, np.ndarray]:
    """Fit the spectrum of one channel's residuals (trial, cosine), and update their ``weights``."""
    coefficients = series.T[None]
    noise = fit_spectrum(scatter(coefficients, weights.T), n_trials, band, floor_size)
    return noise, noise.weights(noise.squares(coefficients), *dofs).T @ bands(series.shape[1])


def fit_spectrum(total: np.ndarray, n_trials: int, band: np.ndarray, floor_size: float) -> Spectrum:
    """Estimate the spatial covariance at each frequency, from the `scatter` of ``n_trials``.

    Power and spatial shape are smoothed over frequency apart, as the shape needs more samples.
    The floor is ``floor_size`` times the covariance's mean under the weights ``band`` (cosine,).
    """
    n_cosines, n_directions, _ = total.shape
    sample = total / n_trials + _RIDGE * np.eye(n_directions)
    pooled = np.mean(sample / np.einsum("kdd->k", sample)[:, None, None], axis=0)
    power = np.einsum("kde,de->k", sample, np.linalg.inv(pooled))
    sample /= power[:, None, None]
    reach = _SAMPLES_PER_DIRECTION * n_directions / n_trials
    local = (_smoother(n_cosines, reach) @ sample.reshape(n_cosines, -1)).reshape(total.shape)
    share = n_directions / (n_directions + n_trials * max(reach, 1))
    power = smooth_spectrum(power, n_trials * n_directions)
    covariance = ((1 - share) * local + share * sample.mean(0)) * power[:, None, None]

    # A filter empties its stop band of response and noise alike. The model's waves are not
    # filtered, so without a floor their tails there would decide the fit.
    floor = floor_size * np.einsum("k,kde->de", band, covariance)
    in_band = np.einsum("k,kde->de", band / np.einsum("kdd->k", covariance), covariance)
    precision = np.linalg.inv(covariance + floor)
    floor_share = np.einsum("kde,de->k", precision, floor) / n_directions
    return Spectrum(covariance + floor, precision, in_band, floor_share)


def fit_pair_spectrum(residuals: np.ndarray, dof: float, ridge: float) -> np.ndarray:
    """Give covariances (cosine, 2, 2) of residuals (item, 2, cosine), worth ``dof`` trials.

    Two channels need no floor and little smoothing, so each cosine is only shrunk toward its
    neighbours. With `fit_spectrum` in its place, CooperativeRBPF's errors are up to 2% larger.
    """
    by_cosine = residuals.transpose(2, 1, 0)
    sample = by_cosine @ by_cosine.mT / dof + ridge * np.eye(2)
    power = np.einsum("kdd->k", sample)[:, None, None]
    # Averaged as a logarithm, since a 1/f spectrum is steep. The log of a mean of 2 dof squares
    # is low by 1 / (2 dof).
    smooth = np.exp(convolve1d(np.log(power), _NEIGHBOURS, axis=0) + 0.5 / dof)
    prior = smooth * convolve1d(sample / power, _NEIGHBOURS, axis=0)
    return pool_variance(sample, dof, prior, _NEIGHBOUR_DOF)


def whitening_matrix(spectrum: np.ndarray) -> np.ndarray:
    """Give the matrix that whitens a row of one channel's coefficients after another's."""
    roots = np.linalg.inv(np.linalg.cholesky(spectrum))
    return np.block([[np.diag(weights) for weights in row] for row in roots.T])


def smooth_spectrum(power: np.ndarray, n_samples: int) -> np.ndarray:
    """Pool neighbouring cosines, around a 1/f trend, until each rests on enough samples."""
    trend = 1 / np.arange(1, len(power) + 1)
    return trend * (_smoother(len(power), _SAMPLES_PER_POWER / n_samples) @ (power / trend))


@remembered
def _smoother(n: int, reach: float) -> np.ndarray:
    """Give a Gaussian smoother whose rows average about ``reach`` entries."""
    distance = np.subtract.outer(np.arange(n), np.arange(n))
    # A Gaussian kernel averages 2 sqrt(pi) standard deviations' worth of entries.
    kernel = gaussian(distance, max(reach / (2 * np.sqrt(np.pi)), 0.1))
    return kernel / kernel.sum(1, keepdims=True)
