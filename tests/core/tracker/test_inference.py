"""The tracker's inference, against enumeration and quadrature."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import norm

from mne_singletrial.core.tracker._chain import (
    Dynamics,
    diffusion,
    leave_one_out_levels,
    log_posterior,
)
from mne_singletrial.core.tracker._infer import (
    Likelihood,
    TrialPrior,
    amplitude_sites,
    combine,
    fit_mobility,
)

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


@pytest.fixture
def trials():
    """Likelihood and priors of 30 trials, with 5 shifts and 3 mobilities."""
    rng = np.random.default_rng(0)
    constant, score = rng.normal(0, 1, (30, 5, 3)), rng.normal(2, 1, (30, 5, 3))
    likelihood = Likelihood(constant, score, rng.uniform(1, 3, (30, 5, 1)))
    shift, mobility = rng.dirichlet(np.ones(5), 30), np.array([0.5, 0.2, 0.3])
    return likelihood, TrialPrior(shift, mobility, rng.normal(1, 1, 30), np.full(30, 0.5))


AMPLITUDES = np.linspace(-10, 10, 2001)[:, None, None, None]


def joint_density(likelihood, prior):
    """Tabulate (amplitude, trial, shift, mobility), leaving out the mobility's prior."""
    spread = np.sqrt(prior.variance)[:, None, None]
    density = prior.shift[..., None] * norm.pdf(AMPLITUDES, prior.mean[:, None, None], spread)
    log = (
        likelihood.constant
        + AMPLITUDES * likelihood.score
        - AMPLITUDES**2 * likelihood.information / 2
    )
    return density * np.exp(log)


def test_integrating_the_amplitude_out_equals_quadrature(trials):
    joint, posterior = joint_density(*trials) * trials[1].mobility, combine(*trials)
    joint /= joint.sum(axis=(0, 2, 3), keepdims=True)
    assert_allclose(posterior.first, (AMPLITUDES * joint).sum(axis=0))
    assert_allclose(posterior.second, (AMPLITUDES**2 * joint).sum(axis=0))
    values = np.arange(5)[:, None] + 3 * AMPLITUDES
    mean, square = ((values**power * joint).sum(axis=(0, 2, 3)) for power in (1, 2))
    assert_allclose(posterior.moments(np.arange(5)[:, None], 3), [mean, square - mean**2])


def test_the_mobilities_maximise_the_mixtures_penalised_likelihood(trials):
    likelihood, prior = trials
    marginal, counts = joint_density(likelihood, prior).sum(axis=(0, 2)), np.array([1, 2, 0.5])
    best = minimize(
        lambda x: -np.log(marginal @ softmax(x)).sum() - counts @ np.log(softmax(x)), np.zeros(3)
    )
    for _ in range(10):
        prior = replace(prior, mobility=fit_mobility(likelihood, prior, counts))
    assert_allclose(prior.mobility, softmax(best.x), atol=1e-4)


def test_with_a_known_shift_a_trials_site_is_its_least_squares_amplitude(trials):
    likelihood, prior = trials
    likelihood = Likelihood(
        likelihood.constant[:, :1, :1], likelihood.score[:, :1, :1], likelihood.information[:, :1]
    )
    found = amplitude_sites(likelihood, replace(prior, shift=np.ones((30, 1)), mobility=np.ones(1)))
    information = likelihood.information.ravel()
    assert_allclose(found, [likelihood.score.ravel() / information, 1 / information])
