"""Each walk's drift and noise scale, learned from the trials."""

import numpy as np
from scipy.ndimage import median_filter

from mne_singletrial.core.kalman._walks import Walks
from mne_singletrial.core.noise._scales import student_variance
from mne_singletrial.core.signal._runs import run_slices, run_starts

_DRIFTS = np.append(0, np.logspace(-4, 2, 25))
_ROUNDS = 5  # of EM; run to the end, it would fit a level's few coefficients too closely


def drift_deviance(
    series: np.ndarray, usable: np.ndarray, runs: np.ndarray | None = None
) -> np.ndarray:
    """Give -2 log likelihood (n_candidates, n_walks) of each drift on a grid.

    Each walk of ``series`` (n_trials, n_walks) has a noise variance of its own. The likelihood is
    the Gaussian one, which rests on second moments alone and so suits heavy tails too.
    """
    weights = usable[:, None, None].astype(float)
    breaks = None if runs is None else run_starts(runs)
    walks = Walks(_DRIFTS[:, None], np.ones(len(series)), weights, breaks)
    repeated = np.broadcast_to(series[:, None], (len(series), len(_DRIFTS), series.shape[1]))
    squares, logs, count = walks.likelihood_terms(repeated)
    # A walk that moves by rounding errors alone says nothing.
    moving = squares[0] > 1e-24 * squares[0].max()
    squares = np.where(squares > 0, squares, 1)
    return moving * (count * np.log(squares / squares[0]) + logs)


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


def differences(series: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Give the differences between neighbours in a run."""
    return np.diff(series, axis=0)[~run_starts(runs)[1:]]


def noise_scale(
    series: np.ndarray, drift: np.ndarray, dof: float, runs: np.ndarray | None = None
) -> np.ndarray:
    """Estimate the scale of each walk's noise from ``series`` (n_trials, n_walks).

    The difference of two neighbours holds the noise twice and one step of the walk.
    """
    runs = np.zeros(len(series), int) if runs is None else runs
    variance = student_variance(differences(series, runs), dof)
    # A running median drops wild trials and keeps lasting changes. With a scale too small for
    # those, the filter would take every later trial for a wild one and never follow.
    medians = [median_filter(series[part], (5, 1), mode="mirror") for part in run_slices(runs)]
    lasting = differences(np.vstack(medians), runs)
    return np.sqrt(np.maximum(variance, np.mean(lasting**2, axis=0)) / (2 + drift))
