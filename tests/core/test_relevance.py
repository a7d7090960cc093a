"""Relevance determination, against dense Gaussian densities and a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from mne_singletrial.core._relevance import SparseRegression

RNG = np.random.default_rng(0)
DESIGN, SCALES = RNG.standard_normal((12, 4)), np.array([2.0, 1.0, 0.3])
TARGETS = DESIGN @ (RNG.standard_normal((4, 3)) * [[3], [1], [0], [0]]) + RNG.normal(size=(12, 3))


def test_the_scores_give_the_posterior_mean_of_ridge_regression():
    relevances = np.array([4, 1, 0.5, 0.1])
    scores = SparseRegression(DESIGN, relevances).scores(TARGETS, SCALES)
    for target, scale, score in zip(TARGETS.T, SCALES, scores.T, strict=True):
        precision = DESIGN.T @ DESIGN + np.diag(1 / (scale * relevances))
        assert_allclose(scale * relevances * score, np.linalg.solve(precision, DESIGN.T @ target))


@pytest.mark.parametrize("prior_dof", [0, 1])
def test_the_updates_end_where_the_evidence_is_highest(prior_dof):
    def cost(log_relevances):
        signal = (DESIGN * np.exp(log_relevances)) @ DESIGN.T
        densities = [multivariate_normal(cov=np.eye(12) + scale * signal) for scale in SCALES]
        evidence = sum(d.logpdf(y) for d, y in zip(densities, TARGETS.T, strict=True))
        return prior_dof / 2 * np.sum(log_relevances + np.exp(-log_relevances)) - evidence

    relevances = np.ones(4)
    for _ in range(500):
        model = SparseRegression(DESIGN, relevances)
        relevances = model.update(TARGETS, SCALES, prior_dof=prior_dof)
    assert_allclose(relevances, np.exp(minimize(cost, np.zeros(4)).x), rtol=1e-3, atol=1e-4)
