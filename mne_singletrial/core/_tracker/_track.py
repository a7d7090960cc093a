"""Apply a fitted model to trials, and sum up what it says about each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from mne_singletrial.core._tracker._course import Course, Lattice, own_series, without_locked
from mne_singletrial.core._tracker._infer import Prior
from mne_singletrial.core._tracker._model import Groups, Model, Population
from mne_singletrial.core._tracker._noise import trial_weights

_TAIL = 0.05  # on either side of an interval
_N_ROUNDS = 3  # for one component; overlapping ones get twice as many
# A trial judged alone must be free to differ from the rest, however alike those are.
_LEAST_LATENCY_SPREAD = 0.08  # in window lengths
_LEAST_AMPLITUDE_SPREAD = 0.3  # of the mean
_LEAST_SLOPE = 0.05


def follow(
    model: Model, data: np.ndarray, good: np.ndarray, groups: Groups, locks: np.ndarray
) -> tuple[list[Course], list[dict[str, np.ndarray]]]:
    """Find every component in every trial. The arguments are those of ``fit_model``.

    Returns
    -------
    courses : list of Course
        Each component's posterior, given the trial and the others of its condition.
    unpooled : list of dict
        Its latency and amplitude from the trial alone, with standard errors, by column name.
    """
    coefficients = model.space.reduce(data)
    coefficients[:, ~good] = 0
    lattices = [
        Lattice(model.space, source.search, lock)
        for source, lock in zip(model.sources, locks, strict=True)
    ]
    courses = _judge_alone(model, coefficients, lattices, good)
    unpooled = [_unpooled(course) for course in courses]
    _settle(courses, without_locked(coefficients, groups, model.locked), good, groups)
    return courses, unpooled


def learn_populations(
    model: Model, coefficients: np.ndarray, fitted: Sequence[Course], telling: Sequence[np.ndarray]
) -> None:
    """Set each source's prior for a trial judged alone, and measure how much that prior shrinks.

    ``telling`` lists for each component the trials that have it; only those tell of latency.
    """
    known = [np.flatnonzero(course.lattice.known) for course in fitted]
    timed = [np.intersect1d(*pair) for pair in zip(known, telling, strict=True)]
    for course, sized, rows in zip(fitted, known, timed, strict=True):
        source, posterior = course.source, course.posterior
        latency = _population(*posterior.latency_moments(source.search.grid), rows)
        amplitude = _population(*posterior.amplitude_moments(), sized)
        source.latency = _at_least(latency, _LEAST_LATENCY_SPREAD * source.search.length)
        source.amplitude = _at_least(amplitude, _LEAST_AMPLITUDE_SPREAD * amplitude.mean)

    lattices, everyone = [course.lattice for course in fitted], np.ones(coefficients.shape[1], bool)
    alone = _judge_alone(model, coefficients, lattices, everyone)
    for course, sized, rows in zip(alone, known, timed, strict=True):
        source, posterior = course.source, course.posterior
        source.latency = _measured(
            source.latency, *posterior.latency_moments(source.search.grid), rows
        )
        source.amplitude = _measured(source.amplitude, *posterior.amplitude_moments(), sized)


def estimates(course: Course) -> dict[str, np.ndarray]:
    """Give posterior means and 90% intervals, by column name."""
    source, posterior, grid = course.source, course.posterior, course.source.search.grid
    latency, _ = posterior.latency_moments(grid)
    early, late = _quantiles(posterior.latency, grid, source.time_sd)
    size, variance = posterior.amplitude_moments()
    reach = ndtri(1 - _TAIL) * np.sqrt(source.gain**2 * variance + (source.gain_sd * size) ** 2)
    offsets = course.lattice.offsets
    return {
        "latency": offsets + latency,
        "latency_lo": offsets + np.minimum(early, latency),
        "latency_hi": offsets + np.maximum(late, latency),
        "amplitude": source.gain * size,
        "amplitude_lo": source.gain * size - reach,
        "amplitude_hi": source.gain * size + reach,
    }


def on_edge(course: Course) -> np.ndarray:
    """Tell which trials are more likely than not to peak at an end of the window."""
    return course.posterior.latency[:, [0, 1, -2, -1]].sum(1) > 0.5


def reliabilities(course: Course, rows: np.ndarray) -> tuple[float, float]:
    """Give the share of the variance over trials that is resolved, for latency and amplitude."""
    rows = rows[course.lattice.known[rows]]
    if not len(rows):
        return 0.0, 0.0
    posterior = course.posterior
    moments = posterior.latency_moments(course.source.search.grid), posterior.amplitude_moments()
    latency, amplitude = (m[rows].var() / (m[rows].var() + v[rows].mean()) for m, v in moments)
    return float(latency), float(amplitude)


def waveforms(course: Course, times: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
    """Give the component (trial, time) relative to its pattern: the posterior mean, or a draw."""
    posterior, lattice = course.posterior, course.lattice
    heights = posterior.first
    if rng is not None:
        shape = (len(heights), 1)
        drawn = np.sum(posterior.latency.cumsum(1)[:, :-1] < rng.random(shape), axis=1)
        heights = posterior.mean + np.sqrt(posterior.variance) * rng.standard_normal(shape)
        heights *= np.arange(heights.shape[1]) == drawn[:, None]
    placed = np.array([course.source.shape(times - peak) for peak in lattice.times])
    return lattice.spread(heights) @ placed


def _judge_alone(
    model: Model, coefficients: np.ndarray, lattices: Sequence[Lattice], good: np.ndarray
) -> list[Course]:
    """Give every trial the same prior, so that it knows no condition and no neighbour."""
    weights = np.ones(coefficients.shape[1::-1])
    courses, each = [], np.ones(len(good))
    for source, lattice in zip(model.sources, lattices, strict=True):
        latency, amplitude = source.latency, source.amplitude
        bell = np.exp(-0.5 * (source.search.grid - latency.mean) ** 2 / latency.variance) + 1e-12
        prior = Prior(np.outer(each, bell), each * amplitude.mean, each * amplitude.variance)
        courses.append(Course(source, lattice, weights, prior))
    _settle(courses, coefficients - model.common_locked[:, None], good, None)
    return courses


def _settle(
    courses: Sequence[Course], centred: np.ndarray, good: np.ndarray, groups: Groups | None
) -> None:
    """Alternate between each trial's noise scales and its components."""
    filtered = [course.source.filter.apply(centred) for course in courses]
    for left in reversed(range(_N_ROUNDS * min(len(courses), 2))):
        for course, own in zip(courses, filtered, strict=True):
            series, unsure = own_series(course, courses, own)
            loudness = ((series - course.mean) ** 2 + unsure) / course.source.filter.variance
            course.weights = trial_weights(loudness) * good[:, None]
            if groups is None:
                course.observe(series)
            else:
                course.pool(series, groups, rough=left > 0)


