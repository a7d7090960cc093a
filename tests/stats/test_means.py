"""Means and their tests, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_singletrial.stats._means import mean_and_error, sign_flip_test, t_test


@pytest.mark.parametrize(
    ("mode", "turn"), [("pos", np.positive), ("neg", np.negative), ("abs", np.abs)]
)
@pytest.mark.parametrize("height", [-1.0, 0.0, 0.6])
def test_the_sign_flip_test_agrees_with_enumerating_every_flip(mode, turn, height):
    waves = np.random.default_rng(3).standard_normal((10, 7)) + height * np.hanning(7)
    exact = stats.permutation_test(
        [np.ones(len(waves))],
        lambda signs: turn(signs @ waves / len(waves)).max(),
        permutation_type="samples",
        n_resamples=np.inf,
        alternative="greater",
    ).pvalue
    peak, p = sign_flip_test(waves, mode)
    assert peak == turn(waves.mean(axis=0)).argmax()
    assert p == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / 2000) + 1 / 2000)


def test_the_standard_error_is_scipys_and_zero_for_one_trial():
    waves = np.random.default_rng(0).standard_normal((5, 3))
    assert_allclose(mean_and_error(waves), [waves.mean(axis=0), stats.sem(waves)])
    assert not mean_and_error(waves[:1])[1].any()


def test_the_t_test_has_the_closed_form_of_two_degrees_of_freedom():
    # The mean is 2 and its error 1 / √3; the distribution function is 1/2 + t / (2 √(2 + t²)).
    reach = np.sqrt(2 * 0.95**2 / (1 - 0.95**2) / 3)
    assert_allclose(t_test([1.0, 2.0, 3.0]), [2, 2 - reach, 2 + reach, 1 - np.sqrt(12 / 14)])
