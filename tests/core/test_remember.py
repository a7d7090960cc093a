import numpy as np
import pytest

from mne_singletrial.core import _remember
from mne_singletrial.core._remember import forget, remembered


@pytest.fixture
def counted():
    forget()
    calls = []

    @remembered
    def scaled(values, factor):
        calls.append(factor)
        return values * factor

    return scaled, calls


def test_equal_arguments_share_one_result_that_cannot_be_changed(counted):
    scaled, calls = counted
    values = np.arange(4.0)
    assert scaled(values, 2) is scaled(values.copy(), 2)
    with pytest.raises(ValueError, match="read-only"):
        scaled(values, 2)[0] = 1
    assert scaled(values.reshape(2, 2), 2).shape == (2, 2)
    values[0] = 7
    assert scaled(values, 2)[0] == 14
    assert len(calls) == 3


def test_past_the_budget_the_least_recently_used_goes(counted, monkeypatch):
    (scaled, calls), values = counted, np.ones(10)
    monkeypatch.setattr(_remember, "_BUDGET", 2 * values.nbytes)
    for factor in 1, 2, 1, 3, 1, 2:
        scaled(values, factor)
    scaled(np.ones(100), 4)  # too large to keep, so it displaces nothing
    scaled(values, 2)
    assert calls == [1, 2, 3, 2, 4]
