"""Learn every condition's response and their common noise, by variational EM."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum, apply, bands, fit_spectrum, scatter
from ._bump import Bump, timing_band
from ._finish import finish
from ._guide import Guides, spread_excess
from ._locked import LockedFit, locked_basis
from ._model import ComponentFit, Population, Response, ResponsesFit, Setting
from ._presence import find_peaks
from ._priors import Priors
from ._state import ConditionState
from ._subtraction import Subtraction
from ._updates import (
    is_measurable,
    locked_sparsity,
    recentre,
    update_bump,
    update_locked,
    update_optimism,
    update_pattern,
    update_trials,
)
from ._warp import Warp
from ._waves import read, select

Progress = Callable[[range], Iterable[int]]

MAX_ITER = 60
TOLERANCE = 0.03  # of the noise: the root mean square change of the trials' expected responses
_PRECISION = 1e-3  # of their size; the tolerance where there is next to no noise
_DAMPING = 0.6  # what is left of a condition's steps, each time that its change reverses
_LEAST_RATE = 0.3  # so that damping cannot pass for convergence
_MAX_WATCHED = 200  # trials, evenly spread, on which the change is measured
_N_WARM_UPS = 3  # between the patterns and the stimulus-locked part, before any trial moves
_START = Population(shift=(0.0, 0.05**2), amplitude=(1.0, 0.3**2))  # the shift in window lengths


def fit_conditions(
    setting: Setting,
    coefficients: np.ndarray,
    groups: dict[Hashable, np.ndarray],
    good: np.ndarray,
    locks: np.ndarray,
    warps: Sequence[Warp],
    progress: Progress = iter,
    runs: np.ndarray | None = None,
    guides: Sequence[Guides] = (),
    subtraction: Subtraction | None = None,
    pooled: bool = True,
) -> ResponsesFit:
    """Iterate until no condition's expected responses change by more than the tolerance.

    ``coefficients`` are (direction, cosine, trial), and ``groups``, ``good``, ``locks``,
    ``runs`` and ``subtraction`` are as in `TrialData`. Each group has ``MIN_TRIALS`` good trials.
    In a study, each component has ``guides``. Subtracted trials get no response: they are noise.
    Unless trials will be ``pooled`` under the result, its dynamics stay rough.
    """
    guides = guides or [{}] * len(setting.searches)
    groups = {label: rows[good[rows]] for label, rows in groups.items()}
    lengths = np.array([search.length for search in setting.searches])
    basis = locked_basis(setting.space, lengths)
    band = timing_band(setting.space.frequencies, setting.priors.width * lengths)
    states = _start(setting, coefficients, groups, locks, warps, band, guides, subtraction)
    for label, state in states.items():
        state.runs = None if runs is None else runs[groups[label]]
    learners = {
        label: _Learner(state, basis) for label, state in states.items() if state.components
    }
    n_iter, converged = 0, False
    for _ in progress(range(MAX_ITER)):
        n_iter, changes = n_iter + 1, [learner.step() for learner in learners.values()]
        noise = _update_noise(list(states.values()), band)
        if converged := max(changes) < 1:
            break
    if len(setting.searches) > 1:
        _find_peaks_again(setting, coefficients, groups, locks, states, guides, subtraction)
    for learner in learners.values():
        update_optimism(learner.state, learner.locked)
        for settle in learner.settlers if pooled else ():
            settle()
    for label, learner in learners.items():
        for component, error in zip(learner.components, learner.gain_errors, strict=True):
            guide = guides[learner.state.components.index(component)].get(label)
            finish(learner.state, component, learner.locked, error, guide)
    responses = {label: states[label].response for label in learners}
    return ResponsesFit(responses, noise, n_iter, converged)


class _Learner:
    """One condition during the fit."""

    def __init__(self, state: ConditionState, basis: np.ndarray) -> None:
        self.state, self.basis, self.rate = state, basis, 1.0
        self.components = [c for c in state.components if is_measurable(state, c)]
        self.settlers: list[Callable[[], None]] = []
        self.sparsity, relevances = locked_sparsity(state, basis), None
        for _ in range(_N_WARM_UPS):
            self.locked: LockedFit = update_locked(
                state, basis, self.sparsity, relevances, self.rate
            )
            self.gain_errors = [update_pattern(state, c) for c in self.components]
            relevances = self.locked.relevances
        self.watched = slice(None, None, -(-len(state.good) // _MAX_WATCHED))
        self.expected = state.expected(self.watched)
        self.change = np.zeros(self.expected.shape)

    def step(self) -> float:
        """Update every part once. Give the change, in units of the tolerance."""
        state = self.state
        update_optimism(state, self.locked)
        for component in self.components:
            recentre(state, component, self.rate)
        self.settlers.clear()
        for component in self.components:
            self.settlers.append(update_trials(state, component, self.rate))
            update_bump(state, component, self.rate)
            update_pattern(state, component)
        relevances = self.locked.relevances
        self.locked = update_locked(state, self.basis, self.sparsity, relevances, self.rate)
        self.gain_errors = [update_pattern(state, c) for c in self.components]

        expected = state.expected(self.watched)
        change = expected - self.expected
        weighted = apply(state.noise.precision, change) * state.weights[:, self.watched]
        # The updates share no single objective, so they can swing between two solutions.
        if np.vdot(weighted, self.change) < 0:
            self.rate = max(self.rate * _DAMPING, _LEAST_RATE)
        self.expected, self.change = expected, change
        size = state.noise.squares(expected.mean(2, keepdims=True)).sum()
        allowed = TOLERANCE**2 + _PRECISION**2 * size
        return float(np.sqrt(np.vdot(weighted, change) / change.shape[2] / allowed))


def _start(
    setting: Setting,
    coefficients: np.ndarray,
    groups: dict[Hashable, np.ndarray],
    locks: np.ndarray,
    warps: Sequence[Warp],
    band: np.ndarray,
    guides: Sequence[Guides],
    subtraction: Subtraction | None,
) -> dict[Hashable, ConditionState]:
    """Take the noise from around the averages, and put a bump at each average's peak."""
    priors, (n_directions, n_cosines, _) = setting.priors, coefficients.shape
    trials = {label: select(coefficients, rows) for label, rows in groups.items()}
    noise, weights = _first_noise(list(trials.values()), band, priors)

    responses = {label: Response(np.zeros((n_cosines, n_directions))) for label in groups}
    learned = [k for k, rows in groups.items() if not (subtraction and subtraction.trials[rows[0]])]
    for label, response in responses.items():
        own = [each.get(label) for each in guides]
        response.inflation = subtraction.inflation(groups[label]) if subtraction else 1.0
        response.excess = spread_excess(setting.space, setting.searches, own, noise.in_band)
    for search, readout, lock, guided in zip(
        setting.searches, setting.readouts, locks, guides, strict=True
    ):
        peaks = {label: guided[label].peak for label in groups if label in guided}
        if len(peaks) < len(learned):
            series = read(readout, coefficients).T
            found = find_peaks(
                setting.space, search, series, lock, groups, priors, None, subtraction
            )
            peaks = found | peaks
        mobility = np.array(priors.mobility) if search.follows_stimulus else np.ones(1)
        population = replace(_START, shift=(0.0, _START.shift[1] * search.length**2))
        for label in learned:
            peak = peaks[label]
            bump = Bump.expected(peak.time, search.length, priors)
            source = ComponentFit(
                peak, bump, np.zeros(n_directions), mobility / mobility.sum(), population
            )
            responses[label].sources.append(source)

    states = {}
    for (label, rows), own_weights in zip(groups.items(), weights, strict=True):
        everyone = np.ones(len(rows), bool)
        states[label] = state = ConditionState(
            setting, responses[label], noise, trials[label], everyone, locks[:, rows], warps
        )
        state.set_weights(own_weights)
        # What follows the stimulus claims its share of the average first.
        for component in sorted(state.components, key=lambda c: not c.search.follows_stimulus):
            if is_measurable(state, component):
                update_pattern(state, component)
    return states


