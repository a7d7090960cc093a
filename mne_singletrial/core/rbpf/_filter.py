"""The Rao-Blackwellised particle filter of one pair of channels.

Particles carry the bumps' latencies and widths, together called *shapes*; each particle has a
Kalman filter for the amplitudes. Particles lie along the last axis of every array, so that the
small matrices of all their Kalman filters are handled a row at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, softmax

from mne_singletrial.core.particles._resampling import systematic_resample

Overlaps = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_LOST = 1e-5  # a trial has broken the constraints if it leaves them less probability than this


@dataclass(frozen=True)
class Process:
    """``x = mean + transition @ (previous - mean) + step``, with ``start`` the first covariance."""

    mean: np.ndarray
    transition: np.ndarray
    step: np.ndarray
    start: np.ndarray


@dataclass(frozen=True)
class Constraints:
    """What particles must satisfy. Shapes and amplitudes are flat vectors, bump by bump."""

    low: np.ndarray  # bounds of the shapes
    high: np.ndarray
    min_gap: float  # by which the first of two latencies leads the second
    contrasts: np.ndarray  # (n_constraints, n_amplitudes); each must come out positive


@dataclass(frozen=True)
class Observation:
    """A whitened trial, and a Gaussian guess at its shapes from which half the particles start."""

    data: np.ndarray
    noise: float  # variance
    guess: tuple[np.ndarray, np.ndarray] | None = None  # mean and covariance


class PairFilter:
    """The filter. Call `step` once for each trial, in order.

    ``overlaps`` takes a trial and shapes (bump, 2, particle), as `BumpTable` does.
    """

    shapes: np.ndarray  # (n_shapes, n_particles)
    mean: np.ndarray  # (n_amplitudes, n_particles)
    covariance: np.ndarray  # (n_amplitudes, n_amplitudes, n_particles)

    def __init__(
        self,
        shapes: Process,
        amplitudes: Process,
        overlaps: Overlaps,
        constraints: Constraints,
        n_particles: int,
        rng: np.random.Generator,
    ) -> None:
        self.shape_process, self.amplitude_process = shapes, amplitudes
        self.overlaps, self.constraints = overlaps, constraints
        self.n_particles, self.rng = n_particles, rng
        self.restart()

    def step(self, trial: Observation | None) -> tuple[np.ndarray, np.ndarray, bool]:
        """Take in one trial, or only predict it if it is ``None``.

        Give the mean and variance of the shapes and then the amplitudes, given the trials so far,
        and whether the constraints rejected every particle, so that the filter restarted.
        """
        log_weights, log_allowed, mean, variance = self._move_and_weigh(trial)
        lost = not _allowed_share(log_weights, log_allowed) > _LOST
        if lost:
            self.restart()
            log_weights, log_allowed, mean, variance = self._move_and_weigh(trial)
        log_weights = log_weights + log_allowed
        if np.isneginf(log_weights).all():
            self.restart()
            return *self._prior(), True

        weights = softmax(log_weights)
        values = np.vstack([self.shapes, mean])
        estimate = values @ weights
        total = (values - estimate[:, None]) ** 2 @ weights  # the law of total variance
        total[len(self.shapes) :] += variance @ weights

        ancestors = systematic_resample(weights, self.rng)
        self.shapes = self.shapes.take(ancestors, axis=-1)
        self.mean = self.mean.take(ancestors, axis=-1)
        self.covariance = self.covariance.take(ancestors, axis=-1)
        self._predict()
        return estimate, total, lost

    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        processes = self.shape_process, self.amplitude_process
        return (
            np.concatenate([process.mean for process in processes]),
            np.concatenate([process.start.diagonal() for process in processes]),
        )

    def restart(self) -> None:
        """Start from the average response."""
        shapes, amplitudes = self.shape_process, self.amplitude_process
        self.shapes = np.repeat(shapes.mean[:, None], self.n_particles, axis=-1)
        self.shape_step = shapes.start
        self.mean = np.repeat(amplitudes.mean[:, None], self.n_particles, axis=-1)
        self.covariance = np.repeat(amplitudes.start[..., None], self.n_particles, axis=-1)

    def _predict(self) -> None:
        """Carry everything to the next trial, short of the shapes' random step."""
        shapes, amplitudes = self.shape_process, self.amplitude_process
        self.shapes, self.shape_step = _carry(shapes, self.shapes), shapes.step
        self.mean = _carry(amplitudes, self.mean)
        half = amplitudes.transition @ self.covariance
        self.covariance = (amplitudes.transition @ half.reshape(len(half), -1)).reshape(half.shape)
        self.covariance += amplitudes.step[..., None]

    def _move_and_weigh(self, trial: Observation | None) -> tuple[np.ndarray, ...]:
        """Give log weights, the constraints' log probability, and the constrained amplitudes."""
        log_weights = self._move(None if trial is None else trial.guess)
        rules = self.constraints
        inside = (self.shapes >= rules.low[:, None]) & (self.shapes <= rules.high[:, None])
        log_weights[~inside.all(axis=0)] = -np.inf
        if trial is not None:
            shapes = self.shapes.reshape(-1, 2, self.n_particles)
            gram, score = self.overlaps(trial.data, shapes)
            self.mean, self.covariance, log_likelihood = kalman_update(
                self.mean, self.covariance, gram / trial.noise, score / trial.noise
            )
            log_weights += log_likelihood
        mean, variance, log_allowed = truncate(self.mean, self.covariance, rules.contrasts)
        log_allowed[(np.diff(self.shapes[::2], axis=0) <= rules.min_gap).any(axis=0)] = -np.inf
        return log_weights, log_allowed, mean, variance

    def _move(self, guess: tuple[np.ndarray, np.ndarray] | None) -> np.ndarray:
        """Draw new shapes, and return the log of their prior over their proposal density.

        In clean data the likelihood is so narrow that blind steps would all miss it, so every
        other particle is drawn from the guess. The weights correct for that.
        """
        predicted, step_sd = self.shapes, np.sqrt(self.shape_step.diagonal())[:, None]
        normal = self.rng.standard_normal(predicted.shape)
        self.shapes = predicted + step_sd * normal
        if guess is None or not step_sd.all():
            return np.zeros(self.n_particles)
        centre, root = guess[0][:, None], np.linalg.cholesky(guess[1])
        self.shapes[:, 1::2] = centre + root @ normal[:, 1::2]
        from_guess = np.linalg.inv(root) @ (self.shapes - centre)
        from_prior = (self.shapes - predicted) / step_sd
        log_ratio = 0.5 * (from_prior**2 - from_guess**2).sum(axis=0)
        log_ratio += np.log(step_sd).sum() - np.log(root.diagonal()).sum()
        return -np.logaddexp(0, log_ratio)


