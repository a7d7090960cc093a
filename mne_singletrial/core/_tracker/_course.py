"""One component's course over some trials: the working state of fitting and of tracking."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from mne_singletrial.core._tracker._infer import (
    Change,
    Evidence,
    Posterior,
    Prior,
    combine,
    pool_amplitude,
    pool_latency,
    weigh_sizing,
    weigh_timing,
)
from mne_singletrial.core._tracker._model import Groups, Search, Source
from mne_singletrial.core._tracker._noise import STUDENT_CURVATURE
from mne_singletrial.core._tracker._shape import N_STEPS, Placer
from mne_singletrial.core._tracker._space import Space

_FIRST_JITTER = 0.6  # in widths of the shape, until there is an estimate


class Lattice:
    """The times at which a component can peak. Each trial's window is one stretch of them.

    Attributes
    ----------
    known : ndarray of bool, shape (n_trials,)
        Which trials have a lock time; the others lack the component.
    times : ndarray, shape (n_points,)
        From the epoch's event.
    offsets : ndarray, shape (n_trials,)
        What turns a time in the window into one from the event.
    points : ndarray, shape (n_trials, n_latencies)
        Each window, as indices into ``times``.
    placer : Placer
        Puts a shape at every point.
    """

    def __init__(self, space: Space, search: Search, locks: np.ndarray) -> None:
        step = search.length / N_STEPS
        self.known = np.isfinite(locks)
        typical = np.median(locks[self.known]) if self.known.any() else 0.0
        starts = np.round(np.where(self.known, locks, typical) / step).astype(int)
        self.offsets = step * starts
        self.times = search.tmin + step * np.arange(starts.min(), starts.max() + N_STEPS + 1)
        self.placer = Placer(space, self.times, search.length)
        self.points = (starts - starts.min())[:, None] + np.arange(N_STEPS + 1)

    def evidence(
        self,
        templates: np.ndarray,
        series: np.ndarray,
        precision: np.ndarray,
        trials: np.ndarray | slice = slice(None),
    ) -> Evidence:
        """Match templates (point, cosine) to a series whose noise has ``precision``."""
        precision = precision[trials] * self.known[trials, None]
        sums = (precision * series[trials]) @ templates.T, precision @ (templates**2).T
        if len(self.times) == N_STEPS + 1:
            return Evidence(*sums)
        return Evidence(*(np.take_along_axis(x, self.points[trials], axis=1) for x in sums))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Move values (trial, latency in the window) to (trial, point)."""
        if len(self.times) == N_STEPS + 1:
            return values * self.known[:, None]
        result = np.zeros((len(values), len(self.times)))
        np.put_along_axis(result, self.points, values * self.known[:, None], axis=1)
        return result


class Course:
    """Beliefs about one component in each trial.

    Attributes
    ----------
    weights : ndarray, shape (n_trials, n_cosines)
        The inverse scale of the noise in the component's own series; 0 for an outlier.
    prior, posterior : Prior, Posterior
        From the other trials, and from all.
    mean, variance : ndarray, shape (n_trials, n_cosines)
        Of the component's waveform, under the posterior.
    """

    posterior: Posterior

    def __init__(self, source: Source, lattice: Lattice, weights: np.ndarray, prior: Prior) -> None:
        self.source, self.lattice, self.weights = source, lattice, weights
        self.templates = lattice.placer.templates(source.shape)
        self.prior = prior
        nothing = np.zeros(self.prior.latency.shape)
        self._believe(Evidence(nothing, nothing))

    @property
    def precision(self) -> np.ndarray:
        """Of the noise in the component's own series, (trial, cosine)."""
        return self.weights / self.source.filter.variance

    def observe(self, series: np.ndarray) -> None:
        """Update the posterior, leaving the prior as it is."""
        self._believe(self.lattice.evidence(self.templates, *self._flattened(series)))

    def pool(
        self, series: np.ndarray, groups: Groups, *, learn: bool = False, rough: bool = False
    ) -> None:
        """Let each condition's trials inform each other.

        ``learn`` also updates their dynamics. ``rough`` uses one typical hypothesis for those.
        """
        source, flattened = self.source, self._flattened(series)
        evidence, grid = self.lattice.evidence(self.templates, *flattened), source.search.grid
        for label, rows in groups.items():
            own, prior = evidence[rows], self.prior[rows]
            if not own.energy.any():
                continue
            given = None if learn else source.changes.get(label)
            traded = partial(self._traded, label, rows, *flattened)
            timing = given.latency if given else weigh_timing(own, prior, grid, traded)
            prior = pool_latency(own, prior, grid, timing.typical() if rough else timing)
            sizing = given.amplitude if given else weigh_sizing(own, prior)
            self.prior[rows] = pool_amplitude(own, prior, sizing.typical() if rough else sizing)
            if learn:
                source.changes[label] = Change(timing, sizing)
        self._believe(evidence)

    def expect(self, templates: np.ndarray) -> None:
        """Recompute the expected waveform, with the given templates."""
        self.mean = self.lattice.spread(self.posterior.first) @ templates
        square = self.lattice.spread(self.posterior.second) @ templates**2
        self.variance = np.maximum(square - self.mean**2, 0)

    def _believe(self, evidence: Evidence) -> None:
        self.posterior = combine(evidence, self.prior)
        self.expect(self.templates)

    def _flattened(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the Gaussian with the Student-t's slope and curvature at the current estimate."""
        stretched = self.mean + (series - self.mean) / STUDENT_CURVATURE
        return stretched, STUDENT_CURVATURE * self.precision

    def _traded(
        self,
        label: Hashable,
        rows: np.ndarray,
        series: np.ndarray,
        precision: np.ndarray,
        jitter: float,
    ) -> Evidence:
        """Give the evidence for the shape that, with ``jitter``, has the same average as now."""
        shape, change = self.source.shape, self.source.changes.get(label)
        current = change.latency.jitter if change else _FIRST_JITTER * shape.width
        factor = np.sqrt(max(1 + (current**2 - jitter**2) / shape.width**2, 0.2))
        templates = self.lattice.placer.templates(shape.stretched(factor)) / factor
        return self.lattice.evidence(templates, series, precision, rows)


def own_series(
    course: Course, courses: Sequence[Course], filtered: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take the other components out of a component's filtered series (trial, cosine).

    Also give the variance that all components' uncertainty leaves in its residual.
    """
    series, unsure = filtered.copy(), course.variance.copy()
    for other in courses:
        if other is not course:
            leak = course.source.filter.weights @ other.source.pattern
            series -= leak * other.mean
            unsure += leak**2 * other.variance
    return series, unsure


def without_locked(
    coefficients: np.ndarray, groups: Groups, locked: dict[Hashable, np.ndarray]
) -> np.ndarray:
    """Subtract each condition's stimulus-locked part from its trials' coefficients."""
    index = np.empty(coefficients.shape[1], int)
    for number, rows in enumerate(groups.values()):
        index[rows] = number
    return coefficients - np.stack([locked[label] for label in groups], axis=1)[:, index]
