"""The background: a spatial covariance for each frequency, and a scale for each trial and band."""

from dataclasses import dataclass

import numpy as np

_FLOOR = 1e-7  # of the data's power; all that stands between noise-free data and a division by 0
_BAND_EDGES = np.array([0, 4, 10, 18, 30, 50, 90])  # in cosines
_BAND_DOF = 8.0  # of the Student-t that lets one band of one trial be louder than usual
_TRIAL_DOF = 10.0
_SAMPLES_PER_DIRECTION = 12
_SAMPLES_PER_POWER = 150

# A Student-t likelihood is flatter than the Gaussian that has its weights, by a factor of
# (dof + n) / (dof + n + 2) for a band of n cosines. Ignoring that hides jitter.
STUDENT_CURVATURE = (_BAND_DOF + _BAND_EDGES[1]) / (_BAND_DOF + _BAND_EDGES[1] + 2)


@dataclass(frozen=True)
class Filter:
    """The best spatial filter for one pattern, with unit gain at each frequency.

    Attributes
    ----------
    weights : ndarray, shape (n_cosines, n_directions)
        The filter.
    variance : ndarray, shape (n_cosines,)
        The noise that passes it.
    """

    weights: np.ndarray
    variance: np.ndarray

    def apply(self, coefficients: np.ndarray) -> np.ndarray:
        """Map coefficients (cosine, trial, direction) to one series (trial, cosine)."""
        return (coefficients @ self.weights[:, :, None])[..., 0].T


def spatial_filter(precision: np.ndarray, pattern: np.ndarray) -> Filter:
    """Give the minimum-variance filter, from the precision (cosine, direction, direction)."""
    weights = precision @ pattern
    variance = 1 / (weights @ pattern)
    return Filter(weights * variance[:, None], variance)


def fit_covariance(
    residuals: np.ndarray, weights: np.ndarray, unsure: np.ndarray | float
) -> np.ndarray:
    """Estimate the spatial covariance at each frequency.

    Neighbouring frequencies are pooled as far as the number of trials requires.

    Parameters
    ----------
    residuals : ndarray, shape (n_cosines, n_trials, n_directions)
        Trials less the expected response.
    weights : ndarray, shape (n_trials, n_cosines)
        Inverse noise scales.
    unsure : ndarray, shape (n_cosines, n_directions, n_directions)
        The weighted posterior covariance of the response, summed over trials.

    Returns
    -------
    ndarray, shape (n_cosines, n_directions, n_directions)
        The covariance.
    """
    n_cosines, n_trials, n_directions = residuals.shape
    scatter = (
        (residuals * weights.T[..., None]).transpose(0, 2, 1) @ residuals + unsure
    ) / n_trials
    scatter += _FLOOR * np.eye(n_directions)
    power = np.einsum("kdd->k", scatter)
    pooled = np.mean(scatter / power[:, None, None], axis=0)
    power = np.einsum("kde,de->k", scatter, np.linalg.inv(pooled))
    scatter /= power[:, None, None]
    reach = _SAMPLES_PER_DIRECTION * n_directions / n_trials
    local = np.tensordot(_neighbours(n_cosines, reach), scatter, axes=1)
    share = n_directions / (n_directions + n_trials * max(reach, 1))
    covariance = (1 - share) * local + share * scatter.mean(0)
    return covariance * _smooth_spectrum(power, n_trials * n_directions)[:, None, None]


def fit_series_noise(power: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Update one series' spectrum and weights from its squared residuals (trial, cosine)."""
    for _ in range(2):
        variance = _smooth_spectrum(np.mean(weights * power, axis=0), len(power))
        # Smoothing a steep spectrum raises it. The level matters most where components are.
        variance *= np.mean((weights * power / variance)[:, : _BAND_EDGES[3]])
        weights = trial_weights(power / variance)
    return variance, weights


def trial_weights(loudness: np.ndarray, n_series: float = 1) -> np.ndarray:
    """Give the expected inverse noise scale of each trial and band under a Student-t.

    ``loudness`` (trial, cosine) is squared residual over usual variance, the mean of ``n_series``.
    """
    n_cosines = loudness.shape[1]
    edges = _BAND_EDGES[n_cosines > _BAND_EDGES]
    counts = np.diff(edges, append=n_cosines)
    sums, sizes = n_series * np.add.reduceat(loudness, edges, axis=1), n_series * counts
    # Each band tells only so much about the whole trial, however many cosines it has.
    votes = 1 / (1 / sizes + 1 / _BAND_DOF)
    overall = (_TRIAL_DOF + (sums / sizes) @ votes) / (_TRIAL_DOF + votes.sum())
    return np.repeat((_BAND_DOF + sizes) / (_BAND_DOF * overall[:, None] + sums), counts, axis=1)


def _smooth_spectrum(power: np.ndarray, n_samples: int) -> np.ndarray:
    """Pool the power of neighbouring cosines until each value rests on enough samples."""
    trend = 1 / np.arange(1, len(power) + 1)
    return trend * (_neighbours(len(power), _SAMPLES_PER_POWER / n_samples) @ (power / trend))


def _neighbours(n: int, reach: float) -> np.ndarray:
    """Give a Gaussian smoother whose rows average about ``reach`` entries."""
    distance = np.subtract.outer(np.arange(n), np.arange(n))
    kernel = np.exp(-0.5 * (distance / max(reach / 3.5, 0.1)) ** 2)
    return kernel / kernel.sum(1, keepdims=True)
