import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import gamma

from mne_singletrial.core.noise._scales import best_dof, noise_scales


def expected_precision(squares, dof, prior, prior_dof):
    """Integrate over a gamma-distributed precision, given a sum of ``dof`` squares."""
    grid = np.linspace(1e-6, 30, 100_000)
    density = gamma.pdf(grid, prior_dof / 2, scale=2 / (prior_dof * prior))
    density *= grid ** (dof / 2) * np.exp(-0.5 * grid * squares)
    return grid @ density / density.sum()


def test_a_parts_scale_is_its_posterior_under_the_posterior_of_its_trial():
    power, dof, shares = np.array([0.5, 6.0]), np.array([4, 9]), np.array([2.0, 3.0])
    trial = 1 / expected_precision(power @ shares, shares.sum(), 1, 10)
    expected = [expected_precision(p * n, n, trial, 8) for p, n in zip(power, dof, strict=True)]
    assert_allclose(1 / noise_scales(power[None], dof, shares, 10, 8)[0], expected, rtol=1e-4)


def test_degrees_of_freedom_follow_the_tails():
    rng = np.random.default_rng(0)
    assert best_dof(rng.standard_t(4, (200, 100))) == 4
    assert best_dof(rng.standard_normal((200, 100))) == 30
