import numpy as np
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.metrics import roc_auc_score

from mne_singletrial.core.detection._likelihood import (
    block_toeplitz_covariance,
    fit_likelihood_ratio,
)


def test_the_noise_covariance_equals_tapered_sums_of_lagged_products():
    rng = np.random.default_rng(0)
    noise, weights = rng.standard_normal((6, 2, 5)).cumsum(axis=1), rng.uniform(0.2, 1, 6)

    def lagged(lag):
        if lag < 0:
            return lagged(-lag).T
        products = np.einsum("n,nct,ndt->cd", weights, noise[..., lag:], noise[..., : 5 - lag])
        return products / (5 * weights.sum())

    found = block_toeplitz_covariance(noise, weights).reshape(2, 5, 2, 5)
    for i, j in np.ndindex(5, 5):
        separable = lagged(0) * np.trace(lagged(i - j)) / np.trace(lagged(0))
        expected = (0.7 * lagged(i - j) + 0.3 * separable) * (1 - abs(i - j) / 5)
        assert_allclose(found[:, i, :, j], expected, atol=1e-12)


def test_in_gaussian_noise_it_nears_the_auc_of_the_true_model():
    rng, times = np.random.default_rng(0), np.arange(32) / 40
    mixing, is_target = rng.standard_normal((4, 4)), np.arange(4600) % 4 == 0
    wave = 0.6 * np.outer([1, -1, 0.5, 0], np.exp(-0.5 * ((times - 0.4) / 0.06) ** 2))
    sources = signal.lfilter([1], [1, -0.7], rng.standard_normal((4600, 4, 64)))[..., 32:]
    data = mixing @ (sources + 2 * wave * is_target[:, None, None])
    distance = np.linalg.norm(signal.lfilter([1, -0.7], [1], 2 * wave))

    scores = fit_likelihood_ratio(data[:600], is_target[:600], times, 40, 16)(data[600:])
    assert abs(roc_auc_score(is_target[600:], scores) - stats.norm.cdf(distance / 2**0.5)) < 0.025
