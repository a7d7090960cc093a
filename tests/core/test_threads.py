import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from mne_singletrial.core._threads import allowed_threads, for_each, one_thread
from mne_singletrial.core.kalman import _models
from mne_singletrial.core.signal._bases import Frame, cosine_basis


def test_overlapping_limits_end_with_the_last_and_restore_the_users():
    with threadpool_limits(2):
        before, first, second = allowed_threads(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert allowed_threads() == 1
        second.__exit__(None, None, None)
        assert allowed_threads() == before


def test_an_error_in_a_thread_is_raised_and_lifts_the_limit():
    with threadpool_limits(2):
        before = allowed_threads()
        with pytest.raises(ZeroDivisionError):
            for_each(lambda x: 1 / x, [1, 0, 2], 2)
        assert allowed_threads() == before


@pytest.mark.parametrize("rows", [np.arange(3, 200), np.arange(200)[::-3]], ids=["run", "apart"])
def test_threads_project_and_restore_only_their_rows(monkeypatch, rows):
    monkeypatch.setattr(_models, "allowed_threads", lambda: 3)
    monkeypatch.setattr(_models, "_THREAD_BLOCK", 2**13)
    data, cosines = np.random.default_rng(0).standard_normal((200, 3, 40)), cosine_basis(40, 5)
    out, expected = np.zeros((2, *data.shape))
    expected[rows] = data[rows] @ cosines @ cosines.T
    model = _models.WalkModel(Frame(cosines), np.ones((1, 1)))
    _models.restore(model, _models.project(model.transform, data, rows), out, rows)
    assert_allclose(out, expected, atol=1e-12)
