"""What every detector does around its scores: screening, calibration and thresholds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from mne_singletrial.core._memory import blocks

Scorer = Callable[[np.ndarray], np.ndarray]  # (n_trials, n_channels, n_times) to (n_trials,)

N_FOLDS = 5
_HUGE, _FLAT = 10, 0.02  # times a channel's usual SD


def typical_size(sizes: np.ndarray) -> np.ndarray:
    """Median over the first axis; the mean where that is zero, as in noise-free data."""
    median = np.median(sizes, axis=0)
    return np.where(median > 0, median, sizes.mean(axis=0))


@dataclass(frozen=True)
class Screen:
    """Finds trials too large or too flat to say anything: saturation, a loose reference.

    It lets through more than the estimators' outlier test does. A detector has to answer for
    every trial, and one with a blink or a single dead channel still holds evidence.
    """

    usual: np.ndarray  # each channel's SD in the louder class
    least: np.ndarray  # and in the quieter one

    @classmethod
    def fit(cls, data: np.ndarray, is_target: np.ndarray) -> "Screen":
        """Take the usual sizes class by class, so that a large response is no artefact."""
        sizes = _sizes(data)
        medians = [np.median(sizes[rows], axis=0) for rows in (is_target, ~is_target)]
        return cls(np.max(medians, axis=0), np.min(medians, axis=0))

    def __call__(self, data: np.ndarray) -> np.ndarray:
        """Return True for each artefact."""
        live = self.usual > 0
        if not live.any():
            return np.zeros(len(data), dtype=bool)
        sizes = _sizes(data)[:, live]
        huge = np.mean((sizes / self.usual[live]) ** 2, axis=1) > _HUGE**2
        return huge | (np.mean(sizes < _FLAT * self.least[live], axis=1) >= 0.5)


def _sizes(data: np.ndarray) -> np.ndarray:
    """The SD over time, faster than by ``np.std``, and exactly zero for a constant."""
    variance, n_times = np.empty(data.shape[:2]), data.shape[2]
    for rows in blocks(len(data), data[0].nbytes):
        part = data[rows] - data[rows, :, :1]
        variance[rows] = np.vecdot(part, part) / n_times - (part @ np.ones(n_times) / n_times) ** 2
    return np.sqrt(np.maximum(variance, 0))


def ordered_folds(is_target: np.ndarray) -> np.ndarray:
    """Give each trial a fold: runs of neighbours, with both classes in every fold.

    scikit-learn's ``StratifiedKFold`` agrees where the folds divide both classes. Otherwise it
    puts the spare trials in other folds, which would change every fitted calibration, and it
    leaves a class of under five trials out of some folds.
    """
    n_folds = min(N_FOLDS, is_target.sum(), (~is_target).sum())
    folds = np.empty(len(is_target), dtype=int)
    for rows in (is_target, ~is_target):
        folds[rows] = np.arange(rows.sum()) * n_folds // rows.sum()
    return folds


def calibrate(scores: np.ndarray, is_target: np.ndarray) -> tuple[float, float]:
    """Return the slope and intercept that turn held-out scores into log likelihood ratios.

    This is Platt scaling: a logistic fit to labels softened by Laplace's rule, which stays finite
    when the classes separate. A few unlucky trials must not reverse the ranking, so slope > 0.
    """
    n_targets, n_standards = is_target.sum(), (~is_target).sum()
    soft = np.where(is_target, (n_targets + 1) / (n_targets + 2), 1 / (n_standards + 2))
    center, spread = scores.mean(), max(scores.std(), 1e-6)
    design = np.column_stack([(scores - center) / spread, np.ones(len(scores))])
    prior = np.log(n_targets / n_standards)

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        odds = design @ line + prior
        return np.sum(np.logaddexp(0, odds) - soft * odds), (expit(odds) - soft) @ design

    bounds = [(0.05, None), (None, None)]
    slope, intercept = minimize(loss, [1, 0], jac=True, bounds=bounds, tol=1e-12).x
    return slope / spread, intercept - slope * center / spread


def alarm_threshold(scores: np.ndarray, rate: float) -> float:
    """The lowest of ``scores`` that a new one like them exceeds with probability <= ``rate``.

    With fewer than ``1 / rate - 1`` scores there is none such, and this is the highest.
    """
    rank = max(int(rate * (len(scores) + 1) + 1e-9), 1)
    return float(np.sort(scores)[-rank])
