"""The tracker's inference, against enumeration and quadrature."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import norm

from mne_singletrial.core._tracker._chain import (
    Dynamics,
    diffusion,
    levels_from_others,
    log_posterior,
)
from mne_singletrial.core._tracker._infer import Evidence, Prior, combine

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
    found = levels_from_others(Dynamics(**vars(DYNAMICS) | {"weights": learned}), GRID, emissions)
    emissions[trial] = 1
    expected = np.moveaxis(enumerate_paths(emissions), 2 + trial, 2).sum(axis=(0, 3, 4, 5))
    assert_allclose(found[trial], expected / expected.sum())


@pytest.mark.parametrize("size", [0.001, 0.01, 0.05])
def test_a_step_has_its_variance_however_small_beside_the_grid(size):
    grid = np.linspace(-1, 1, 61)
    step = diffusion(grid, [size])[0, 30]
    assert step.sum() == pytest.approx(1)
    assert step @ grid**2 == pytest.approx(size**2, rel=1e-4)


def test_integrating_the_amplitude_out_equals_quadrature():
    rng = np.random.default_rng(0)
    match, energy = rng.normal(2, 1, (3, 5)), rng.uniform(1, 3, (3, 5))
    latency, mean, variance = rng.dirichlet(np.ones(5), 3), rng.normal(1, 1, 3), np.full(3, 0.5)
    posterior = combine(Evidence(match, energy), Prior(latency, mean, variance))

    amplitude = np.linspace(-10, 10, 4001)[:, None, None]
    joint = latency * norm.pdf(amplitude, mean[:, None], np.sqrt(variance)[:, None])
    joint *= np.exp(amplitude * match - amplitude**2 * energy / 2)
    joint /= joint.sum(axis=(0, 2), keepdims=True)
    assert_allclose(posterior.first, (amplitude * joint).sum(axis=0))
    assert_allclose(posterior.second, (amplitude**2 * joint).sum(axis=0))
