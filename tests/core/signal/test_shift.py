import numpy as np
from numpy.testing import assert_allclose

from mne_singletrial.core.signal._shift import shift


def test_a_shift_is_exact_for_a_parabola_and_repeats_the_end_value():
    x, delays = np.arange(30.0), np.array([2.0, -3.4, 0.75])
    moved = shift(np.tile(x**2, (3, 1, 1)), delays)[:, 0]
    assert_allclose(moved[:, 5:24], (x[5:24] - delays[:, None]) ** 2)
    assert_allclose(moved[1, -2:], 29**2)
