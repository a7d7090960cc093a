"""Each step of the tracker's fit, against a slow and direct computation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import multivariate_normal

from mne_singletrial.core.tracker import _draws
from mne_singletrial.core.tracker._draws import all_draws, draw_posterior
from mne_singletrial.core.tracker._gain import LocalGain
from mne_singletrial.core.tracker._learn import learn
from mne_singletrial.core.tracker._locked import (
    _spatial_prior,
    fit_locked,
    fit_remainder,
    whitener,
)
from mne_singletrial.core.tracker._model import TrialData
from mne_singletrial.core.tracker._peak import draw_peaks, locate
from mne_singletrial.core.tracker._presence import find_peaks
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._search import Search
from mne_singletrial.core.tracker._updates import update_bump, update_pattern
from mne_singletrial.core.tracker._waves import leading_patterns

TIMES = np.arange(-20, 81) / 100
SEARCH = Search(0.25, 0.55, 1, np.array([1.0, 0]), stimulus=0.0)
PRIORS = Priors()


def gaussian(lags, width):
    return np.exp(-0.5 * (lags / width) ** 2)


def learned(priors=PRIORS, locked_too=False):
    """The state of 12 trials of 2 channels: a jittering wave after a steady one.

    With ``locked_too`` a second component follows a lock, which one trial lacks.
    """
    rng, rows = np.random.default_rng(0), np.arange(12)
    late = gaussian(TIMES - rng.normal(0.4, 0.02, (12, 1, 1)), 0.05) * rng.normal(
        3, 0.5, (12, 1, 1)
    )
    data = [[1], [0.5]] * late - [[1], [2]] * gaussian(TIMES - 0.22, 0.04)
    data += rng.standard_normal(data.shape)
    searches, locks = [SEARCH], np.zeros((1, 12))
    if locked_too:
        times = rng.uniform(0.45, 0.65, 12)
        data += [[0], [3]] * gaussian(TIMES - times[:, None, None], 0.04)
        searches.append(Search(-0.1, 0.1, 1, np.array([0, 1.0]), follows_stimulus=False))
        locks = np.vstack([locks, np.where(rows == 5, np.nan, times)])
    sample = TrialData(data, TIMES, np.ones(12, bool), rows, {"a": rows}, locks)
    return learn(sample, searches, slice(0, 21), priors).states["a"]


@pytest.fixture(scope="module")
def state():
    return learned()


@pytest.fixture(scope="module")
def pair():
    return learned(locked_too=True)


def trials_of(state):
    """Give the trials (trial, cosine, direction), from the stimulus-locked part."""
    return state.coefficients.T - state.response.locked


def moves_of(state, component):
    """Give the moves (mobility, shift, cosine, direction), from the whole matrices."""
    warp, locked = component.warp, state.response.locked
    moves = np.tensordot(warp.mixtures, warp.matrices, 1) @ locked
    return np.vstack([np.zeros((61, *locked.shape)), moves]).reshape(-1, 61, *locked.shape)


def bumps_of(component, trial):
    """Give a trial's bumps (shift, cosine, direction)."""
    templates = component.templates.T[component.lattice.points[:, trial]]
    return templates[..., None] * component.source.pattern * component.lattice.known[trial]


def deviation(state, component, trial, shift, mobility, amplitude):
    return (
        amplitude * bumps_of(component, trial)[shift] + moves_of(state, component)[mobility, shift]
    )


def squares(state, trial, residual):
    precision = state.noise.precision
    return np.einsum("k,kd,kde,ke", state.weights[:, trial], residual, precision, residual)


def expected_squares(state, templates, pattern):
    """Sum the expected Mahalanobis distance over every trial, shift and mobility."""
    (component,), precision = state.components, state.noise.precision
    posterior, bumps = component.posterior, templates[:, None, :, None] * pattern
    residual = trials_of(state) - moves_of(state, component)[:, :, None]
    residual = residual - posterior.mean[..., None, None] * bumps
    own = np.einsum("hsnkd,kde,hsnke->hsnk", residual, precision, residual, optimize=True)
    own += posterior.variance[..., None] * np.einsum("snkd,kde,snke->snk", bumps, precision, bumps)
    return np.einsum("hsn,hsnk,kn", posterior.probability, own, state.weights)


