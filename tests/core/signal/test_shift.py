import numpy as np
from numpy.testing import assert_allclose

from mne_singletrial.core.signal._shift import shift, sum_of_shifted


def test_a_shift_is_exact_for_a_parabola_and_repeats_the_end_value():
    x, delays = np.arange(30.0), np.array([2.0, -3.4, 0.75])
    moved = shift(np.tile(x**2, (3, 1, 1)), delays)[:, 0]
    assert_allclose(moved[:, 5:24], (x[5:24] - delays[:, None]) ** 2)
    assert_allclose(moved[1, -2:], 29**2)


def test_whole_shifts_of_any_size_equal_clipped_indices_in_any_window():
    data, delays = np.random.default_rng(0).normal(size=(5, 2, 30)), np.array([0, 4, -7, 99, -1e9])
    source = (np.arange(30) - delays[:, None, None]).clip(0, 29).astype(int)
    expected = np.take_along_axis(data, source, axis=2)
    assert_allclose(shift(data[:3], delays[:3], window=slice(9, 15)), expected[:3, :, 9:15])
    assert_allclose(shift(data, delays, out=data), expected)


def test_the_sum_of_shifted_trials_is_that_of_their_shifted_parabolas():
    x, delays = np.arange(30.0), np.array([2.0, -3.4, 0.75])
    found = sum_of_shifted(np.tile([x**2, x], (3, 1, 1)), delays, slice(5, 24))
    moved = x[5:24] - delays[:, None]
    assert_allclose(found, [(moved**2).sum(axis=0), moved.sum(axis=0)])
