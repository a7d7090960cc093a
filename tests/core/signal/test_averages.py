import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.core.signal import _averages
from mne_singletrial.core.signal._averages import mean_of_rows


def test_large_trials_are_averaged_without_a_copy_of_them_all():
    data, rows = np.random.default_rng(0).standard_normal((30, 64, 5000)), np.arange(1, 30)
    tracemalloc.start()
    found = mean_of_rows(data, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found, data[1:].mean(axis=0), atol=1e-12)
    assert peak < 0.25 * data.nbytes


@pytest.mark.parametrize("kind", ["moving", "block", "exponential"])
@pytest.mark.parametrize("width", [1, 4, 7, 41])
def test_the_averages_that_choose_the_width_are_those_given_in_turn(kind, width):
    series = np.random.default_rng(0).standard_normal((18, 3))
    in_turn = list(getattr(_averages, f"{kind}_in_turn")(list(series), width))
    assert_allclose(getattr(_averages, f"{kind}_average")(series, width)[0], in_turn, atol=1e-12)
