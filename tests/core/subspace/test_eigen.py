import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft

from mne_singletrial.core.subspace import _eigen


@pytest.fixture(params=["iteration", "gram", "unsettled"])
def route(request, monkeypatch):
    if request.param != "gram":
        monkeypatch.setattr(_eigen, "_MAX_GRAM", 0)
        monkeypatch.setattr(_eigen, "_GRAM_PER_VECTOR", 0)
    if request.param == "iteration":
        monkeypatch.delattr(_eigen, "_decompose")
    if request.param == "unsettled":
        monkeypatch.setattr(_eigen, "_MAX_PASSES", 1)


def check_against_svd(trials, count):
    values, vectors = _eigen.leading_eigenvectors(trials, count)
    _, singular, expected = np.linalg.svd(trials.reshape(len(trials), -1), full_matrices=False)
    assert_allclose(values, singular[:count] ** 2 / len(trials), rtol=1e-9)
    overlap = vectors.reshape(count, -1) @ expected.T
    assert_allclose(np.abs(overlap), np.eye(count, len(expected)), atol=1e-6)


@pytest.mark.parametrize("shape", [(150, 2, 120), (300, 2, 70)])
@pytest.mark.parametrize("colour", [np.asarray, lambda x: x.cumsum(axis=2)], ids=["white", "red"])
def test_eigenvectors_equal_a_full_svd_in_teslas(route, shape, colour):
    check_against_svd(1e-13 * colour(np.random.default_rng(0).standard_normal(shape)), 4)


def test_an_eigenvector_without_a_slow_part_is_found(route):
    cosines = np.zeros((200, 1, 200))
    cosines[:40, 0, :40] = np.diag(np.linspace(2, 1, 40))
    cosines[100, 0, 150] = 2.1
    check_against_svd(fft.idct(cosines, norm="ortho"), 3)


def test_eigenvectors_beyond_the_rank_are_left_out(route):
    trials = np.arange(1.0, 61)[:, None, None] * np.random.default_rng(0).standard_normal((2, 30))
    assert len(_eigen.leading_eigenvectors(trials, 4)[0]) == 1
    assert len(_eigen.leading_eigenvectors(0 * trials, 4)[0]) == 0
