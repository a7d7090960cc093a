import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import gamma

from mne_singletrial.core.noise._spectrum import fit_spectrum, scatter


def test_the_noise_is_the_sample_covariance_plus_a_floor_from_the_band():
    rng = np.random.default_rng(0)
    root, sizes = np.array([[1, 0], [0.6, 0.8]]), np.array([3, 2, 1, 1e-3])
    residuals = rng.normal(size=(20_000, 4, 2)) @ root.T * sizes[:, None]
    total = scatter(residuals, np.ones((20_000, 4)))
    noise = fit_spectrum(total, 20_000, np.array([0.5, 0.5, 0, 0]), 0.03)
    power = sizes**2 + 0.03 * (9 + 4) / 2
    assert_allclose(noise.covariance, power[:, None, None] * (root @ root.T), rtol=0.05)
    assert_allclose(noise.floor_share, 1 - sizes**2 / power, atol=0.01)


def test_a_bands_weight_is_its_expected_precision_under_a_student_t():
    noise = fit_spectrum(np.ones((4, 1, 1)), 1, np.ones(4), 0)
    values, scales = np.array([[0.5, 3.0, 1.0, 9.0]]), np.linspace(1e-6, 20, 100_000)
    density = gamma.pdf(scales, 8 / 2, scale=2 / 8)
    density *= scales**2 * np.exp(-0.5 * scales * values.sum())
    assert_allclose(noise.weights(values, 1e9, 8), scales @ density / density.sum(), rtol=1e-4)
