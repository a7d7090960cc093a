import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.core.noise import _toeplitz
from mne_singletrial.core.noise._toeplitz import BlockToeplitz


def test_the_noise_covariance_equals_tapered_sums_of_lagged_products():
    rng = np.random.default_rng(0)
    noise, weights = rng.standard_normal((6, 2, 5)).cumsum(axis=1), rng.uniform(0.2, 1, 6)

    def lagged(lag):
        if lag < 0:
            return lagged(-lag).T
        products = np.einsum("n,nct,ndt->cd", weights, noise[..., lag:], noise[..., : 5 - lag])
        return products / (5 * weights.sum())

    found = BlockToeplitz.of(noise, weights).matrix.reshape(2, 5, 2, 5)
    for i, j in np.ndindex(5, 5):
        separable = lagged(0) * np.trace(lagged(i - j)) / np.trace(lagged(0))
        expected = (0.7 * lagged(i - j) + 0.3 * separable) * (1 - abs(i - j) / 5)
        assert_allclose(found[:, i, :, j], expected, atol=1e-12)


@pytest.fixture(params=[0, 400], ids=["by blocks", "whole"])
def noise(request, monkeypatch):
    monkeypatch.setattr(_toeplitz, "_FEW_FEATURES", request.param)
    trials = np.random.default_rng(0).standard_normal((30, 4, 9)).cumsum(axis=2)
    trials[:, 1] += np.roll(trials[:, 0], 2, axis=1)  # so that a lag's block is not symmetric
    return BlockToeplitz.of(trials, np.ones(30)).with_ridge(0.02, 1e-4)


def test_the_whitener_is_a_root_of_the_inverse(noise):
    root = np.eye(36) @ noise.whitener()
    assert_allclose(root @ root.T, np.linalg.inv(noise.matrix), atol=1e-12)


def test_the_posterior_mean_equals_the_textbook_formula(noise):
    rng = np.random.default_rng(1)
    measured, across, along = (rng.standard_normal(x) for x in [(4, 9), (4, 4), (9, 3)])
    spatial, temporal = across @ across.T, along @ along.T
    prior = np.kron(spatial, temporal)
    expected = prior @ np.linalg.solve(prior + 0.1 * noise.matrix, measured.ravel())
    assert_allclose(noise.posterior_mean(measured, 0.1, spatial, temporal).ravel(), expected)
