"""The background at a pair of channels: a 2 by 2 covariance for each cosine.

Cosines of different frequency are nearly uncorrelated in stationary noise. Unlike a free
covariance, this cannot mistake a bump's jitter for noise that happens to sit under the bump.
"""

import numpy as np
from scipy.ndimage import convolve1d

from mne_singletrial.core.rbpf._bumps import Span

_FLOOR = 0.01  # of the average's peak; it keeps noise-free data within the particles' reach
_PRIOR_TRIALS = 20  # what the neighbouring frequencies' opinion is worth
_NEIGHBOURS = np.array([1.0, 2.0, 2.0, 2.0, 1.0]) / 8
_PRIOR_COEFFICIENTS = 30  # what the other trials' opinion of a trial's loudness is worth


def estimate_spectrum(residuals: np.ndarray, n_free: float) -> np.ndarray:
    """Give covariances, shape (n_cosines, 2, 2), from residuals, shape (n, 2, n_cosines).

    ``n_free`` is the number of independent trials that the residuals amount to.
    """
    by_cosine = residuals.transpose(2, 1, 0)
    raw = by_cosine @ by_cosine.mT / n_free + _FLOOR**2 * np.eye(2)
    power = raw[:, 0, 0] + raw[:, 1, 1]
    # The power is averaged as a logarithm, since a 1/f spectrum is steep.
    smooth_power = np.exp(convolve1d(np.log(power), _NEIGHBOURS) + 0.5 / n_free)
    smooth = convolve1d(raw / power[:, None, None], _NEIGHBOURS, axis=0)
    smooth *= smooth_power[:, None, None]
    return (n_free * raw + _PRIOR_TRIALS * smooth) / (n_free + _PRIOR_TRIALS)


def white_spectrum(span: Span, covariance: np.ndarray) -> np.ndarray:
    """Give the spectrum of white noise that has this covariance in each sample."""
    n_nodes, n_cosines = span.cosines.shape
    level = covariance * n_nodes / (span.samples.stop - span.samples.start)
    return np.tile(level + _FLOOR**2 * np.eye(2), (n_cosines, 1, 1))


def whitening_matrix(spectrum: np.ndarray) -> np.ndarray:
    """Give the matrix that whitens a row of frontal and then parietal coefficients."""
    roots = np.linalg.inv(np.linalg.cholesky(spectrum))
    return np.block([[np.diag(roots[:, to, of]) for to in range(2)] for of in range(2)])


def loudness(squares: np.ndarray, n_coefficients: int) -> np.ndarray:
    """Give each trial's noise variance, relative to the spectrum, from its whitened squares."""
    relative = (squares + _PRIOR_COEFFICIENTS) / (n_coefficients + _PRIOR_COEFFICIENTS)
    # A trial is never trusted much more than the floor allows.
    return np.maximum(relative, 0.6)
