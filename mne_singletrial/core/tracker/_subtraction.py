"""Trials from which a condition's average was taken, and a test for a wave in what is left."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr

from mne_singletrial.core.noise._spectrum import fit_series_noise
from mne_singletrial.core.signal._bases import gaussian, symmetric_root
from ._bump import timing_band
from ._priors import Priors
from ._reduction import Reduction
from ._search import Search

# Of the bumps that are tried, in window lengths: around the prior's width, all across the window.
_WIDTHS, _CENTRES = np.array([0.12, 0.25]), np.linspace(0.1, 0.9, 17)
_N_REWEIGHTINGS = 2
_N_DRAWS = 2000


@dataclass(frozen=True)
class Subtraction:
    """What makes trials a difference wave. No group has both subtracted trials and others."""

    trials: np.ndarray  # (trial,): True for those of the condition that was subtracted
    # The variance that subtracting added to the mean of some rows, in that of one trial's noise.
    doubt: Callable[[np.ndarray], float]

    def inflation(self, rows: np.ndarray) -> float:
        """Give the variance of the average of ``rows``, over that from their own noise."""
        return 1 + len(rows) * self.doubt(rows)


def chance_of_bump(
    space: Reduction,
    search: Search,
    coefficients: np.ndarray,
    locks: np.ndarray,
    rows: np.ndarray,
    subtraction: Subtraction,
    others: np.ndarray,
    sign: int,
    priors: Priors,
) -> float:
    """Give the chance that noise matches a bump of this ``sign`` as well as a difference does.

    It is that between the series (trial, cosine) of ``rows`` and of the subtracted ``others``. The
    filters are whitened, and noisy trials count less, so a few drifts do not hide the wave.
    """
    parts = [coefficients[each] for each in (rows, others)]
    deviations = np.vstack([x - x.mean(0) for x in parts])
    deviations = deviations / (deviations.std() or 1)
    band = timing_band(space.frequencies, np.array([priors.width * search.length]))
    weights = np.ones(deviations.shape)
    for _ in range(_N_REWEIGHTINGS):
        noise, weights = fit_series_noise(
            deviations, weights, len(weights), band, priors.noise_floor, priors.dofs
        )

    times, reduction = space.quadrature()
    both = np.r_[rows, others]
    starts, index = np.unique(np.round(locks[both] / search.step), return_inverse=True)
    scores, information = np.empty((2, len(both), _WIDTHS.size * _CENTRES.size))
    for number, start in enumerate(starts):
        lags = (times - search.step * start - search.tmin)[:, None] / search.length - _CENTRES
        bumps = reduction @ np.hstack([gaussian(lags, width) for width in _WIDTHS])
        filters, own = sign * bumps / noise.covariance[:, 0], index == number
        scores[own] = (weights[own] * coefficients[both[own]]) @ filters
        information[own] = weights[own] @ np.abs(filters * bumps)

    means, covariances = [], []
    for part in slice(len(rows)), slice(len(rows), None):
        total = information[part].sum(0) + 1e-300
        means.append(scores[part].sum(0) / total)
        influence = (scores[part] - information[part] * means[-1]) / total
        covariances.append(influence.T @ influence / (1 - 1 / len(influence)))
    # The sandwich estimate for a Student-t mean, whose weights depend on the data themselves.
    covariance = covariances[0] + covariances[1] * len(others) * subtraction.doubt(rows)
    covariance /= noise.curvature(priors.band_dof) ** 2
    errors = np.sqrt(np.diag(covariance)) + 1e-300
    draws = np.random.default_rng(0).standard_normal((_N_DRAWS, len(errors)))
    largest = np.max(draws @ symmetric_root(covariance) / errors, axis=1)
    # The errors are estimates, so a t becomes the z-score with the same tail.
    best = np.max((means[0] - means[1]) / errors)
    return float(np.mean(largest > -ndtri(stdtr(min(len(rows), len(others)) - 1, -best))))
