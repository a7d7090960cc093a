import numpy as np
import pytest
from numpy.testing import assert_allclose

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
