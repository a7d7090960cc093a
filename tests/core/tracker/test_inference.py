"""The tracker's inference, against enumeration and quadrature."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import norm

from mne_singletrial.core.tracker import _chain
from mne_singletrial.core.tracker._chain import (
    Dynamics,
    diffusion,
    leave_one_out_levels,
    log_posterior,
)
from mne_singletrial.core.tracker._draws import N_DRAWS, normal_scores, shared_draws
from mne_singletrial.core.tracker._infer import (
    Likelihood,
    TrialPrior,
    amplitude_sites,
    combine,
    fit_mobility,
)
from mne_singletrial.core.tracker._pooling import fit_amplitude_dynamics, fit_shift_dynamics
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._sketch import Sketch

GRID = np.linspace(0, 1, 4)
DYNAMICS = Dynamics(
    steps=np.array([0.1, 0.3]),
    jump_rates=np.array([0, 0.2]),
    jump_size=0.6,
    jitters=np.array([0.1, 0.2]),
    weights=np.array([[0.1, 0.2], [0.3, 0.4]]),
)


def enumerate_paths(emissions):
    """Give the joint probability of (drift, jitter, level of each trial) and the data."""
    n_trials = len(emissions)
    joint = np.empty((2, 2, *[len(GRID)] * n_trials))
    for drift, jitter in product(range(2), range(2)):
        walk, jump = diffusion(GRID, [DYNAMICS.steps[drift], DYNAMICS.jump_size])
        move = walk + DYNAMICS.jump_rates[drift] * (jump - walk)
        for path in product(range(len(GRID)), repeat=n_trials):
            chance = DYNAMICS.weights[drift, jitter] / len(GRID) * move[path[:-1], path[1:]].prod()
            joint[drift, jitter, *path] = chance * emissions[range(n_trials), jitter, path].prod()
    return joint


@pytest.fixture
def emissions():
    return np.random.default_rng(0).uniform(0.1, 1, (4, 2, len(GRID)))


def test_the_forward_pass_equals_the_sum_over_all_paths(emissions):
    expected = enumerate_paths(emissions).sum(axis=(2, 3, 4, 5))
    assert_allclose(np.exp(log_posterior(DYNAMICS, GRID, emissions)), expected)


@pytest.mark.parametrize("trial", range(4))
def test_forward_backward_equals_enumeration_without_the_trials_own_evidence(emissions, trial):
    learned = softmax(log_posterior(DYNAMICS, GRID, emissions))
    found = leave_one_out_levels(Dynamics(**vars(DYNAMICS) | {"weights": learned}), GRID, emissions)
    emissions[trial] = 1
    expected = np.moveaxis(enumerate_paths(emissions), 2 + trial, 2).sum(axis=(0, 3, 4, 5))
    assert_allclose(found[trial], expected / expected.sum())


@pytest.mark.parametrize("size", [0.001, 0.01, 0.05])
def test_a_step_has_its_variance_however_small_beside_the_grid(size):
    grid = np.linspace(-1, 1, 61)
    step = diffusion(grid, [size])[0, 30]
    assert step.sum() == pytest.approx(1)
    assert step @ grid**2 == pytest.approx(size**2, rel=1e-4)


def scaled_passes(dynamics, grid, emissions, breaks):
    """Run the textbook's forward and backward passes, for each hypothesis on its own."""
    jump = diffusion(grid, [dynamics.jump_size])[0]
    step = np.tensordot(_chain._RUN_STEP_SHARES, diffusion(grid, _chain._RUN_STEPS), 1)
    log = np.log(dynamics.weights)
    others = np.empty((*dynamics.weights.shape, len(emissions), len(grid)))
    for drift, jitter in np.ndindex(log.shape):
        walk, own = diffusion(grid, [dynamics.steps[drift]])[0], emissions[:, jitter]
        move = walk + dynamics.jump_rates[drift] * (jump - walk)
        moves = [move @ step if n in breaks else move for n in range(len(own) + 1)]
        forward, backward = [np.full(len(grid), 1 / len(grid))], [np.ones(len(grid))]
        for n in range(len(own)):
            log[drift, jitter] += np.log(total := forward[-1] @ own[n])
            forward.append(forward[-1] * own[n] / total @ moves[n + 1])
            later = moves[len(own) - 1 - n] @ (backward[-1] * own[-1 - n])
            backward.append(later / later.sum())
        others[drift, jitter] = np.array(forward[:-1]) * backward[-2::-1]
    # Bayes's rule in reverse takes the trial's own evidence out of the weights.
    others /= np.einsum("djng,njg->djn", others, emissions)[..., None]
    others = np.einsum("dj,djng->njg", dynamics.weights, others)
    return log, others / others.sum((1, 2), keepdims=True)


@pytest.mark.parametrize("breaks", [(), (7, 40, 41)], ids=["one run", "runs"])
@pytest.mark.parametrize("dynamics", [DYNAMICS, DYNAMICS.typical()], ids=["table", "typical"])
def test_a_long_chain_of_sharp_trials_in_stretches_equals_the_textbooks(
    monkeypatch, dynamics, breaks
):
    monkeypatch.setattr(_chain, "_MEMORY", 20 * 8 * 4 * len(GRID))
    shape = 303, len(dynamics.jitters), len(GRID)
    emissions = 10 ** np.random.default_rng(0).uniform(-25, 0, shape)
    runs = np.searchsorted(breaks, np.arange(303), side="right")
    log, others = scaled_passes(dynamics, GRID, emissions, breaks)
    assert_allclose(log_posterior(dynamics, GRID, emissions, runs), log)
    assert_allclose(leave_one_out_levels(dynamics, GRID, emissions, runs), others)


