import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from mne_singletrial.core.noise import _stationary


@pytest.mark.parametrize("baseline", [None, slice(0, 8)])
def test_background_model_gives_the_true_variance_of_a_filter(monkeypatch, baseline):
    monkeypatch.setattr(_stationary, "_MAX_TRIALS", 10_000)
    rng = np.random.default_rng(0)
    colour = np.linalg.cholesky(toeplitz(0.9 ** np.arange(40)))
    if baseline is not None:
        colour -= colour[baseline].mean(axis=0)
    mixing = np.array([[1, 0], [0.8, 0.4]])
    trials = 5 + mixing @ rng.standard_normal((10_000, 2, 40)) @ colour.T
    truth = np.kron(mixing @ mixing.T, colour @ colour.T)
    filters = rng.standard_normal((3, 2, 40)) + np.array([0, 0.3, 1])[:, None, None]
    flat, frame = filters.reshape(3, -1), np.eye(40)[:, 20:]

    background = _stationary.Variogram(trials, baseline)
    assert_allclose(
        np.diag(background.covariance(filters)), np.diag(flat @ truth @ flat.T), rtol=0.04
    )
    late = np.diag(truth).reshape(2, 40)[:, 20:].sum()
    assert background.variance_in(frame) == pytest.approx(late, rel=0.04)


def test_the_noise_covariance_equals_tapered_sums_of_lagged_products():
    rng = np.random.default_rng(0)
    noise, weights = rng.standard_normal((6, 2, 5)).cumsum(axis=1), rng.uniform(0.2, 1, 6)

    def lagged(lag):
        if lag < 0:
            return lagged(-lag).T
        products = np.einsum("n,nct,ndt->cd", weights, noise[..., lag:], noise[..., : 5 - lag])
        return products / (5 * weights.sum())

    found = _stationary.block_toeplitz_covariance(noise, weights).reshape(2, 5, 2, 5)
    for i, j in np.ndindex(5, 5):
        separable = lagged(0) * np.trace(lagged(i - j)) / np.trace(lagged(0))
        expected = (0.7 * lagged(i - j) + 0.3 * separable) * (1 - abs(i - j) / 5)
        assert_allclose(found[:, i, :, j], expected, atol=1e-12)