def _carry(process: Process, values: np.ndarray) -> np.ndarray:
    return process.mean[:, None] + process.transition @ (values - process.mean[:, None])


def _allowed_share(log_weights: np.ndarray, log_allowed: np.ndarray) -> float:
    if np.isneginf(log_weights).all():
        return 0.0
    return float(softmax(log_weights) @ np.exp(log_allowed))


def kalman_update(
    mean: np.ndarray, covariance: np.ndarray, gram: np.ndarray, score: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Update every particle's Kalman filter, in information form.

    With design ``H`` and white noise of variance 1, ``gram`` is ``H.T @ H`` and ``score`` is
    ``H.T @ trial``. Returns the new mean and covariance, and the trial's log likelihood up to a
    constant that all particles share.
    """
    precision, log_prior = _invert(covariance)
    covariance, log_posterior = _invert(precision + gram)
    innovation = score - np.einsum("ijp,jp->ip", gram, mean)
    correction = np.einsum("ijp,jp->ip", covariance, innovation)
    fit = (mean * (score + innovation) + correction * innovation).sum(axis=0)
    return mean + correction, covariance, 0.5 * (fit - log_prior - log_posterior)


def _invert(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give positive definite matrices' inverses and log determinants, by Gauss-Jordan sweeps."""
    swept, determinant = matrices.copy(), np.ones(matrices.shape[-1])
    for k in range(len(swept)):
        pivot, column = swept[k, k].copy(), swept[k].copy()
        ratio = column / pivot
        swept -= column[:, None] * ratio
        swept[k] = swept[:, k] = ratio
        swept[k, k] = -1 / pivot
        determinant *= pivot
    return np.negative(swept, out=swept), np.log(determinant)


def truncate(
    mean: np.ndarray, covariance: np.ndarray, contrasts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Condition Gaussians on positive contrasts, one after the other, by matching moments.

    Returns the means, the variances, and the log probability of the conditions. The Kalman
    filters never see the result: truncated at every trial, they would creep away from the bound.
    """
    log_probability = np.zeros(mean.shape[-1])
    for contrast in contrasts:
        along = contrast @ covariance
        sd = np.sqrt(contrast @ along)
        # Beyond this the weight is nil, and the moments below would be lost to rounding.
        z = np.maximum(contrast @ mean / sd, -1e3)
        log_share = log_ndtr(z)
        hazard = np.exp(-0.5 * z**2 - log_share) / np.sqrt(2 * np.pi)
        along /= sd
        mean = mean + along * hazard
        covariance = covariance - along[:, None] * (along * (hazard * (hazard + z)).clip(0, 0.9999))
        log_probability += log_share
    return mean, covariance.diagonal().T, log_probability
