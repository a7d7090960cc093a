"""Noise as a spatial covariance for each cosine, and a scale for each trial and band.

Unlike a free covariance, this cannot mistake a wave's jitter for noise that sits under it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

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


@dataclass(frozen=True)
class Spectrum:
    """The noise of a trial whose scale is 1."""

    covariance: np.ndarray  # (cosine, direction, direction), with the floor
    precision: np.ndarray  # its inverse
    # (direction, direction): the covariance in the floor's band, up to a factor.
    in_band: np.ndarray
    floor_share: np.ndarray  # (cosine,): the floor's share of the variance, near 1 in a stop band

    def weigh(self, coefficients: np.ndarray) -> np.ndarray:
        """Multiply coefficients (item, cosine, direction) by the precision."""
        result = np.empty(coefficients.shape)
        np.matmul(coefficients.transpose(1, 0, 2), self.precision, out=result.transpose(1, 0, 2))
        return result

    def squares(self, coefficients: np.ndarray) -> np.ndarray:
        """Give the squared Mahalanobis length (item, cosine) of coefficients."""
        return np.einsum("nkd,nkd->nk", self.weigh(coefficients), coefficients)

    def weights(self, squares: np.ndarray, trial_dof: float, band_dof: float) -> np.ndarray:
        """Give the expected inverse noise scales (trial, cosine), from residuals' ``squares``."""
        n_cosines, n_directions = self.covariance.shape[:2]
        edges = _BAND_EDGES[n_cosines > _BAND_EDGES]
        counts = np.diff(edges, append=n_cosines)
        # The data do not hold the floor, and a trial must not count as quiet for that.
        power = np.add.reduceat(squares / n_directions + self.floor_share, edges, axis=1) / counts
        dof = min(n_directions, _MAX_SERIES) * counts
        # A band's own scale lies between it and the trial's, and the two variances add.
        share = 1 / (1 / dof + 1 / band_dof)
        return np.repeat(1 / noise_scales(power, dof, share, trial_dof, band_dof), counts, axis=1)

    def curvature(self, band_dof: float) -> float:
        """Give a Student-t's Fisher information over that of the Gaussian with its weights.

        It is (dof + n) / (dof + n + 2) for n values: here, the lowest band's.
        """
        total = band_dof + _BAND_EDGES[1] * min(self.covariance.shape[1], _MAX_SERIES)
        return float(total / (total + 2))


def scatter(coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum weighted outer products of (item, cosine, direction) over the items."""
    return (coefficients * weights[..., None]).transpose(1, 2, 0) @ coefficients.transpose(1, 0, 2)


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
    local = np.tensordot(_smoother(n_cosines, reach), sample, axes=1)
    share = n_directions / (n_directions + n_trials * max(reach, 1))
    power = smooth_spectrum(power, n_trials * n_directions)
    covariance = ((1 - share) * local + share * sample.mean(0)) * power[:, None, None]

    # A filter empties its stop band of response and noise alike. The model's waves are not
    # filtered, so without a floor their tails there would decide the fit.
    floor = floor_size * np.tensordot(band, covariance, axes=1)
    in_band = np.tensordot(band / np.einsum("kdd->k", covariance), covariance, axes=1)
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


def _smoother(n: int, reach: float) -> np.ndarray:
    """Give a Gaussian smoother whose rows average about ``reach`` entries."""
    distance = np.subtract.outer(np.arange(n), np.arange(n))
    # A Gaussian kernel averages 2 sqrt(pi) standard deviations' worth of entries.
    kernel = gaussian(distance, max(reach / (2 * np.sqrt(np.pi)), 0.1))
    return kernel / kernel.sum(1, keepdims=True)