def _first_noise(
    trials: Sequence[np.ndarray], band: np.ndarray, priors: Priors
) -> tuple[Spectrum, list[np.ndarray]]:
    """Fit the noise to what surrounds each group's average. Give each group's weights too."""
    means, count = [x.mean(2).T for x in trials], sum(x.shape[2] for x in trials)
    members = bands(len(band))

    def fit(weights: list[np.ndarray]) -> Spectrum:
        parts = map(scatter, trials, (members.T @ own for own in weights), means)
        return fit_spectrum(np.sum(list(parts), axis=0), count, band, priors.noise_floor)

    noise = fit([np.ones((len(members), x.shape[2])) for x in trials])
    weights = [noise.weights(own, *priors.dofs) for own in map(noise.squares, trials, means)]
    return fit(weights), weights


def _update_noise(states: Sequence[ConditionState], band: np.ndarray) -> Spectrum:
    """Update the noise scales and the covariance."""
    total = np.zeros(states[0].noise.covariance.shape)
    for state in states:
        state.update_weights()
        total += state.expected_scatter()
    noise = fit_spectrum(
        total, sum(len(s.good) for s in states), band, states[0].setting.priors.noise_floor
    )
    for state in states:
        state.noise = noise
    return noise


def _find_peaks_again(
    setting: Setting,
    coefficients: np.ndarray,
    groups: dict[Hashable, np.ndarray],
    locks: np.ndarray,
    states: dict[Hashable, ConditionState],
    guides: Sequence[Guides],
    subtraction: Subtraction | None,
) -> None:
    """Read each component's average anew, now that the other components can be taken out.

    A guide's peak gives way only if it is absent, and the new one is the group's wave.
    """
    for index, (search, readout) in enumerate(zip(setting.searches, setting.readouts, strict=True)):
        series = read(readout, coefficients).T
        for label, rows in groups.items():
            for number, other in enumerate(states[label].components):
                if number != index:
                    series[rows] -= other.bumps.T * (other.source.pattern @ readout)
        peaks = find_peaks(
            setting.space, search, series, locks[index], groups, setting.priors, None, subtraction
        )
        for label, peak in peaks.items():
            guide = guides[index].get(label)
            if not states[label].components:
                continue
            if not guide or (
                guide.peak.absent and guide.allowed[0] <= peak.time <= guide.allowed[1]
            ):
                states[label].response.sources[index].peak = peak
