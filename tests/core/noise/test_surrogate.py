import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.core.noise._surrogate import make_steady


def test_a_surrogate_keeps_the_average_and_spreads_the_variance():
    rng = np.random.default_rng(0)
    data = np.zeros((200, 1, 40))
    data[..., 18:22] = 1 + rng.standard_normal((200, 1, 4))
    make_steady(surrogate := data.copy(), np.arange(200), rng)
    assert_allclose(surrogate.mean(axis=0), data.mean(axis=0), atol=1e-12)
    assert surrogate.var(axis=0).sum() == pytest.approx(data.var(axis=0).sum(), rel=0.02)
    assert surrogate.var(axis=0)[0, 18:22].sum() < 0.3 * data.var(axis=0).sum()


def test_with_the_responses_deviations_only_the_noise_of_the_chosen_rows_is_left():
    rng, rows = np.random.default_rng(0), np.arange(1, 20, 2)
    deviations, noise = rng.standard_normal((2, 10, 3, 40))
    deviations, noise = deviations - deviations.mean(0), noise - noise.mean(0)
    data = np.ones((20, 3, 40))
    data[rows] = 5 + 100 * deviations + noise
    make_steady(data, rows, rng, lambda i: 100 * deviations[i])
    assert_allclose(data[::2], 1)
    signs = np.sign(np.sum((data[rows] - 5) * noise, axis=(1, 2), keepdims=True))
    assert set(signs.ravel()) == {-1, 1}
    assert_allclose(data[rows], 5 + signs * noise - (signs * noise).mean(0))
