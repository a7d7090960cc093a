"""From a pair's trials and model to each trial's P3a and P3b, with intervals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ._bumps import DELAY, FRONTAL, LATENCY, MAX_WIDTH, MIN_WIDTH, PARIETAL, WIDTH, delay_signs
from ._filter import Constraints, Observation, PairFilter, Process
from ._learn import PairFit, normalize
from ._model import LocalFit, PairModel
from ._table import BumpTable

BYTES_A_PARTICLE = 3000
_ITERATIONS = 12
_REACH = 5.0  # standard deviations that the table covers
_GUESS_INFLATION = 1.5  # of the variance; a proposal should err on the wide side
_Z90 = 1.6448536269514722  # the normal distribution's 95% quantile
_EDGE = 1.33  # standard deviations from a bound to the mean of a Gaussian that peaks on it
_PRIOR_WIDTH = 0.05  # s; reported for a bump that is not there


class WalkSteps(NamedTuple):
    """Standard deviations of random walks' steps. ``None`` stands for the learned process."""

    latency: float | None
    width: float | None
    amplitude: float | None


@dataclass(frozen=True)
class PairTrack:
    """Estimates. Axes: (value, low, high of the 90% interval), trial, kind, channel."""

    latency: np.ndarray
    width: np.ndarray
    amplitude: np.ndarray
    flags: dict[str, np.ndarray]  # without the first axis

    @classmethod
    def zeros(cls, n_trials: int, n_channels: int) -> "PairTrack":
        """Make room for estimates."""
        shape = n_trials, 2, n_channels
        latency, width, amplitude = np.zeros((3, 3, *shape))
        flags = {flag: np.zeros(shape, bool) for flag in ("edge", "absent", "lost")}
        return cls(latency, width, amplitude, flags)

    def put(self, part: "PairTrack", trials: np.ndarray, channels: slice) -> None:
        """Copy in the estimates of some trials and channels."""
        for name in "latency", "width", "amplitude":
            getattr(self, name)[:, trials, :, channels] = getattr(part, name)
        for flag, raised in part.flags.items():
            self.flags[flag][trials, :, channels] = raised


def track_pair(
    fit: PairFit,
    coefficients: np.ndarray,
    usable: np.ndarray,
    steps: WalkSteps,
    n_particles: int,
    rng: np.random.Generator,
    progress: Callable[[Iterable], Iterable] = iter,
    breaks: np.ndarray | None = None,
) -> PairTrack:
    """Filter a pair's trials (trial, 2, cosine), in order. Any not ``usable`` is only predicted.

    A bump that is not there has amplitude 0, and intervals that span what the constraints and the
    average allow. The filter starts afresh at the trials that are ``breaks``.
    """
    track, kinds = PairTrack.zeros(len(usable), 2), fit.kinds
    latency, width, amplitude = track.latency, track.width, track.amplitude
    if fit.model is not None:
        if steps.amplitude is not None:
            steps = steps._replace(amplitude=steps.amplitude / fit.unit)
        coefficients = coefficients[..., : fit.span.cosines.shape[1]]
        scaled = np.where(usable[:, None, None], normalize(coefficients, fit.unit), 0.0)
        value, variance, lost = _filter(
            fit.model, scaled, usable, steps, n_particles, rng, progress, breaks
        )
        sd = np.sqrt(variance)
        bounds = value + _Z90 * np.multiply.outer([0, -1, 1], sd)
        latency[:, :, kinds], width[:, :, kinds], amplitude[:, :, kinds] = bounds.swapaxes(0, 1)
        amplitude *= fit.unit
        width.clip(MIN_WIDTH, MAX_WIDTH, out=width)
        for bump, kind in enumerate(kinds):
            margin = np.abs(value[0, :, bump, kind, None] - fit.span.window).min(axis=1)
            track.flags["edge"][:, kind] = (margin < _EDGE * sd[0, :, bump, kind])[:, None]
            track.flags["lost"][:, kind] = lost[:, None]
    for kind in {0, 1} - set(kinds):
        track.flags["absent"][:, kind] = True
        edges: list[Any] = list(fit.span.window)
        edges[1 - kind] = latency[0, :, 1 - kind] if kinds else np.mean(fit.span.window)
        for bound, share in enumerate([0.5, 0.05, 0.95]):
            latency[bound, :, kind] = edges[0] + share * (edges[1] - edges[0])
        latency[1:] = np.sort(latency[1:], axis=0)
        width[:, :, kind] = np.reshape([_PRIOR_WIDTH, MIN_WIDTH, MAX_WIDTH], (3, 1, 1))
        amplitude[1:, :, kind] = np.multiply.outer([[-1], [1]], fit.amplitude_bound[kind])
    return track


