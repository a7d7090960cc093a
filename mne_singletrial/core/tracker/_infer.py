"""Each trial's shift, mobility and amplitude, given the waves and the noise.

Shift and mobility live on a grid, and amplitude is integrated out. The chains of shift and of
amplitude pass messages to each other through the trials, as in expectation propagation.
Where trials are given in order, ``runs`` (trial,) numbers the run of each; None is one run.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from mne_singletrial.core.signal._runs import run_slices, runs_to_learn_from
from ._chain import Dynamics, diffusion, leave_one_out_levels, log_posterior, prior_dynamics
from ._priors import Priors

_LEVELS = np.linspace(-3.5, 3.5, 41)  # the amplitude's grid, in generous standard deviations
_RANGE = 4  # of plausible amplitudes, in the same unit
_LEAST_INFORMATION = 0.2  # the share of it that an unknown shift is taken to leave, at least
_LOG_FLOOR = -60  # below a trial's best, so that no product of likelihoods is exactly 0
_N_MIXTURE_UPDATES = 10
_NEARLY_ALWAYS = 0.9  # not 1, since EM never revives a probability of 0


@dataclass(frozen=True)
class Likelihood:
    """For an amplitude a, the log likelihood is ``constant + a * score - a**2 * information / 2``.

    The axes are (trial, shift, mobility); ``information`` has one mobility. Zeros say nothing.
    """

    constant: np.ndarray
    score: np.ndarray
    information: np.ndarray


@dataclass(frozen=True)
class TrialPrior:
    """What is expected of each trial before it is seen."""

    shift: np.ndarray  # (trial, shift): probabilities on the grid
    mobility: np.ndarray  # (mobility,): probabilities
    mean: np.ndarray  # (trial,): of the amplitude, which is Gaussian
    variance: np.ndarray


@dataclass(frozen=True)
class Posterior:
    """Probabilities (trial, shift, mobility), and the amplitude's Gaussian given each."""

    probability: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @cached_property
    def first(self) -> np.ndarray:
        """Probability times expected amplitude."""
        return self.probability * self.mean

    @cached_property
    def second(self) -> np.ndarray:
        """Probability times expected squared amplitude."""
        return self.probability * (self.mean**2 + self.variance)

    def moments(
        self, offset: np.ndarray | float, slope: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each trial's mean and variance of ``offset + slope * amplitude``."""
        values = offset + slope * self.mean
        mean = np.sum(self.probability * values, axis=(1, 2))
        squares = (values - mean[:, None, None]) ** 2 + slope**2 * self.variance
        return mean, np.sum(self.probability * squares, axis=(1, 2))


def combine(likelihood: Likelihood, prior: TrialPrior) -> Posterior:
    """Apply Bayes's rule to each trial."""
    joint = _marginal_likelihood(likelihood, prior) * prior.shift[..., None] * prior.mobility
    precision = likelihood.information + 1 / prior.variance[:, None, None]
    mean = (likelihood.score + (prior.mean / prior.variance)[:, None, None]) / precision
    return Posterior(joint / joint.sum((1, 2), keepdims=True), mean, 1 / precision)


def fit_shift_dynamics(
    likelihood: Likelihood,
    prior: TrialPrior,
    shifts: np.ndarray,
    priors: Priors,
    runs: np.ndarray | None = None,
) -> Dynamics:
    """Learn how the shift changes over a condition's trials, given in order."""
    dynamics = prior_dynamics(np.ptp(shifts), len(prior.mean), priors.shift_jitter, priors.no_drift)
    emissions = _shift_emissions(likelihood, prior, diffusion(shifts, dynamics.jitters))
    return replace(dynamics, weights=softmax(log_posterior(dynamics, shifts, emissions, runs)))


def fit_amplitude_dynamics(
    likelihood: Likelihood, prior: TrialPrior, priors: Priors, runs: np.ndarray | None = None
) -> Dynamics:
    """Learn how the amplitude changes over a condition's trials, given in order."""
    measured, noise = amplitude_sites(likelihood, prior)
    levels = _amplitude_levels(measured, noise)
    # Steps between runs widen the grid, but not what is expected of drift and jitter.
    extent = _RANGE * _amplitude_spread(measured, noise, runs)[1]
    dynamics = prior_dynamics(extent, len(measured), priors.amplitude_jitter, priors.no_drift)
    emissions, _ = _amplitude_emissions(measured, noise, levels, dynamics)
    return replace(dynamics, weights=softmax(log_posterior(dynamics, levels, emissions, runs)))


def choose_mobility(
    likelihood: Likelihood,
    prior: TrialPrior,
    shifts: np.ndarray,
    priors: Priors,
    runs: np.ndarray | None = None,
) -> np.ndarray:
    """Give the mobilities' probabilities to start from: each weighed as if it nearly always held.

    From an even start, a steady neighbour would vote against any jitter, and without jitter the
    mobilities cannot be told apart: a local optimum that EM does not leave.
    """
    dynamics = prior_dynamics(np.ptp(shifts), len(prior.mean), priors.shift_jitter, priors.no_drift)
    blur = diffusion(shifts, dynamics.jitters)
    starts = _NEARLY_ALWAYS * np.eye(len(prior.mobility)) + (1 - _NEARLY_ALWAYS) * prior.mobility
    emissions = (_shift_emissions(likelihood, replace(prior, mobility=x), blur) for x in starts)
    log = [logsumexp(log_posterior(dynamics, shifts, each, runs)) for each in emissions]
    return softmax(log + np.log(prior.mobility)) @ starts


def fit_mobility(likelihood: Likelihood, prior: TrialPrior, counts: np.ndarray) -> np.ndarray:
    """Learn the mobilities' probabilities, by EM for a mixture with Dirichlet ``counts``."""
    marginal = np.einsum("nsh,ns->nh", _marginal_likelihood(likelihood, prior), prior.shift)
    mobility = prior.mobility
    for _ in range(_N_MIXTURE_UPDATES):
        totals = mobility * ((1 / (marginal @ mobility)) @ marginal) + counts
        mobility = totals / totals.sum()
    return mobility


def pool_shift(
    likelihood: Likelihood,
    prior: TrialPrior,
    shifts: np.ndarray,
    dynamics: Dynamics,
    runs: np.ndarray | None = None,
) -> TrialPrior:
    """Update what the other trials of a condition, given in order, say of each one's shift."""
    blur = diffusion(shifts, dynamics.jitters)
    others = leave_one_out_levels(dynamics, shifts, _shift_emissions(likelihood, prior, blur), runs)
    return replace(prior, shift=np.tensordot(others, blur, axes=2))


def pool_amplitude(
    likelihood: Likelihood, prior: TrialPrior, dynamics: Dynamics, runs: np.ndarray | None = None
) -> TrialPrior:
    """Update what the other trials of a condition, given in order, say of each one's amplitude."""
    measured, noise = amplitude_sites(likelihood, prior)
    levels = _amplitude_levels(measured, noise)
    emissions, jitters = _amplitude_emissions(measured, noise, levels, dynamics)
    others = leave_one_out_levels(dynamics, levels, emissions, runs)
    level = others.sum(1)
    mean = level @ levels
    variance = np.sum(level * (levels - mean[:, None]) ** 2, axis=1) + others.sum(2) @ jitters
    return replace(prior, mean=mean, variance=variance)


def amplitude_sites(likelihood: Likelihood, prior: TrialPrior) -> tuple[np.ndarray, np.ndarray]:
    """Sum up each trial as one Gaussian measurement of its amplitude: a value and a variance.

    The Gaussian has the slope of the true log likelihood at the prior mean. Not knowing the shift
    costs information; that share is pooled over trials, as one trial's curvature may be negative.
    """
    probability = combine(likelihood, prior).probability
    inflation = 1 + prior.variance[:, None, None] * likelihood.information
    slopes = (likelihood.score - prior.mean[:, None, None] * likelihood.information) / inflation
    slope = np.sum(probability * slopes, axis=(1, 2))
    curvature = np.sum(probability * likelihood.information / inflation, axis=(1, 2))
    lost = np.sum(probability * (slopes - slope[:, None, None]) ** 2)
    curvature *= max(1 - lost / max(curvature.sum(), 1e-300), _LEAST_INFORMATION)
    curvature = np.maximum(curvature, 1e-12 / prior.variance)
    variance = np.maximum(1 / curvature - prior.variance, 1e-12 / curvature)
    return prior.mean + slope / curvature, variance


def _marginal_likelihood(likelihood: Likelihood, prior: TrialPrior) -> np.ndarray:
    """Integrate the amplitude out, by completing the square. Each trial's result peaks at 1."""
    mean, variance = prior.mean[:, None, None], prior.variance[:, None, None]
    innovation = likelihood.score - mean * likelihood.information
    inflation = 1 + variance * likelihood.information
    log = likelihood.constant + 0.5 * (
        mean * (likelihood.score + innovation)
        + variance / inflation * innovation**2
        - np.log(inflation)
    )
    return np.exp(np.maximum(log - log.max((1, 2), keepdims=True), _LOG_FLOOR))


def _shift_emissions(likelihood: Likelihood, prior: TrialPrior, blur: np.ndarray) -> np.ndarray:
    """Give the likelihoods (trial, jitter, level)."""
    return np.tensordot(_marginal_likelihood(likelihood, prior) @ prior.mobility, blur, axes=(1, 1))


def _amplitude_emissions(
    measured: np.ndarray, noise: np.ndarray, levels: np.ndarray, dynamics: Dynamics
) -> tuple[np.ndarray, np.ndarray]:
    """Give the likelihoods (trial, jitter, level), and each jitter's variance."""
    jitters = dynamics.jitters**2 + (levels[1] - levels[0]) ** 2 / 12  # a level stands for a cell
    total = (noise[:, None] + jitters)[..., None]
    log = -0.5 * ((measured[:, None, None] - levels) ** 2 / total + np.log(total))
    return np.exp(np.maximum(log - log.max((1, 2), keepdims=True), _LOG_FLOOR / 2)), jitters


def _amplitude_levels(measured: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Lay a grid around the mean amplitude, wide enough for all the true ones."""
    centre, spread = _amplitude_spread(measured, noise)
    return centre + spread * _LEVELS


def _amplitude_spread(
    measured: np.ndarray, noise: np.ndarray, runs: np.ndarray | None = None
) -> tuple[float, float]:
    """Give the mean amplitude, and an upper bound on the true ones' SD within a run.

    The bound is the observed variance less the noise, plus two standard errors of that and of
    the mean.
    """
    weights = 1 / (noise + np.quantile(noise, 0.25))
    weights /= weights.sum()
    centre, count = weights @ measured, 1 / (weights @ weights)
    observed, error = weights @ (measured - centre) ** 2, weights @ noise
    if runs is not None and len(parts := run_slices(runs_to_learn_from(runs))) > 1:
        squares = kept = 0.0  # and the share of a variance that deviations from run means keep
        for part in parts:
            own, total = weights[part], weights[part].sum()
            squares += own @ (measured[part] - own @ measured[part] / total) ** 2
            kept += total - own @ own / total
        observed = min(observed, squares / max(kept, 1e-12))
    return centre, np.sqrt(max(observed - error, 0) + error * (3 / np.sqrt(count) + 2 / count))