def moments_of(state, component):
    """Sum over all states: each trial's mean deviation, and its covariance at each cosine."""
    posterior, moves, means, covariances = component.posterior, moves_of(state, component), [], []
    for trial in range(12):
        spread = np.sqrt(posterior.variance[:, trial]) * np.array([-1, 1])[:, None, None]
        amplitudes = posterior.mean[..., trial] + spread
        x = moves + amplitudes[..., None, None] * bumps_of(component, trial)
        chance = posterior.probability[..., trial] / 2
        means.append(np.einsum("hs,ahskd->kd", chance, x))
        covariances.append(np.einsum("hs,ahskd,ahske->kde", chance, x - means[-1], x - means[-1]))
    return np.array(means), np.array(covariances)


def test_a_template_is_the_shifted_bump_reduced(state):
    (component,), space = state.components, state.setting.space
    waves = component.source.bump(TIMES - SEARCH.shifts[:, None])
    assert_allclose(component.templates.T, waves[:, space.samples] @ space.cosines, atol=1e-4)


@pytest.mark.parametrize(
    ("centre", "moved"),
    [(-0.16, [0, 0]), (0.11, [0, 1]), (0.5, [1, 1])],
    ids=["before the stimulus", "early", "late"],
)
def test_a_mobility_moves_the_waves_that_it_names_and_no_others(state, centre, moved):
    (component,), cosines = state.components, state.setting.space.cosines
    before, after = (
        gaussian(TIMES - centre - x, 0.035 if centre > 0.3 else 0.02) @ cosines
        for x in (0, SEARCH.shifts[36])
    )
    found = component.warp.displace(before[None])[0].T[[36, 61 + 36]]
    assert_allclose(found, np.outer(moved, after - before), atol=1e-4)


def test_a_warps_mean_and_traces_are_those_of_its_matrices(state):
    rng, warp = np.random.default_rng(0), state.components[0].warp
    whole = np.tensordot(warp.mixtures, warp.matrices, 1)
    shares, other = rng.uniform(size=122), rng.normal(size=whole.shape[1:])
    assert len(warp.matrices) < len(whole) / 2
    assert_allclose(warp.mean(shares), np.tensordot(shares, whole, 1), atol=1e-12)
    assert_allclose(warp.traces(other), np.trace(whole @ other, axis1=1, axis2=2), atol=1e-12)


def test_a_pattern_is_left_out_only_if_it_is_faint_beside_the_noise(state):
    root = np.linalg.cholesky(state.noise.covariance[4])
    for size, n_patterns in (0.001, 1), (0.04, 2):
        response = np.zeros(state.response.locked.shape)
        response[4], response[9] = size * root[:, 1], root[:, 0]
        patterns = leading_patterns(response, state.noise)
        assert len(patterns) == n_patterns
        lost = response - response @ patterns.T @ patterns
        assert np.einsum("kd,kde,ke", lost, state.noise.precision, lost) < 0.03**2


@pytest.mark.parametrize("index", [0, 1], ids=["with moves", "with a lock"])
def test_the_evidence_is_the_gaussian_log_likelihood(pair, index):
    component, curvature = pair.components[index], pair.noise.curvature(PRIORS.band_dof)
    means = [moments_of(pair, each)[0] for each in pair.components]
    data = means[index] + (trials_of(pair) - sum(means)) / curvature
    likelihood, optimism = pair.likelihood(component), component.source.optimism
    mobilities = range(len(component.source.mobility))
    for trial, shift, mobility, a in product((0, 5, 7), (5, 33), mobilities, (0.0, 1.3)):
        at, x = (mobility, shift, trial), deviation(pair, component, trial, shift, mobility, a)
        found = likelihood.constant[at] + a * likelihood.score[at] + optimism[shift, mobility]
        found -= a**2 * likelihood.information[at[1:]] / 2
        direct = squares(pair, trial, data[trial]) - squares(pair, trial, data[trial] - x)
        assert found == pytest.approx(curvature * direct / 2, abs=1e-8)


