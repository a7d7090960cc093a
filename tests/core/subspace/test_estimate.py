import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from mne_singletrial.core.noise import _stationary
from mne_singletrial.core.subspace import _estimate


@pytest.mark.parametrize("shape", [(40, 2, 30), (90, 2, 30)])
@pytest.mark.parametrize("max_gram", [0, 1024], ids=["lanczos", "gram"])
def test_eigenvectors_equal_a_full_svd_in_teslas(monkeypatch, shape, max_gram):
    monkeypatch.setattr(_estimate, "_MAX_GRAM", max_gram)
    trials = 1e-13 * np.random.default_rng(0).standard_normal(shape)
    values, vectors = _estimate.leading_eigenvectors(trials, 4)
    _, singular, expected = np.linalg.svd(trials.reshape(len(trials), -1))
    assert_allclose(values, singular[:4] ** 2 / len(trials))
    assert_allclose(np.abs(vectors.reshape(4, -1) @ expected[:4].T), np.eye(4), atol=1e-10)


def test_eigenvectors_beyond_the_rank_are_left_out():
    trials = np.arange(1.0, 6)[:, None, None] * np.random.default_rng(0).standard_normal((2, 30))
    assert len(_estimate.leading_eigenvectors(trials, 4)[0]) == 1
    assert len(_estimate.leading_eigenvectors(0 * trials, 4)[0]) == 0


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

    background = _stationary.StationaryBackground(trials, baseline)
    assert_allclose(
        np.diag(background.covariance(filters)), np.diag(flat @ truth @ flat.T), rtol=0.04
    )
    late = np.diag(truth).reshape(2, 40)[:, 20:].sum()
    assert background.variance_in(frame) == pytest.approx(late, rel=0.04)