def test_trials_that_say_nothing_can_be_stepped_over(emissions):
    padded = np.ones((10, *emissions.shape[1:]))
    padded[::3] = emissions
    found = log_posterior(DYNAMICS, GRID, emissions, spacing=3.0)
    assert_allclose(found, log_posterior(DYNAMICS, GRID, padded))


@pytest.fixture
def trials():
    """Likelihood and priors of 30 trials, with 5 shifts and 3 mobilities."""
    rng = np.random.default_rng(0)
    constant, score = rng.normal(0, 1, (3, 5, 30)), rng.normal(2, 1, (3, 5, 30))
    likelihood = Likelihood(constant, score, rng.uniform(1, 3, (5, 30)))
    shift, mobility = rng.dirichlet(np.ones(5), 30).T, np.array([0.5, 0.2, 0.3])
    return likelihood, TrialPrior(shift, mobility, rng.normal(1, 1, 30), np.full(30, 0.5))


AMPLITUDES = np.linspace(-10, 10, 2001)[:, None, None, None]


def joint_density(likelihood, prior):
    """Tabulate (amplitude, mobility, shift, trial), leaving out the mobility's prior."""
    density = prior.shift * norm.pdf(AMPLITUDES, prior.mean, np.sqrt(prior.variance))
    log = (
        likelihood.constant
        + AMPLITUDES * likelihood.score
        - AMPLITUDES**2 * likelihood.information / 2
    )
    return density * np.exp(log)


def test_integrating_the_amplitude_out_equals_quadrature(trials):
    likelihood, first = trials
    for prior in first, replace(first, mean=first.mean + 1), replace(first, variance=np.ones(30)):
        joint = joint_density(likelihood, prior) * prior.mobility[:, None, None]
        joint /= joint.sum(axis=(0, 1, 2))
        posterior = combine(likelihood, prior)
        assert_allclose(posterior.first, (AMPLITUDES * joint).sum(axis=0))
        assert_allclose(posterior.second(), (AMPLITUDES**2 * joint).sum(axis=(0, 1)))
        values = np.arange(5)[:, None] + 3 * AMPLITUDES
        mean, square = ((values**power * joint).sum(axis=(0, 1, 2)) for power in (1, 2))
        assert_allclose(posterior.moments(np.arange(5)[:, None], 3), [mean, square - mean**2])


def test_the_mobilities_maximise_the_mixtures_penalised_likelihood(trials):
    likelihood, prior = trials
    marginal, counts = joint_density(likelihood, prior).sum(axis=(0, 2)).T, np.array([1, 2, 0.5])
    best = minimize(
        lambda x: -np.log(marginal @ softmax(x)).sum() - counts @ np.log(softmax(x)), np.zeros(3)
    )
    for _ in range(10):
        prior = replace(prior, mobility=fit_mobility(likelihood, prior, counts))
    assert_allclose(prior.mobility, softmax(best.x), atol=1e-4)


def test_with_a_known_shift_a_trials_site_is_its_least_squares_amplitude(trials):
    likelihood, prior = trials
    likelihood = Likelihood(
        likelihood.constant[:1, :1], likelihood.score[:1, :1], likelihood.information[:1]
    )
    found = amplitude_sites(likelihood, replace(prior, shift=np.ones((1, 30)), mobility=np.ones(1)))
    information = likelihood.information.ravel()
    assert_allclose(found, [likelihood.score.ravel() / information, 1 / information])


@pytest.mark.parametrize("n_trials", [60, 1500])
@pytest.mark.parametrize(("slope", "jitter"), [(0, 0.1), (0.3, 0.05)], ids=["jitter", "drift"])
def test_a_sketch_finds_about_the_dynamics_of_all_trials(n_trials, slope, jitter):
    rng, shifts = np.random.default_rng(0), np.linspace(-0.5, 0.5, 61)
    true = slope * np.linspace(-0.5, 0.5, n_trials) + rng.normal(0, jitter, n_trials)
    measured, runs = true + rng.normal(0, 0.08, n_trials), np.arange(n_trials) // 700
    likelihoods = np.exp(-0.5 * ((shifts[:, None] - measured) / 0.08) ** 2)
    for fit in (
        partial(fit_shift_dynamics, likelihoods, shifts),
        partial(fit_amplitude_dynamics, (1 + measured, np.full(n_trials, 0.08**2))),
    ):
        full, quick = fit(Priors(), runs), fit(Priors(), runs, quick=True)
        assert not np.array_equal(quick.weights, full.weights)
        assert quick.jitter == pytest.approx(full.jitter, rel=0.1)
        assert quick.drift == pytest.approx(full.drift, abs=0.03 / np.sqrt(n_trials))


def test_no_block_of_a_sketch_reaches_over_a_break():
    runs = np.repeat([0, 1, 2], [33, 2, 65])
    sketch = Sketch.of(100, runs, quick=True)
    assert len(sketch.starts) < 25
    assert_allclose(np.repeat(sketch.runs, np.diff(sketch.starts, append=100)), runs)


@pytest.mark.parametrize("n_trials", [8, 100, 1000])
def test_draws_that_are_dealt_out_keep_their_pairs_and_are_used_alike(n_trials):
    numbers = shared_draws(n_trials)
    assert_allclose(normal_scores(3)[numbers].sum(1), 0, atol=1e-12)
    counts = np.bincount(numbers.ravel(), minlength=N_DRAWS)
    assert np.ptp(counts) <= 1
    assert counts.min() >= min(n_trials, 16)