def test_the_noises_moments_equal_a_sum_over_all_states(pair):
    means, covariances = zip(*(moments_of(pair, x) for x in pair.components), strict=True)
    assert_allclose(pair.expected().T, pair.response.locked + sum(means), atol=1e-9)
    residuals = trials_of(pair) - sum(means)
    second = residuals[..., None] * residuals[:, :, None] + sum(covariances)
    squares = pair.bands @ np.einsum("nkde,kde->kn", second, pair.noise.precision)
    assert_allclose(pair.expected_squares(), squares, atol=1e-8)
    total = np.einsum("nkde,kn->kde", second, pair.weights)
    assert_allclose(pair.expected_scatter(), total, atol=1e-8)


@pytest.mark.parametrize("part", ["pattern", "bump", "locked", "noise"])
def test_no_inner_product_outlives_the_part_that_it_was_made_from(part):
    state = learned()
    (component,), before = state.components, state.expected_squares()
    if part == "pattern":
        component.source.pattern = component.source.pattern * [1, 2]
    elif part == "bump":
        component.source.bump = component.source.bump.moved(np.array([0.1, 0, 0]))
        component.place_bump()
    elif part == "locked":
        state.response.locked = 2 * state.response.locked
        state.place_moves()
    else:
        state.noise = replace(state.noise, precision=2 * state.noise.precision)
    component.expect()
    found = state.expected_squares()
    assert not np.allclose(found, before)
    direct = expected_squares(state, component.templates.T, component.source.pattern)
    assert np.vdot(found, state.band_weights) == pytest.approx(direct)


def test_the_pattern_is_least_squares_at_the_readout_and_shrunk_elsewhere():
    state = learned()
    (component,) = state.components
    start, readout = component.source.pattern, component.readout
    best = minimize(lambda p: expected_squares(state, component.templates.T, p), start).x
    update_pattern(state, component)
    assert component.gain == pytest.approx(readout @ best, rel=1e-4)
    other = state.setting.space.patterns[1]
    assert 0.7 < (other @ component.source.pattern) / (other @ best) < 1


def test_the_bumps_updates_end_at_the_posterior_mode():
    state = learned()
    (component,), cosines = state.components, state.setting.space.cosines
    source = component.source
    for _ in range(60):
        update_bump(state, component, 1)
        gain = minimize(
            lambda g: expected_squares(state, component.templates.T, g * source.pattern), 1
        )
        source.pattern = gain.x * source.pattern
        component.expect()
        if abs(gain.x - 1) < 1e-5:
            break
    mean = [0, np.log(PRIORS.width), PRIORS.skew]
    spread = [PRIORS.centre_sd, PRIORS.width_sd, PRIORS.skew_sd]

    def cost(x):
        templates = replace(source.bump, parameters=x)(TIMES - SEARCH.shifts[:, None]) @ cosines
        return expected_squares(state, templates, source.pattern) + np.sum(
            ((x - mean) / spread) ** 2
        )

    assert_allclose(source.bump.parameters, minimize(cost, mean).x, atol=0.005)


def test_the_local_gain_is_a_ridge_regression_of_the_residual(pair):
    component, other = pair.components
    gain, data = LocalGain(pair, component), trials_of(pair)[3] - moments_of(pair, other)[0][3]
    roots = np.linalg.cholesky(pair.noise.precision) * np.sqrt(pair.weights[:, 3])[:, None, None]
    design = np.einsum("kid,kde->kei", gain.design, roots).reshape(-1, gain.design.shape[1])
    gram = design.T @ design + np.eye(design.shape[1]) / component.source.gain_size**2

    def regress(residual):
        return np.linalg.solve(gram, design.T @ np.einsum("kd,kde->ke", residual, roots).ravel())

    assert_allclose(gain.weights[3], regress(data - moments_of(pair, component)[0][3]), atol=1e-8)
    (draws,) = draw_posterior(component.posterior, all_draws(12))
    assert len(set(draws.mobility[3])) > 1
    for number, found in enumerate((gain.scores(draws) @ gain.covariance)[3]):
        drawn = (x[3, number] for x in (draws.shift, draws.mobility, draws.amplitude))
        assert_allclose(found, regress(data - deviation(pair, component, 3, *drawn)), atol=1e-8)


