"""The small array functions that several methods share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.core._memory import require_memory
from mne_singletrial.core.noise._surrogate import steady_surrogate
from mne_singletrial.core.signal._shift import shift


def test_a_shift_is_exact_for_a_parabola_and_repeats_the_end_value():
    x, delays = np.arange(30.0), np.array([2.0, -3.4, 0.75])
    moved = shift(np.tile(x**2, (3, 1, 1)), delays)[:, 0]
    assert_allclose(moved[:, 5:24], (x[5:24] - delays[:, None]) ** 2)
    assert_allclose(moved[1, -2:], 29**2)


def test_a_surrogate_keeps_the_average_and_spreads_the_variance():
    rng = np.random.default_rng(0)
    data = np.zeros((200, 1, 40))
    data[..., 18:22] = 1 + rng.standard_normal((200, 1, 4))
    surrogate = steady_surrogate(data, rng)
    assert_allclose(surrogate.mean(axis=0), data.mean(axis=0), atol=1e-12)
    assert surrogate.var(axis=0).sum() == pytest.approx(data.var(axis=0).sum(), rel=0.02)
    assert surrogate.var(axis=0)[0, 18:22].sum() < 0.3 * data.var(axis=0).sum()


def test_work_beyond_the_machines_memory_is_refused():
    with pytest.raises(ValueError, match="GiB.*Use fewer"):
        require_memory(1e18, "This", "Use fewer.")
