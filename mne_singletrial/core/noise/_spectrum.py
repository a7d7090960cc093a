"""The background: a spatial covariance for each frequency, and a scale for each trial and band."""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core.tracker._priors import Priors

_RIDGE = 1e-7  # of the data's power; all that stands between noise-free data and a division by 0
_BAND_EDGES = np.array([0, 4, 10, 18, 30, 50, 90])  # in cosines, about an octave apart
_MAX_SERIES = 3  # channels get loud together, so they count as a few series at most
# Neighbouring frequencies are pooled until an estimate rests on this many values.
_SAMPLES_PER_DIRECTION = 12
_SAMPLES_PER_POWER = 150


@dataclass(frozen=True)
class Noise:
    """The noise of a trial whose scale is 1.

    Attributes
    ----------
    covariance, precision : ndarray, shape (n_cosines, n_directions, n_directions)
        With the floor.
    in_band : ndarray, shape (n_directions, n_directions)
        The spatial covariance in the components' band, up to a factor.
    floor_share : ndarray, shape (n_cosines,)
        How much of the variance is the floor: near 1 in a filter's stop band.
    """

    covariance: np.ndarray
    precision: np.ndarray
    in_band: np.ndarray
    floor_share: np.ndarray

    def weigh(self, coefficients: np.ndarray) -> np.ndarray:
        """Multiply coefficients (item, cosine, direction) by the precision."""
        result = np.empty(coefficients.shape)
        np.matmul(coefficients.transpose(1, 0, 2), self.precision, out=result.transpose(1, 0, 2))
        return result

    def squares(self, coefficients: np.ndarray) -> np.ndarray:
        """Give the squared Mahalanobis length (item, cosine) of coefficients."""
        return np.einsum("nkd,nkd->nk", self.weigh(coefficients), coefficients)

    def weights(self, squares: np.ndarray, priors: Priors) -> np.ndarray:
        """Give the expected inverse noise scales (trial, cosine), from the residuals' ``squares``.

        For n values with the sum of squares s, a Student-t gives (dof + n) / (dof * scale + s).
        The scale is the trial's, found the same way from its bands.
        """
        n_cosines, n_directions = self.covariance.shape[:2]
        n_series = min(n_directions, _MAX_SERIES)
        # The data do not hold the floor, and a trial must not count as quiet for that.
        power = squares / n_directions + self.floor_share
        edges = _BAND_EDGES[n_cosines > _BAND_EDGES]
        counts = np.diff(edges, append=n_cosines)
        sums, sizes = n_series * np.add.reduceat(power, edges, axis=1), n_series * counts
        # Each band tells only so much about the whole trial, however many cosines it has.
        votes = 1 / (1 / sizes + 1 / priors.band_dof)
        scale = (priors.trial_dof + (sums / sizes) @ votes) / (priors.trial_dof + votes.sum())
        weights = (priors.band_dof + sizes) / (priors.band_dof * scale[:, None] + sums)
        return np.repeat(weights, counts, axis=1)

    def curvature(self, priors: Priors) -> float:
        """Give a Student-t's Fisher information over that of the Gaussian with its weights.

        It is (dof + n) / (dof + n + 2) for n values: here, the lowest band's.
        """
        total = priors.band_dof + _BAND_EDGES[1] * min(self.covariance.shape[1], _MAX_SERIES)
        return float(total / (total + 2))


def timing_band(frequencies: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Weigh frequencies by the power spectrum of the slope of Gaussians of ``widths`` seconds."""
    squares = (2 * np.pi * widths[:, None] * frequencies) ** 2
    spectra = squares * np.exp(squares[:, :1] - squares)
    return np.mean(spectra / spectra.sum(1, keepdims=True), axis=0)


def symmetric_root(matrix: np.ndarray) -> np.ndarray:
    """Give the symmetric square root of a covariance, taking negative eigenvalues as 0."""
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(values, 0))) @ axes.T


def scatter(coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum weighted outer products of (item, cosine, direction) over the items."""
    return (coefficients * weights[..., None]).transpose(1, 2, 0) @ coefficients.transpose(1, 0, 2)


def fit_noise(total: np.ndarray, n_trials: int, band: np.ndarray, priors: Priors) -> Noise:
    """Estimate the spatial covariance at each frequency.

    Parameters
    ----------
    total : ndarray, shape (n_cosines, n_directions, n_directions)
        The expected ``scatter`` of the residuals.
    n_trials : int
        How many trials it sums.
    band : ndarray, shape (n_cosines,)
        From ``timing_band``.
    priors : Priors
        They give the floor.

    Returns
    -------
    Noise
        The estimate.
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
    floor = priors.noise_floor * np.tensordot(band, covariance, axes=1)
    in_band = np.tensordot(band / np.einsum("kdd->k", covariance), covariance, axes=1)
    precision = np.linalg.inv(covariance + floor)
    floor_share = np.einsum("kde,de->k", precision, floor) / n_directions
    return Noise(covariance + floor, precision, in_band, floor_share)


def smooth_spectrum(power: np.ndarray, n_samples: int) -> np.ndarray:
    """Pool neighbouring cosines, around a 1/f trend, until each rests on enough samples."""
    trend = 1 / np.arange(1, len(power) + 1)
    return trend * (_smoother(len(power), _SAMPLES_PER_POWER / n_samples) @ (power / trend))


def _smoother(n: int, reach: float) -> np.ndarray:
    """Give a Gaussian smoother whose rows average about ``reach`` entries."""
    distance = np.subtract.outer(np.arange(n), np.arange(n))
    # A Gaussian kernel averages 2 sqrt(pi) standard deviations' worth of entries.
    kernel = np.exp(-0.5 * (distance / max(reach / (2 * np.sqrt(np.pi)), 0.1)) ** 2)
    return kernel / kernel.sum(1, keepdims=True)
