import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.core.subspace._tikhonov import cutoff, smooth


@pytest.mark.parametrize("n_times", [1, 2, 3, 4, 37, 50])
@pytest.mark.parametrize("alpha", [0, 0.3, 40])
def test_smoothing_equals_the_dense_solution(n_times, alpha):
    data = np.random.default_rng(0).standard_normal((2, 3, n_times))
    second = np.diff(np.eye(n_times), 2, axis=0)
    expected = data @ np.linalg.inv(np.eye(n_times) + alpha**2 * second.T @ second)
    assert_allclose(smooth(data, alpha), expected, atol=1e-10)


def test_a_huge_alpha_gives_the_regression_line_at_5000_samples():
    data = np.random.default_rng(0).standard_normal(5000).cumsum()
    samples = np.arange(5000)
    assert_allclose(
        smooth(data, 1e12), np.polyval(np.polyfit(samples, data, 1), samples), atol=1e-7
    )


def test_a_wave_at_the_cutoff_is_halved():
    wave = np.sin(2 * np.pi * cutoff(30, 250) * np.arange(1000) / 250)
    assert_allclose(smooth(wave, 30)[300:700], wave[300:700] / 2, atol=1e-8)
