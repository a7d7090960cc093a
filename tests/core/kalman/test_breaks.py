"""Walks that step between runs, against one dense Gaussian model of all trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.core.kalman._priors import WalkModes
from mne_singletrial.core.kalman._walks import Walks

RUNS = np.repeat([0, 1, 2], [4, 1, 5])
BREAKS = np.diff(RUNS, prepend=0) > 0


@pytest.mark.parametrize("jump", [2.0, None])
def test_the_smoother_solves_the_penalised_least_squares_problem(jump):
    weights = np.array([0, 1, 2, 0, 1, 0, 1, 1, 0.5, 1])
    series = np.random.default_rng(0).standard_normal(10) + 5 * RUNS
    differences = np.diff(np.eye(10), axis=0)
    variances = 0.3 + np.where(BREAKS[1:], jump or np.inf, 0)
    covariance = np.linalg.inv(np.diag(weights) + differences.T / variances @ differences)
    expected = covariance @ (weights * series)

    walks = Walks(np.array([0.3]), np.ones(10), weights[:, None], BREAKS, jump and np.array([jump]))
    walks.estimate(series[:, None], "diffuse", smooth=True)
    assert_allclose(series, expected, atol=1e-7)
    assert_allclose(walks.variances("diffuse", smooth=True)[:, 0], covariance.diagonal(), 1e-7)


def test_the_modes_make_each_kind_of_walk_diagonal():
    within, between = WalkModes.within(RUNS), WalkModes.between(RUNS)
    every = np.vstack([within.vectors, between.vectors])
    assert_allclose(every @ every.T, np.eye(9), atol=1e-12)
    for modes, steps in (within, np.arange(10)), (between, RUNS):
        covariance = modes.vectors @ np.minimum.outer(steps, steps) @ modes.vectors.T
        assert_allclose(covariance, np.diag(modes.variances), atol=1e-12)
