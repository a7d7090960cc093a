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