def _filter(
    model: PairModel,
    coefficients: np.ndarray,
    usable: np.ndarray,
    steps: WalkSteps,
    n_particles: int,
    rng: np.random.Generator,
    progress: Callable[[Iterable], Iterable],
    breaks: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give values and variances, shape (3 quantities, n_trials, n_bumps, 2), and lost trials."""
    n_trials, n_bumps = len(usable), len(model.kinds)
    local = LocalFit(model, coefficients, _ITERATIONS)
    is_shape = np.arange(5 * n_bumps) % 5 <= WIDTH
    guesses = local.bumps.reshape(n_trials, -1)[:, is_shape]
    covariances = local.covariance[:, is_shape][:, :, is_shape]

    shapes, amplitudes = processes(model, steps)
    rules = _constraints(model, shapes, guesses[usable], n_trials)
    # The table must resolve the narrowest posterior, that of one shape given the others.
    precision = np.linalg.inv(covariances).diagonal(axis1=1, axis2=2)
    resolution = 0.25 / np.sqrt(np.median(precision, axis=0))
    table = BumpTable(model, *np.reshape([rules.low, rules.high, resolution], (3, n_bumps, 2)))

    trials: Iterable[Observation | None] = (
        Observation(data, noise, (guess, _GUESS_INFLATION * covariance)) if good else None
        for data, noise, guess, covariance, good in zip(
            model.whiten(coefficients), local.noise_scale, guesses, covariances, usable, strict=True
        )
    )
    particles = PairFilter(shapes, amplitudes, table, rules, n_particles, rng)
    results = []
    for number, trial in enumerate(progress(trials)):
        if breaks is not None and breaks[number]:
            particles.restart()
        results.append(particles.step(trial))
    mean, variance, lost = map(np.array, zip(*results, strict=True))

    # Back to the five parameters of each bump, and from those to each channel's three values.
    order = np.concatenate([np.flatnonzero(is_shape), np.flatnonzero(is_shape) + 2])
    bumps = np.tile(model.mean.ravel(), (n_trials, 1))
    bump_variance = np.zeros_like(bumps)
    bumps[:, order], bump_variance[:, order] = mean, variance
    readout = _readout(model.kinds)
    # The filter takes the fixed effects as known. The delta method adds their error.
    sensitivity = readout @ local.sensitivity(model)
    variance = bump_variance @ readout.T**2 + np.vecdot(sensitivity @ model.covariance, sensitivity)
    value, variance = np.reshape([bumps @ readout.T, variance], (2, n_trials, 3, n_bumps, 2))
    return value.swapaxes(0, 1), variance.swapaxes(0, 1), lost


def processes(model: PairModel, steps: WalkSteps) -> tuple[Process, Process]:
    """Give the shapes' and the amplitudes' processes; a step that is given makes a random walk."""
    autocorrelation, start = model.autocorrelation.copy(), model.sd**2
    step = start * (1 - autocorrelation**2)
    for modes, given in zip([[0], [1], [2, 3]], steps, strict=True):
        if given is not None:
            autocorrelation[:, modes], step[:, modes] = 1, given**2
    diagonals = np.array([autocorrelation, step, start])
    patterns = block_diag(*model.patterns())
    return (
        Process(model.mean[:, :2].ravel(), *(np.diag(d[:, :2].ravel()) for d in diagonals)),
        Process(
            model.mean[:, 2:4].ravel(),
            *(patterns * d[:, 2:].ravel() @ patterns.T for d in diagonals),
        ),
    )


def _constraints(
    model: PairModel, shapes: Process, guesses: np.ndarray, n_trials: int
) -> Constraints:
    """Give the physiological constraints, and bounds no wider than the particles will need."""
    n_bumps = len(model.kinds)
    walked = np.where(shapes.transition.diagonal() == 1, n_trials * shapes.step.diagonal(), 0)
    reach = _REACH * np.sqrt(shapes.start.diagonal() + walked)
    wanted = np.vstack([shapes.mean - reach, shapes.mean + reach, guesses])
    tmin, tmax = model.span.window
    low = np.maximum(wanted.min(axis=0), np.tile([tmin, MIN_WIDTH], n_bumps))
    high = np.minimum(wanted.max(axis=0), np.tile([tmax, MAX_WIDTH], n_bumps))
    contrasts = block_diag(*([[1.0, -1.0], [-1.0, 1.0]][kind] for kind in model.kinds))
    return Constraints(low, high, model.mean[:, DELAY].max(), contrasts)


def _readout(kinds: tuple[int, ...]) -> np.ndarray:
    """Give the matrix from the bumps' parameters to their latencies, widths and amplitudes."""
    readout = np.zeros((3, len(kinds), 2, len(kinds), 5))
    for bump, signs in enumerate(delay_signs(kinds)):
        block = readout[:, bump, :, bump]
        block[0, :, LATENCY], block[0, :, DELAY], block[1, :, WIDTH] = 1, signs, 1
        block[2, :, FRONTAL : PARIETAL + 1] = np.eye(2)
    return readout.reshape(-1, 5 * len(kinds))