def test_the_draws_have_the_posteriors_moments(state, monkeypatch):
    monkeypatch.setattr(_draws, "_AT_ONCE", 5 * 128)
    posterior = state.components[0].posterior
    parts = list(draw_posterior(posterior, all_draws(12)))
    for name, terms in ("shift", (np.arange(61)[:, None], 0)), ("amplitude", (0, 1)):
        drawn, (mean, variance) = (
            np.vstack([vars(x)[name] for x in parts]),
            posterior.moments(*terms),
        )
        assert np.abs((drawn.mean(1) - mean) / np.sqrt(variance)).max() < 0.05
        assert_allclose(drawn.var(1), variance, rtol=0.15)


def test_a_peak_is_located_between_grid_points_and_never_outside_the_window(state):
    (component,) = state.components
    waves = 2 - 50 * (SEARCH.grid - np.array([[0.4123], [0.6]])) ** 2
    assert_allclose(locate(component, waves), [[0.4123, 0.55], [2, 2 - 50 * 0.05**2]])


@pytest.mark.parametrize("index", [0, 1], ids=["with moves", "with a lock"])
def test_a_drawn_peak_is_that_of_the_drawn_response(pair, index):
    component, space = pair.components[index], pair.setting.space
    search, source, readout = component.search, component.source, component.readout
    found, gain = draw_peaks(pair, component, scattered=False), LocalGain(pair, component)
    (draws,) = draw_posterior(component.posterior, all_draws(12))
    weights, moves = gain.scores(draws) @ gain.covariance, moves_of(pair, component)
    for at in product((0, 3, 11), range(0, 128, 9)):
        shift, lock = search.shifts[draws.shift[at]], component.lattice.offsets[at[0]]
        early, late = np.clip(np.add(source.peak.extent, shift), search.tmin, search.tmax)
        times = np.linspace(early, late, 2000)
        rest = pair.response.locked + moves[draws.mobility[at], draws.shift[at]]
        wave = space.synthesis(lock + times) @ (rest + weights[at] @ gain.design) @ readout
        bump = source.bump(times - shift) - source.bump(space.reference - lock - shift).mean()
        wave += draws.amplitude[at] * component.gain * bump + source.level - source.amplitude_bias
        assert found.amplitude[at] == pytest.approx(wave.max(), abs=0.01)
        latency = times[wave.argmax()] - source.latency_bias
        assert found.latency[at] == pytest.approx(latency, abs=search.step)


@pytest.mark.parametrize("n", [1, 3], ids=["one direction", "three"])
def test_the_locked_part_equals_dense_gaussian_regression(n):
    rng, eye = np.random.default_rng(0), np.eye(10)
    basis, blur = rng.normal(size=(10, 6)), eye + 0.1 * rng.normal(size=(10, 10))
    root, readout = np.tril(rng.normal(size=(n, n))) + 2 * np.eye(n), rng.normal(size=n)
    average = basis[:, :2] @ rng.normal(0, 4, (2, n)) + rng.normal(size=(10, n))
    whitening, relevances = np.diag(rng.uniform(1, 2, 10)), None
    for _ in range(200):
        fit = fit_locked(average, whitening, root, basis, blur, relevances, PRIORS.sparsity)
        relevances = fit.relevances

    temporal = (basis * relevances) @ basis.T
    values, modes = np.linalg.eigh(whitening @ blur @ temporal @ blur.T @ whitening)
    whitened = modes.T @ whitening @ average @ np.linalg.inv(root).T
    spatial, axes = _spatial_prior(whitened, np.maximum(values, 0))
    prior = np.kron(temporal, root @ (axes * spatial) @ axes.T @ root.T)
    seen, noise = np.kron(blur, np.eye(n)), np.kron(np.linalg.inv(whitening**2), root @ root.T)
    gain = prior @ seen.T @ np.linalg.inv(seen @ prior @ seen.T + noise)
    assert_allclose(fit.mean.ravel(), gain @ average.ravel(), atol=1e-5)
    read = np.kron(eye, readout)
    assert_allclose(
        fit.covariance(readout), read @ (prior - gain @ seen @ prior) @ read.T, atol=1e-5
    )
    assert_allclose(fit.smoother(), np.einsum("kdld->kl", gain.reshape(10, n, 10, n)), atol=1e-5)