def _unpooled(course: Course) -> dict[str, np.ndarray]:
    source, posterior = course.source, course.posterior
    when, when_se = _unshrunk(source.latency, *posterior.latency_moments(source.search.grid))
    size, size_se = _unshrunk(source.amplitude, *posterior.amplitude_moments())
    return {
        "latency_unpooled": course.lattice.offsets + when,
        "latency_unpooled_se": when_se,
        "amplitude_unpooled": source.gain * size,
        "amplitude_unpooled_se": abs(source.gain) * size_se,
    }


def _unshrunk(
    population: Population, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Stretch posterior means so that differences between them are, on average, the true ones.

    One slope serves all trials. A noisy trial so stays near the middle, and costs a test little.
    """
    value = population.mean + (mean - population.shrunk_mean) / population.slope
    resolved = population.variance * population.slope
    return value, np.sqrt(variance + (1 / population.slope - 1) ** 2 * resolved)


def _population(mean: np.ndarray, variance: np.ndarray, rows: np.ndarray) -> Population:
    return Population(mean[rows].mean(), mean[rows].var() + variance[rows].mean())


def _at_least(population: Population, spread: float) -> Population:
    return replace(population, variance=max(population.variance, spread**2))


def _measured(
    population: Population, mean: np.ndarray, variance: np.ndarray, rows: np.ndarray
) -> Population:
    """Under a Gaussian prior, the posterior mean follows the truth by the variance it removes."""
    slope = max(1 - variance[rows].mean() / population.variance, _LEAST_SLOPE)
    return replace(population, shrunk_mean=mean[rows].mean(), slope=slope)


def _quantiles(probabilities: np.ndarray, grid: np.ndarray, blur: float) -> list[np.ndarray]:
    """Give the ends of each row's central interval, with a Gaussian error of ``blur`` added."""
    blur = np.hypot(blur, (grid[1] - grid[0]) / np.sqrt(12))
    points = np.linspace(grid[0] - 3 * blur, grid[-1] + 3 * blur, 3 * len(grid))
    cumulative = probabilities @ ndtr((points - grid[:, None]) / blur)
    rows, ends = np.arange(len(cumulative)), []
    for share in (_TAIL, 1 - _TAIL):
        above = np.argmax(cumulative >= share, axis=1)
        low, high = cumulative[rows, above - 1], cumulative[rows, above]
        ends.append(points[above] - (points[1] - points[0]) * (high - share) / (high - low))
    return ends
