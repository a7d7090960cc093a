"""Each trial's latency and amplitude, given the shape, the filter and the noise.

Latency lives on a grid and amplitude is integrated out. The two chains over trials pass messages
to each other through the trials, as in expectation propagation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mne_singletrial.core._tracker._chain import (
    Dynamics,
    diffusion,
    levels_from_others,
    log_posterior,
    prior_dynamics,
)

_N_LEVELS = 41  # grid points for the amplitude's level


@dataclass(frozen=True)
class Evidence:
    """What each trial says: its log likelihood is ``a * match - a**2 * energy / 2``.

    Both arrays have the axes (trial, latency). A trial that says nothing has zeros.
    """

    match: np.ndarray
    energy: np.ndarray

    def __getitem__(self, trials: np.ndarray) -> "Evidence":
        return Evidence(self.match[trials], self.energy[trials])


@dataclass
class Prior:
    """What is expected of each trial before it is seen.

    Attributes
    ----------
    latency : ndarray, shape (n_trials, n_latencies)
        Probabilities on the grid.
    mean, variance : ndarray, shape (n_trials,)
        The amplitude's Gaussian.
    """

    latency: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    def __getitem__(self, trials: np.ndarray) -> "Prior":
        return Prior(self.latency[trials], self.mean[trials], self.variance[trials])

    def __setitem__(self, trials: np.ndarray, other: "Prior") -> None:
        self.latency[trials] = other.latency
        self.mean[trials], self.variance[trials] = other.mean, other.variance


@dataclass(frozen=True)
class Posterior:
    """Latency's probabilities, and the amplitude's Gaussian given each; all (trial, latency)."""

    latency: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @property
    def first(self) -> np.ndarray:
        """Probability times expected amplitude."""
        return self.latency * self.mean

    @property
    def second(self) -> np.ndarray:
        """Probability times expected squared amplitude."""
        return self.latency * (self.mean**2 + self.variance)

    def amplitude_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Give each trial's mean and variance."""
        mean = self.first.sum(1)
        return mean, np.sum(self.latency * ((self.mean - mean[:, None]) ** 2 + self.variance), 1)

    def latency_moments(self, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each trial's mean and variance; a grid point stands for its whole cell."""
        mean = self.latency @ grid
        variance = np.sum(self.latency * (grid - mean[:, None]) ** 2, axis=1)
        return mean, variance + (grid[1] - grid[0]) ** 2 / 12


@dataclass(frozen=True)
class Change:
    """How latency and amplitude change over the trials of one condition."""

    latency: Dynamics
    amplitude: Dynamics


def combine(evidence: Evidence, prior: Prior) -> Posterior:
    """Apply Bayes's rule to each trial."""
    likelihood, _ = _latency_likelihood(evidence, prior)
    latency = likelihood * prior.latency
    precision = evidence.energy + 1 / prior.variance[:, None]
    mean = (evidence.match + (prior.mean / prior.variance)[:, None]) / precision
    return Posterior(latency / latency.sum(1, keepdims=True), mean, 1 / precision)


def weigh_timing(
    evidence: Evidence, prior: Prior, grid: np.ndarray, traded: Callable[[float], Evidence]
) -> Dynamics:
    """Learn how latency changes over a condition's trials.

    In weak data a narrow wave that jitters is much like a wide one that does not. So each size of
    jitter is judged with the current shape, and also by ``traded(jitter)``: the evidence for the
    shape that would give the same average with that jitter.
    """
    dynamics = prior_dynamics(grid[-1] - grid[0], len(prior.mean))
    blur = diffusion(grid, dynamics.jitters)
    likelihood, scale = _latency_likelihood(evidence, prior)
    emissions = np.tensordot(likelihood, blur, axes=(1, 1))
    plain = log_posterior(dynamics, grid, emissions) + scale
    scales = np.empty(len(blur))
    for j, jitter in enumerate(dynamics.jitters):
        likelihood, scales[j] = _latency_likelihood(traded(jitter), prior)
        emissions[:, j] = likelihood @ blur[j]
    return _reweighted(
        dynamics, np.logaddexp(plain, log_posterior(dynamics, grid, emissions) + scales)
    )


def weigh_sizing(evidence: Evidence, prior: Prior) -> Dynamics:
    """Learn how amplitude changes over a condition's trials."""
    measured, noise = _amplitude_sites(evidence, prior)
    levels = _amplitude_levels(measured, noise)
    dynamics = prior_dynamics(4 / 7 * np.ptp(levels), len(measured))
    emissions, _ = _amplitude_emissions(measured, noise, levels, dynamics)
    return _reweighted(dynamics, log_posterior(dynamics, levels, emissions))


def pool_latency(evidence: Evidence, prior: Prior, grid: np.ndarray, dynamics: Dynamics) -> Prior:
    """Update what the other trials of a condition, given in order, say of each one's latency."""
    blur = diffusion(grid, dynamics.jitters)
    emissions = np.tensordot(_latency_likelihood(evidence, prior)[0], blur, axes=(1, 1))
    latency = np.tensordot(levels_from_others(dynamics, grid, emissions), blur, axes=2)
    return replace(prior, latency=latency)


def pool_amplitude(evidence: Evidence, prior: Prior, dynamics: Dynamics) -> Prior:
    """Update what the other trials of a condition, given in order, say of each one's amplitude."""
    measured, noise = _amplitude_sites(evidence, prior)
    levels = _amplitude_levels(measured, noise)
    emissions, jitters = _amplitude_emissions(measured, noise, levels, dynamics)
    others = levels_from_others(dynamics, levels, emissions)
    level = others.sum(1)
    mean = level @ levels
    variance = np.sum(level * (levels - mean[:, None]) ** 2, axis=1) + others.sum(2) @ jitters
    return Prior(prior.latency, mean, variance)


def _amplitude_emissions(
    measured: np.ndarray, noise: np.ndarray, levels: np.ndarray, dynamics: Dynamics
) -> tuple[np.ndarray, np.ndarray]:
    """Give the likelihoods (trial, jitter, level), and each jitter's variance."""
    jitters = dynamics.jitters**2 + (levels[1] - levels[0]) ** 2 / 12
    total = (noise[:, None] + jitters)[..., None]
    misfit = (measured[:, None, None] - levels) ** 2 / total + np.log(total)
    return np.exp(-0.5 * np.minimum(misfit - misfit.min((1, 2), keepdims=True), 60)), jitters


def _reweighted(dynamics: Dynamics, log_weights: np.ndarray) -> Dynamics:
    weights = np.exp(log_weights - log_weights.max())
    return replace(dynamics, weights=weights / weights.sum())


def _latency_likelihood(evidence: Evidence, prior: Prior) -> tuple[np.ndarray, float]:
    """Integrate the amplitude out. Give likelihoods that peak at 1, and their summed log scale."""
    mean, variance = prior.mean[:, None], prior.variance[:, None]
    surprise = evidence.match - mean * evidence.energy
    widening = 1 + variance * evidence.energy
    log = 0.5 * (
        mean * (evidence.match + surprise) + variance * surprise**2 / widening - np.log(widening)
    )
    peak = log.max(1, keepdims=True)
    return np.exp(np.maximum(log - peak, -60)), float(peak.sum())


def _amplitude_sites(evidence: Evidence, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Sum up each trial as one Gaussian measurement of its amplitude: a value and a variance.

    The Gaussian has the slope of the true log likelihood at the prior mean. Not knowing the latency
    costs information; that share is pooled over trials, as one trial's curvature may be negative.
    """
    latency = _latency_likelihood(evidence, prior)[0] * prior.latency
    latency /= latency.sum(1, keepdims=True)
    widening = 1 + prior.variance[:, None] * evidence.energy
    slopes = (evidence.match - prior.mean[:, None] * evidence.energy) / widening
    slope = np.sum(latency * slopes, axis=1)
    curvature = np.sum(latency * evidence.energy / widening, axis=1)
    lost = np.sum(latency * (slopes - slope[:, None]) ** 2)
    curvature *= max(1 - lost / max(curvature.sum(), 1e-300), 0.2)
    curvature = np.maximum(curvature, 1e-12 / prior.variance)
    return prior.mean + slope / curvature, np.maximum(
        1 / curvature - prior.variance, 1e-12 / curvature
    )


def _amplitude_levels(measured: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Lay a grid around the mean amplitude, by a generous bound on the true ones' spread."""
    typical = np.quantile(noise, 0.25)
    weights = 1 / (noise + typical)
    weights /= weights.sum()
    centre, count = weights @ measured, 1 / (weights @ weights)
    observed, error = weights @ (measured - centre) ** 2, weights @ noise
    spread = np.sqrt(max(observed - error, 0) + error * (3 / np.sqrt(count) + 2 / count))
    return centre + spread * np.linspace(-3.5, 3.5, _N_LEVELS)
