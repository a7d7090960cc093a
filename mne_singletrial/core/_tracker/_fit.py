"""Learn shapes, patterns, the stimulus-locked part and the noise by expectation-maximisation."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial.core._tracker._course import Course, Lattice, own_series, without_locked
from mne_singletrial.core._tracker._infer import Prior
from mne_singletrial.core._tracker._locked import fit_locked, locked_basis
from mne_singletrial.core._tracker._model import Groups, Model, Search, Source
from mne_singletrial.core._tracker._noise import (
    Filter,
    fit_covariance,
    fit_series_noise,
    spatial_filter,
    trial_weights,
)
from mne_singletrial.core._tracker._presence import Presence, Scan
from mne_singletrial.core._tracker._shape import Shape, peak_uncertainty, update_shape
from mne_singletrial.core._tracker._space import Space, fit_space
from mne_singletrial.core._tracker._track import learn_populations

_N_ROUNDS = 10  # for one component; overlapping ones settle more slowly and get twice as many
_OWN_GROUND = 1.0  # in widths around a component's peak, where nothing else is fitted
_MAX_SERIES = 3  # channels get loud together, so they count as a few series at most


def fit_model(
    data: np.ndarray,
    times: np.ndarray,
    good: np.ndarray,
    groups: Groups,
    searches: Sequence[Search],
    locks: np.ndarray,
    progress: Callable[[range], Iterable[int]] = iter,
) -> tuple[Model, list[dict[Hashable, Presence]]]:
    """Learn the model.

    Parameters
    ----------
    data : ndarray, shape (n_trials, n_channels, n_times)
        The trials.
    times : ndarray, shape (n_times,)
        Their time axis.
    good : ndarray of bool, shape (n_trials,)
        The trials to learn from.
    groups : dict
        The trials of each condition, in order of time.
    searches : list of Search
        The components.
    locks : ndarray, shape (n_components, n_trials)
        The time from which each window counts; NaN where a trial lacks the component.
    progress : callable
        Wraps the loop over rounds.

    Returns
    -------
    model : Model
        What was learned.
    presence : list of dict
        For each component and condition, whether it can be told from noise.
    """
    locks, position = locks[:, good], np.cumsum(good) - 1
    groups = {label: position[rows[good[rows]]] for label, rows in groups.items()}
    windows = np.array([(search.tmin, search.tmax) for search in searches])
    spans = windows + np.column_stack([np.nanmin(locks, axis=1), np.nanmax(locks, axis=1)])
    readouts = np.array([search.readout for search in searches])
    space, coefficients = fit_space(data, times, good, spans, np.diff(windows)[:, 0], readouts)

    fit = _Fit(space, coefficients, groups, searches, locks)
    n_rounds = _N_ROUNDS * min(len(searches), 2)
    for done in progress(range(n_rounds)):
        fit.update_locked()
        for course in fit.courses:
            fit.update_component(course, learn=done % 3 == 0 or done == n_rounds - 1)
        if done % 2 == 0:
            fit.update_background()
        for course in fit.courses:
            fit.update_filter(course)
    return fit.finish()


class _Fit:
    """The state of the fit. Each ``update`` improves one part, given the others."""

    def __init__(
        self,
        space: Space,
        coefficients: np.ndarray,
        groups: Groups,
        searches: Sequence[Search],
        locks: np.ndarray,
    ) -> None:
        self.space, self.coefficients, self.groups = space, coefficients, groups
        self.centred = coefficients  # without the stimulus-locked part
        self.basis, self.centres = locked_basis(space, min(s.length for s in searches))
        self.locked: dict[Hashable, np.ndarray] = {}

        self.weights = np.ones(coefficients.shape[1::-1])
        self.courses: list[Course] = []
        deviations = coefficients - coefficients.mean(1, keepdims=True)
        self._set_covariance(deviations)
        self._set_weights(deviations)
        self._set_covariance(deviations)
        # What follows the stimulus claims its share of the average first.
        order = sorted(range(len(searches)), key=lambda j: not searches[j].follows_stimulus)
        for j in order:
            self._add_component(searches[j], Lattice(space, searches[j], locks[j]))
        self.courses = [self.courses[order.index(j)] for j in range(len(searches))]
        # Other waves in the average would otherwise lend the components their patterns.
        for _ in range(2):
            self.update_locked()
            for course in self.courses:
                source = course.source
                source.pattern, _ = self._pattern(source.readout, course.mean, 0.0, course)
                source.filter = spatial_filter(self.precision, source.pattern)

    def update_locked(self) -> None:
        self.locked = {label: self._locked(rows) for label, rows in self.groups.items()}
        self.centred = without_locked(self.coefficients, self.groups, self.locked)

    def update_component(self, course: Course, learn: bool) -> None:
        source, lattice = course.source, course.lattice
        series, _ = own_series(course, self.courses, source.filter.apply(self.centred))
        course.pool(series, self.groups, learn=learn, rough=True)
        energy = lattice.spread(course.posterior.second).T @ course.precision
        match = lattice.spread(course.posterior.first).T @ (course.precision * series)
        source.shape, delay, gain = update_shape(source.shape, lattice.placer, energy, match)
        course.templates = lattice.placer.templates(source.shape)
        course.expect(gain * lattice.placer.templates(source.shape, delay))
        course.prior.mean *= gain
        course.prior.variance *= gain**2
        source.pattern, source.gain_sd = self._pattern(
            source.readout, course.mean, course.variance, course
        )

    def update_background(self) -> None:
        residuals = self._residuals()
        self._set_weights(residuals)
        self._set_covariance(residuals)

    def update_filter(self, course: Course) -> None:
        source = course.source
        source.filter = ideal = spatial_filter(self.precision, source.pattern)
        series, unsure = own_series(course, self.courses, ideal.apply(self.centred))
        power = (series - course.mean) ** 2 + unsure + 1e-3 * ideal.variance
        variance, course.weights = fit_series_noise(power, course.weights)
        source.filter = Filter(ideal.weights, variance)

    def finish(self) -> tuple[Model, list[dict[Hashable, Presence]]]:
        presence = []
        for course in self.courses:
            source = course.source
            expected = course.lattice.spread(course.posterior.first)
            source.time_sd, height_sd = peak_uncertainty(
                source.shape, course.lattice.placer, expected, course.precision
            )
            source.gain_sd = float(np.hypot(source.gain_sd, source.gain * height_sd))
            presence.append(self._verdicts(course))
        everyone = np.arange(len(self.weights))
        sources = [course.source for course in self.courses]
        model = Model(self.space, sources, self.locked, self._locked(everyone), self.covariance)
        present = [
            [rows for label, rows in self.groups.items() if not verdicts[label].absent]
            for verdicts in presence
        ]
        telling = [np.concatenate(rows) if rows else everyone for rows in present]
        learn_populations(model, self.coefficients, self.courses, telling)
        return model, presence

    def _verdicts(self, course: Course) -> dict[Hashable, Presence]:
        search, sizes = course.source.search, course.source.gain * course.posterior.first.sum(1)
        scan = self._scan(self.centred, search, course.lattice, course)
        # The stimulus-locked part takes in any other wave, so look for those with it left in.
        whole = self._scan(self.coefficients, search, course.lattice, course)
        verdicts = {}
        for label, rows in self.groups.items():
            points = course.posterior.latency[rows] @ np.arange(len(search.grid))
            rival = whole.waves[label].rival(round(np.median(points)))
            verdicts[label] = replace(
                scan.presence(label, sizes[rows].mean()),
                rival=None if rival is None else float(search.grid[rival]),
            )
        return verdicts

    def _add_component(self, search: Search, lattice: Lattice) -> None:
        """Start from the bump that best fits what is left of the averages at the readout."""
        scan = self._scan(self.centred, search, lattice)
        width, latencies = scan.best()
        heights, points = np.empty(len(self.weights)), np.empty(len(self.weights), int)
        for label, rows in self.groups.items():
            points[rows], heights[rows] = (
                latencies[label],
                scan.heights[label][width, latencies[label]],
            )
        heights = heights / heights[np.abs(heights).argmax()] if heights.any() else heights + 1
        # Jitter makes the average wider than the response.
        shape = Shape.bump(search.length, 0.85 * scan.widths[width])
        waveforms = lattice.placer.templates(shape)[lattice.points[:, 0] + points]
        waveforms *= (heights * lattice.known)[:, None]

        readout = search.readout @ self.space.patterns
        pattern, _ = self._pattern(readout, waveforms, 0.0)
        source = Source(search, readout, pattern, shape, spatial_filter(self.precision, pattern))
        spread = (search.grid - search.grid[points, None]) / (0.12 * search.length)
        prior = Prior(np.exp(-0.5 * spread**2), heights, np.full(len(heights), 0.1))
        course = Course(source, lattice, self.weights, prior)
        course.mean = waveforms
        self.courses.append(course)

    def _scan(
        self,
        coefficients: np.ndarray,
        search: Search,
        lattice: Lattice,
        course: Course | None = None,
    ) -> Scan:
        """Search the readout alone, where no fitted pattern can have made the noise look good."""
        readout = search.readout @ self.space.patterns
        series = (coefficients @ readout).T
        for other in self.courses:
            if other is not course:
                series = series - other.mean * (other.source.pattern @ readout)
        power = np.empty_like(series)
        for rows in self.groups.values():
            centre = np.average(series[rows], axis=0, weights=self.weights[rows])
            power[rows] = (series[rows] - centre) ** 2 * len(rows) / (len(rows) - 1)
        usual = self.covariance @ readout @ readout
        variance, weights = fit_series_noise(power + 1e-3 * usual, self.weights)
        return Scan(search, lattice, series, weights / variance, self.groups)

    def _pattern(
        self,
        readout: np.ndarray,
        mean: np.ndarray,
        variance: np.ndarray | float,
        course: Course | None = None,
    ) -> tuple[np.ndarray, float]:
        """Regress the data on a component's waveforms: its pattern, and the readout's error.

        What the other directions add to the readout is shrunk, as by James and Stein, so that a
        pattern that is mostly noise falls back on the readout alone.
        """
        weighted = self.weights * mean
        match = (weighted.T[:, None] @ self.centred)[:, 0]
        for other in self.courses:
            if other is not course:
                match -= np.outer(np.sum(weighted * other.mean, axis=0), other.source.pattern)
        energy = np.sum(self.weights * (mean**2 + variance), axis=0)
        information = np.tensordot(energy, self.precision, axes=1)
        pull = np.einsum("kde,ke->d", self.precision, match)
        pattern, along = np.linalg.solve(information, np.column_stack([pull, readout])).T
        own = along * (readout @ pattern) / (readout @ along)
        rest = pattern - own
        pattern = own + rest * max(1 - (len(rest) - 1) / (rest @ information @ rest + 1e-12), 0)
        if not pattern.any():
            pattern = 1e-6 * along / np.sqrt(readout @ along)
        # The error in the pattern's overall size is already in the trials' own intervals.
        overall = (readout @ pattern) ** 2 / (pattern @ information @ pattern)
        return pattern, float(np.sqrt(max(readout @ along - overall, 0)))

    def _locked(self, rows: np.ndarray) -> np.ndarray:
        weights = np.zeros_like(self.weights)
        weights[rows] = self.weights[rows]
        total, counts = (weights.T[:, None] @ self.coefficients)[:, 0], weights.sum(0)
        means = np.array(
            [np.sum(weights * course.mean, axis=0) / counts for course in self.courses]
        )
        squares = np.array([np.sum(weights * course.mean**2, axis=0) for course in self.courses])
        patterns = np.array([course.source.pattern for course in self.courses])
        free = np.ones(len(self.centres), bool)
        for course in self.courses:
            source = course.source
            if source.search.follows_stimulus:
                # Near its peak, a steady component and a stimulus-locked wave are the same thing.
                early, late = np.quantile(
                    course.posterior.latency[rows] @ source.search.grid, [0.1, 0.9]
                )
                reach = _OWN_GROUND * source.shape.width
                free &= (self.centres < early - reach) | (self.centres > late + reach)
        average = total / counts[:, None] - means.T @ patterns
        return fit_locked(
            average,
            counts,
            self.covariance,
            self.basis[:, free],
            means,
            squares - counts * means**2,
        )

    def _residuals(self) -> np.ndarray:
        means = np.stack([course.mean.T for course in self.courses], axis=2)
        return self.centred - means @ np.array([course.source.pattern for course in self.courses])

    def _set_weights(self, residuals: np.ndarray) -> None:
        loudness = np.einsum("knd,knd->nk", residuals @ self.precision, residuals)
        for course in self.courses:
            pattern = course.source.pattern
            loudness += course.variance * (self.precision @ pattern @ pattern)
        n_directions = residuals.shape[2]
        self.weights = trial_weights(loudness / n_directions, min(n_directions, _MAX_SERIES))

    def _set_covariance(self, residuals: np.ndarray) -> None:
        unsure = sum(
            np.sum(self.weights * course.variance, axis=0)[:, None, None]
            * np.outer(course.source.pattern, course.source.pattern)
            for course in self.courses
        )
        self.covariance = fit_covariance(residuals, self.weights, unsure)
        self.precision = np.linalg.inv(self.covariance)
