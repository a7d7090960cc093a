"""The sizes of a particle filter's noises, learned from the trials."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import betaln

from mne_singletrial.core.kalman._walks import Walks

_DRIFTS = np.append(0, np.logspace(-4, 2, 25))
_ROUNDS = 5  # of EM; run to the end, it would fit a level's few coefficients too closely
_DOFS = (3.0, 4.0, 6.0, 10.0, 30.0)


def drift_deviance(series: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Give -2 log likelihood (n_candidates, n_walks) of each drift on a grid.

    Each walk of ``series`` (n_trials, n_walks) has a noise variance of its own. The likelihood is
    the Gaussian one, which rests on second moments alone and so suits heavy tails too.
    """
    walks = Walks(_DRIFTS[:, None], np.ones(len(series)), usable[:, None, None].astype(float))
    repeated = np.broadcast_to(series[:, None], (len(series), len(_DRIFTS), series.shape[1]))
    squares, logs, count = walks.innovations(repeated)
    # A walk that moves by rounding errors alone says nothing.
    moving = squares[0] > 1e-24 * squares[0].max()
    return moving * (count * np.log(_or_one(squares) / _or_one(squares[0])) + logs)


def best_drift(deviance: np.ndarray) -> float:
    """Choose one drift for all the walks of ``deviance``; the least, where several fit alike."""
    total = deviance.mean(axis=1)
    return float(_DRIFTS[np.argmax(total <= total.min() + 1e-9)])


def own_drifts(deviance: np.ndarray) -> np.ndarray:
    """Give each walk of ``deviance`` its own drift, shrunk towards those of the others.

    A response changes in a few coefficients and not in the rest. How common each drift is among
    the walks is learned by EM, and serves each as its prior.
    """
    likelihood = np.exp((deviance.min(axis=0) - deviance) / 2)
    prior = np.where(_DRIFTS == 0, len(_DRIFTS), 1.0)
    for _ in range(_ROUNDS):
        prior = prior * (likelihood @ (1 / (prior @ likelihood))) / likelihood.shape[1]
    # The filter's gain goes with the root of the drift, so that is what is averaged.
    return ((prior * np.sqrt(_DRIFTS)) @ likelihood / (prior @ likelihood)) ** 2


def best_dof(differences: np.ndarray) -> float:
    """Choose Student's degrees of freedom by likelihood; each column has a scale of its own."""
    differences = differences[:, differences.any(axis=0)]
    deviance = []
    for dof in _DOFS:
        variance = dof * _student_variance(differences, dof)
        tails = (dof + 1) * np.log1p(differences**2 / variance)
        deviance.append(np.sum(tails + np.log(variance) + 2 * betaln(dof / 2, 0.5)))
    return _DOFS[np.argmin(deviance)]


def noise_scale(series: np.ndarray, drift: np.ndarray, dof: float) -> np.ndarray:
    """Estimate the scale of each walk's noise from ``series`` (n_trials, n_walks).

    The difference of two neighbours holds the noise twice and one step of the walk.
    """
    variance = _student_variance(np.diff(series, axis=0), dof)
    # A running median drops wild trials and keeps lasting changes. With a scale too small for
    # those, the filter would take every later trial for a wild one and never follow.
    lasting = np.diff(median_filter(series, size=(5, 1), mode="mirror"), axis=0)
    return np.sqrt(np.maximum(variance, np.mean(lasting**2, axis=0)) / (2 + drift))


def _student_variance(values: np.ndarray, dof: float) -> np.ndarray:
    """Find the squared scale of each column by maximum likelihood, about a centre of zero."""
    squares = values**2
    variance = squares.mean(axis=0)
    if np.isinf(dof):
        return variance
    variance = np.maximum(2 * np.median(squares, axis=0), 1e-12 * variance)
    for _ in range(6):
        # Dividing by the sum of the weights has EM's fixed point, and reaches it sooner.
        weights = 1 / (dof + squares / _or_one(variance))
        variance = (weights * squares).sum(axis=0) / weights.sum(axis=0)
    return variance


def _or_one(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, 1)
