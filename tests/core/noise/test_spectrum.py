import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gamma

from mne_singletrial.core.noise._spectrum import bands, fit_spectrum, scatter


def test_the_noise_is_the_sample_covariance_plus_a_floor_from_the_band():
    rng = np.random.default_rng(0)
    root, sizes = np.array([[1, 0], [0.6, 0.8]]), np.array([3, 2, 1, 1e-3])
    residuals = rng.normal(size=(20_000, 4, 2)) @ root.T * sizes[:, None]
    total = scatter(residuals.T, np.ones((4, 20_000)))
    noise = fit_spectrum(total, 20_000, np.array([0.5, 0.5, 0, 0]), 0.03)
    power = sizes**2 + 0.03 * (9 + 4) / 2
    assert_allclose(noise.covariance, power[:, None, None] * (root @ root.T), rtol=0.05)
    assert_allclose(noise.floor_share, 1 - sizes**2 / power, atol=0.01)


def test_a_bands_weight_is_its_expected_precision_under_a_student_t():
    noise = fit_spectrum(np.ones((4, 1, 1)), 1, np.ones(4), 0)
    values, scales = np.array([[0.5, 3.0, 1.0, 9.0]]), np.linspace(1e-6, 20, 100_000)
    density = gamma.pdf(scales, 8 / 2, scale=2 / 8)
    density *= scales**2 * np.exp(-0.5 * scales * values.sum())
    assert_allclose(
        noise.weights(bands(4) @ values.T, 1e9, 8), scales @ density / density.sum(), rtol=1e-4
    )


@pytest.mark.parametrize("n_directions", [1, 5])
def test_squares_and_scatter_in_blocks_equal_the_plain_sums(n_directions):
    rng = np.random.default_rng(0)
    values, centre = rng.normal(size=(n_directions, 12, 4000)), rng.normal(size=(12, n_directions))
    weights, centred = rng.uniform(size=(12, 4000)), values - centre.T[..., None]
    values.flags.writeable = False
    total = scatter(values, weights, centre)
    assert_allclose(total, np.einsum("dkn,ekn,kn->kde", centred, centred, weights))
    noise = fit_spectrum(total, 4000, np.ones(12), 0.03)
    squares = np.einsum("dkn,kde,ekn->kn", centred, noise.precision, centred)
    assert_allclose(noise.squares(values, centre), np.add.reduceat(squares, [0, 4, 10]))
