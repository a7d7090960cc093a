"""The updates of one condition's response. Each improves one part, given the others."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mne_singletrial.core.noise._spectrum import inner
from mne_singletrial.core.signal._bases import gaussian
from ._bump import bump_step
from ._component import ComponentState, moving
from ._guide import Guide
from ._infer import TrialPrior, amplitude_sites, fit_mobility, shift_likelihoods
from ._locked import LockedFit, fit_locked, fit_remainder, gaussians, separable, whitener
from ._model import MIN_TRIALS
from ._pooling import (
    choose_mobility,
    fit_amplitude_dynamics,
    fit_shift_dynamics,
    pool_amplitude,
    pool_shift,
)
from ._search import N_STEPS
from ._state import ConditionState

_GUIDE_REACH = 0.3  # window lengths: about as far as a trial's shift brings into the window


def is_measurable(state: ConditionState, component: ComponentState) -> bool:
    """Tell whether enough of a condition's trials have the component."""
    return bool(np.sum(state.good & component.lattice.known) >= MIN_TRIALS)


def update_trials(
    state: ConditionState, component: ComponentState, rate: float
) -> Callable[[], None]:
    """Update the dynamics and the mobility, and with them every trial's posterior.

    The dynamics are weighed quickly. The call that is returned does that again, trial by trial.
    """
    source, priors, shifts = component.source, state.setting.priors, component.search.shifts
    likelihood, prior, runs = state.likelihood(component), component.prior, state.runs
    if source.shift_dynamics is None and component.search.follows_stimulus:
        prior = replace(prior, mobility=choose_mobility(likelihood, prior, shifts, priors, runs))
    fit_shift = partial(
        fit_shift_dynamics, shift_likelihoods(likelihood, prior), shifts, priors, runs
    )
    source.shift_dynamics = fit_shift(quick=True)
    prior = pool_shift(likelihood, prior, shifts, source.shift_dynamics.typical(), runs)
    sites = amplitude_sites(likelihood, prior)
    source.amplitude_dynamics = fit_amplitude_dynamics(sites, priors, runs, quick=True)
    prior = pool_amplitude(sites, prior, source.amplitude_dynamics.typical(), runs)
    if component.search.follows_stimulus:
        source.mobility = fit_mobility(likelihood, prior, np.array(priors.mobility))
    if rate < 1:
        shift, mean, variance = (
            (1 - rate) * getattr(component.prior, name) + rate * getattr(prior, name)
            for name in ("shift", "mean", "variance")
        )
        prior = TrialPrior(shift, prior.mobility, mean, variance)
    component.prior = replace(prior, mobility=source.mobility)
    component.observe(likelihood)

    def settle() -> None:
        source.shift_dynamics = fit_shift()
        source.amplitude_dynamics = fit_amplitude_dynamics(sites, priors, runs)

    return settle


def update_bump(state: ConditionState, component: ComponentState, rate: float) -> None:
    """Take ``rate`` times a Gauss-Newton step on the expected log likelihood."""
    source, products = component.source, state.products(component)
    first, second = component.totals(state.band_weights)
    score = (state.weights * state.evidence(component)[-1]) @ component.amplitudes.T
    score -= (first * products.along).reshape(len(score), -1, score.shape[1]).sum(1)
    information = second * products.power[:, None]
    information, score = (x / state.response.inflation for x in (information, score))
    step = bump_step(source.bump, component.derivatives(), information, score, state.setting.priors)
    source.bump = source.bump.moved(rate * step)
    component.place_bump()
    component.expect(moved=False)


def update_pattern(state: ConditionState, component: ComponentState) -> float:
    """Regress the data on the bumps. Give the error that this leaves in the gain.

    What the other directions add to the readout is shrunk, as by James and Stein, so that a
    pattern that is mostly noise falls back on the readout alone.
    """
    readout, precision, templates = component.readout, state.noise.precision, component.templates
    first, second = component.totals(state.band_weights)
    score = state.summed((state.weights * component.bumps)[None], keeping=component)
    score -= component.moves.summed((first * component.under_moves(templates))[None])
    information = np.einsum("k,kde->de", np.vecdot(second, templates**2) + 1e-12, precision)
    gradient = np.einsum("kde,ke->d", precision, score[:, 0])
    pattern, along = np.linalg.solve(information, np.array([gradient, readout]).T).T
    own = along * (readout @ pattern) / (readout @ along)
    rest = pattern - own
    chance = (len(rest) - 1) * (inflation := state.response.inflation)
    pattern = own + rest * max(1 - chance / (rest @ information @ rest + 1e-12), 0)
    if pattern @ information @ pattern < 1e-12:
        pattern = 1e-6 * along / np.sqrt(readout @ along)
    component.source.pattern = pattern
    component.mean = replace(component.mean, patterns=component.patterns())
    # The error in the pattern's overall size is already in the trials' own posteriors.
    overall = (readout @ pattern) ** 2 / (pattern @ information @ pattern)
    return float(np.sqrt(inflation * max(readout @ along - overall, 0)))


