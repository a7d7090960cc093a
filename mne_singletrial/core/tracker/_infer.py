"""Each trial's shift, mobility and amplitude, given the waves, the noise and a prior.

Shift and mobility live on a grid, and amplitude is integrated out. The axes are (mobility, shift,
trial), or the last of those.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LEAST_INFORMATION = 0.2  # the share of it that an unknown shift is taken to leave, at least
_LOG_FLOOR = -60  # below a trial's best, so that no product of likelihoods is exactly 0
_N_MIXTURE_UPDATES = 10


@dataclass(frozen=True)
class Posterior:
    """Probabilities of mobility and shift, and the amplitude's Gaussian given each."""

    probability: np.ndarray
    mean: np.ndarray
    variance: np.ndarray  # (shift, trial)

    @cached_property
    def first(self) -> np.ndarray:
        """Probability times expected amplitude."""
        return self.probability * self.mean

    def second(self) -> np.ndarray:
        """Give probability times expected squared amplitude, summed over the mobilities."""
        squares = np.einsum("hsn,hsn->sn", self.first, self.mean)
        return squares + self.probability.sum(0) * self.variance

    def moments(
        self, offset: np.ndarray | float, slope: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each trial's mean and variance of ``offset + slope * amplitude``."""
        values = offset + slope * self.mean
        mean = _total(self.probability, values)
        return mean, _total(self.probability, (values - mean) ** 2 + slope**2 * self.variance)


@dataclass(frozen=True)
class TrialPrior:
    """What is expected of each trial before it is seen."""

    shift: np.ndarray  # (shift, trial): probabilities on the grid
    mobility: np.ndarray  # (mobility,): probabilities
    mean: np.ndarray  # (trial,): of the amplitude, which is Gaussian
    variance: np.ndarray

    def as_posterior(self) -> Posterior:
        """Give the posterior of trials that say nothing."""
        probability = self.mobility[:, None, None] * self.shift
        mean = np.broadcast_to(self.mean, probability.shape)
        return Posterior(probability, mean, np.broadcast_to(self.variance, self.shift.shape))


class Likelihood:
    """For an amplitude a, the log likelihood is ``constant + a * score - a**2 * information / 2``.

    ``information`` is the same for every mobility. Zeros say nothing.
    """

    def __init__(self, constant: np.ndarray, score: np.ndarray, information: np.ndarray) -> None:
        self.constant, self.score, self.information = constant, score, information
        self._last: Marginal | None = None

    def marginal(self, prior: TrialPrior) -> "Marginal":
        """Integrate the amplitude out. The result is kept while its prior stays the same."""
        last = self._last
        if last is None or last.mean is not prior.mean or last.variance is not prior.variance:
            last = self._last = Marginal(self, prior.mean, prior.variance)
        return last


class Marginal:
    """The likelihood of mobility and shift, for an amplitude of a ``mean`` and a ``variance``.

    Each trial's ``values`` peak at 1. Their logarithm has ``slopes`` in that mean, and minus
    ``curvature`` (shift, trial) as its second derivative.
    """

    def __init__(self, likelihood: Likelihood, mean: np.ndarray, variance: np.ndarray) -> None:
        self.mean, self.variance = mean, variance
        information = likelihood.information
        self.shrinkage = 1 / (1 + variance * information)  # the posterior's share of the variance
        self.curvature = information * self.shrinkage
        innovation = likelihood.score - mean * information
        self.slopes = innovation * self.shrinkage
        # Completing the square, in place.
        log = self.slopes * (0.5 * variance)
        log += mean
        log *= innovation
        log += likelihood.constant
        log += 0.5 * (mean**2 * information + np.log(self.shrinkage))
        log -= log.reshape(-1, len(mean)).max(0)
        self.values = np.exp(np.maximum(log, _LOG_FLOOR, out=log), out=log)

    def probability(self, prior: TrialPrior) -> np.ndarray:
        """Apply Bayes's rule to each trial's mobility and shift."""
        joint = self.values * prior.shift
        joint *= (prior.mobility[:, None] / (prior.mobility @ joint.sum(1)))[:, None]
        return joint


def combine(likelihood: Likelihood, prior: TrialPrior) -> Posterior:
    """Apply Bayes's rule to each trial."""
    marginal = likelihood.marginal(prior)
    mean = prior.variance * marginal.slopes
    mean += prior.mean
    return Posterior(marginal.probability(prior), mean, prior.variance * marginal.shrinkage)


def fit_mobility(likelihood: Likelihood, prior: TrialPrior, counts: np.ndarray) -> np.ndarray:
    """Learn the mobilities' probabilities, by EM for a mixture with Dirichlet ``counts``."""
    marginal = np.einsum("hsn,sn->hn", likelihood.marginal(prior).values, prior.shift)
    mobility = prior.mobility
    for _ in range(_N_MIXTURE_UPDATES):
        totals = mobility * marginal.dot(1 / mobility.dot(marginal)) + counts
        mobility = totals / totals.sum()
    return mobility


def shift_likelihoods(likelihood: Likelihood, prior: TrialPrior) -> np.ndarray:
    """Give likelihoods (shift, trial), whatever the amplitude and mobility. None exceeds 1."""
    values = likelihood.marginal(prior).values
    return prior.mobility.dot(values.reshape(len(values), -1)).reshape(values.shape[1:])


def amplitude_sites(likelihood: Likelihood, prior: TrialPrior) -> tuple[np.ndarray, np.ndarray]:
    """Sum up each trial as one Gaussian measurement of its amplitude: a value and a variance.

    The Gaussian has the slope of the true log likelihood at the prior mean. Not knowing the shift
    costs information; that share is pooled over trials, as one trial's curvature may be negative.
    """
    marginal = likelihood.marginal(prior)
    probability = marginal.probability(prior)
    slope = _total(probability, marginal.slopes)
    curvature = np.einsum("hsn,sn->n", probability, marginal.curvature)
    gaps = marginal.slopes - slope
    lost = np.vdot(probability * gaps, gaps)
    curvature *= max(1 - lost / max(curvature.sum(), 1e-300), _LEAST_INFORMATION)
    curvature = np.maximum(curvature, 1e-12 / prior.variance)
    variance = np.maximum(1 / curvature - prior.variance, 1e-12 / curvature)
    return prior.mean + slope / curvature, variance


def _total(probability: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.einsum("hsn,hsn->n", probability, values)