@pytest.mark.parametrize("z", [1.0, 2.0, 5.0])
def test_one_basis_function_is_shrunk_as_by_the_garrote(z):
    one, relevances = np.ones((1, 1)), None
    for _ in range(30):
        fit = fit_locked(z * one, one, one, one, one, relevances, PRIORS.sparsity)
        relevances = fit.relevances
    assert fit.mean.item() == pytest.approx(z * max(1 - PRIORS.sparsity / z**2, 0), abs=2e-3)


@pytest.mark.parametrize("n_bumps", [1, 2])
def test_integrating_a_pattern_out_adds_its_bump_to_the_noise(n_bumps):
    precision, bumps = np.array([1.0, 2, 3]), np.array([[1.0, -1, 0.5], [0, 2, 1]])[:n_bumps]
    root = whitener(precision, bumps, np.full(n_bumps, 4.0))
    expected = np.diag(1 / precision) + bumps.T @ bumps / 4
    assert_allclose(np.linalg.inv(root.T @ root), expected, atol=1e-6)


def test_the_remainder_equals_a_gaussian_process_averaged_over_its_size():
    rng = np.random.default_rng(0)
    basis = rng.normal(size=(8, 3))
    gaps = 0.1 * basis[:, 0] + rng.normal(0, 5, (5000, 8))
    kernel, noise = 4 * basis @ basis.T / np.sqrt(np.pi), np.diag(gaps.var(0, ddof=1) / 5000)
    factors = np.geomspace(1 / 16, 16, 17)
    priors = [(factor * PRIORS.slow_size) ** 2 * kernel for factor in factors]
    log = [multivariate_normal(cov=prior + noise).logpdf(gaps.mean(0)) for prior in priors]
    weights = softmax(log - 0.5 * (np.log(factors) / PRIORS.slow_size_sd) ** 2)
    gain = np.tensordot(weights, [prior @ np.linalg.inv(prior + noise) for prior in priors], 1)
    assert_allclose(fit_remainder(gaps, basis, 2, PRIORS)[0], gain @ gaps.mean(0), atol=1e-6)


def test_priors_that_are_passed_in_decide_what_weak_data_cannot():
    narrow = learned(replace(PRIORS, width=0.1, width_sd=1e-3)).components[0].source.bump
    assert np.exp(narrow.parameters[1]) == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("wave", "absent"),
    [
        (0 * TIMES, True),
        (2 * TIMES, True),
        (-2 * gaussian(TIMES - 0.2, 0.03), True),
        (-3 * gaussian(TIMES - 0.4, 0.2) + gaussian(TIMES - 0.4, 0.04), False),
    ],
    ids=["nothing", "a ramp", "a trough beside the window", "a peak below zero"],
)
def test_a_peak_needs_two_flanks_wherever_it_lies(state, wave, absent):
    rng, space = np.random.default_rng(0), state.setting.space
    series = (wave + rng.normal(size=(4000, len(TIMES)))) @ space.cosines
    groups = dict(enumerate(np.arange(4000).reshape(100, 40)))
    peaks = find_peaks(space, SEARCH, series, np.zeros(4000), groups, PRIORS)
    assert np.mean([peak.absent == absent for peak in peaks.values()]) > 0.8
