"""The chain across a break between runs, against a sum over every path."""

from itertools import product

import numpy as np
from numpy.testing import assert_allclose

from mne_singletrial.core.tracker import _chain


def test_levels_and_evidence_are_those_of_all_paths():
    grid, runs = np.arange(4.0), np.array([0, 1, 1, 1, 2, 2])
    dynamics = _chain.Dynamics(np.array([0.3]), np.zeros(1), 1.0, np.zeros(1), np.ones((1, 1)))
    emissions = np.random.default_rng(0).uniform(size=(6, 1, 4))
    (walk,) = _chain.diffusion(grid, [0.3])
    step = np.tensordot(_chain._RUN_STEP_SHARES, _chain.diffusion(grid, 3 * _chain._RUN_STEPS), 1)
    moves = np.array([walk @ step if new else walk for new in np.diff(runs)])
    total, others = 0, np.zeros((6, 4))
    for path in map(np.array, product(range(4), repeat=6)):
        seen = emissions[range(6), 0, path]
        chance = moves[range(5), path[:-1], path[1:]].prod() * seen.prod() / 4
        total += chance
        others[range(6), path] += chance / seen

    assert_allclose(_chain.log_posterior(dynamics, grid, emissions, runs), np.log(total))
    found = _chain.leave_one_out_levels(dynamics, grid, emissions, runs)[:, 0]
    assert_allclose(found, others / others.sum(1, keepdims=True))