def update_locked(
    state: ConditionState,
    basis: np.ndarray,
    sparsity: np.ndarray,
    relevances: np.ndarray | None,
    rate: float,
) -> LockedFit:
    """Fit the stimulus-locked part to the average, allowing for the blur of the shifts.

    It does not learn from realigned trials, whose noise it would sharpen into waves.
    """
    weights, response = state.weights, state.response
    counts, n_trials = weights.sum(1), state.good.sum()
    power, root = separable(state.noise)
    average = inner(weights[None], state.coefficients)[:, 0] / counts[:, None]
    blur, means, spreads = np.eye(len(counts)), [], []
    for component in state.components:
        mean = np.vecdot(weights, component.bumps) / counts
        average -= mean[:, None] * component.source.pattern
        means.append(mean)
        spreads.append(np.sum(np.vecdot(weights, (component.bumps - mean[:, None]) ** 2) / power))
        shares = moving(component.posterior.probability) @ (state.good / n_trials)
        blur += component.warp.mean(shares)
    whitening = whitener(counts / power / response.inflation, np.array(means), np.array(spreads))
    fit = fit_locked(average, whitening, root, basis, blur, relevances, sparsity)
    response.locked = response.locked + rate * (fit.mean - response.locked)
    state.place_moves()
    for component in state.components:
        component.expect()
    return fit


def update_optimism(state: ConditionState, locked: LockedFit) -> None:
    """Work out what each trial's likelihood owes to its own noise being in the average.

    By Stein's lemma: a trial is 1 / n of the average, so its noise matches a linear map A of the
    average by tr(A) / n in expectation.
    """
    smoother = locked.smoother()
    for component in state.components:
        traces = component.warp.traces(smoother) / len(state.good)
        component.source.optimism = (
            np.append(np.zeros(N_STEPS + 1), traces).reshape(-1, N_STEPS + 1).T
        )


def locked_sparsity(state: ConditionState, basis: np.ndarray) -> np.ndarray:
    """Ask more of a function, the more it looks like a bump of the usual shape at a peak.

    If such functions took the peak over, the bump would be free to go and fit artefacts.
    """
    space, priors = state.setting.space, state.setting.priors
    times, reduction = space.quadrature()
    likeness = np.zeros(basis.shape[1])
    for component in state.components:
        if component.search.follows_stimulus:
            bump = component.source.bump
            usual = reduction @ bump.expected(bump.anchor, bump.length, priors)(times)
            squares = (usual @ basis) ** 2 / (usual @ usual * np.sum(basis**2, axis=0) + 1e-300)
            likeness = np.maximum(likeness, squares)
    return priors.sparsity * (1 + priors.bump_claim * likeness)


def add_remainder(state: ConditionState, component: ComponentState) -> np.ndarray:
    """Add the slow waves that the plain average still shows at the readout. Give their covariance.

    They spread over the channels as the noise at the readout does, which leaves every combination
    of channels that is independent of that noise as it was.
    """
    space, priors, search = state.setting.space, state.setting.priors, component.search
    readout, offset = component.readout, np.median(component.lattice.offsets)
    typical = space.synthesis(offset + search.grid) @ state.expected_at(readout).mean(1)
    basis = gaussians(space, priors.slow_length * search.length)
    mean, covariance = fit_remainder(
        state.residuals_at(readout).T,
        basis,
        np.abs(typical).max(),
        priors,
        state.response.inflation,
    )
    _add_at_readout(state, readout, mean)
    return covariance


def follow_guide(state: ConditionState, component: ComponentState, guide: Guide) -> None:
    """Make the mean response at the readout the guide's, in and around the window.

    This stands in for `add_remainder`, and spreads over the channels as that does.
    """
    space, search, readout = state.setting.space, component.search, component.readout
    times, reduction = space.quadrature()
    gap = guide.space.synthesis(times) @ guide.response
    gap -= guide.space.synthesis(space.reference).mean(0) @ guide.response
    gap -= space.synthesis(times) @ state.expected_at(readout).mean(1)
    away = np.abs(times - np.clip(times, search.tmin, search.tmax)) / search.length
    _add_at_readout(state, readout, reduction @ (gap * gaussian(away, _GUIDE_REACH)))


def _add_at_readout(state: ConditionState, readout: np.ndarray, wave: np.ndarray) -> None:
    spread = state.noise.covariance @ readout
    state.response.locked = state.response.locked + spread * (wave / (spread @ readout))[:, None]
    state.place_moves()
    for each in state.components:
        each.expect()


def recentre(state: ConditionState, component: ComponentState, rate: float) -> None:
    """Move the waves by the trials' mean shift, which is so kept at zero.

    The likelihood is the same either way, so EM alone would take many steps over this. The
    expected deviations stay as they are until the next posterior.
    """
    source, search, moves = component.source, component.search, component.moves
    shifts = search.shifts @ component.posterior.probability.sum(0)
    mean = rate * shifts[state.good & component.lattice.known].mean()
    source.bump = source.bump.moved(np.array([mean / search.length, 0, 0]))
    component.place_bump()
    if search.follows_stimulus:
        slope = np.zeros(N_STEPS + 1)  # a central difference
        slope[[N_STEPS // 2 - 1, N_STEPS // 2 + 1]] = -0.5, 0.5
        shares = np.clip(mean / search.step, -1, 1) * np.outer(source.mobility[1:], slope).ravel()
        state.response.locked = state.response.locked + moves.mixed(shares)
        state.place_moves()
        change = np.zeros(component.mean.series.shape[:2])
        change[:-1] = moves.series @ shares
        component.mean = replace(component.mean, series=component.mean.series - change[..., None])
