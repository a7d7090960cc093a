"""One person's posterior, against the same Gaussian model written out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from mne_singletrial.core.group._averages import Averages, Stretch
from mne_singletrial.core.group._basis import Basis, design, design_at
from mne_singletrial.core.group._person import (
    TAIL_DOF,
    Expectation,
    PersonPosterior,
    Placement,
    Spread,
)

BASIS, SPAN, PLACE = Basis(-0.2, 0.8, 0.4), Stretch(-0.1, 0.7, 14), Placement(0.013, 1, 1.7)


@pytest.fixture(scope="module")
def person():
    rng, n = np.random.default_rng(0), len(BASIS.functions[0])
    roots = 0.05 * rng.standard_normal((3, n, n))
    usual, *learned = rng.uniform(0.01, 0.2, (4, n))
    spread = Spread(0.03, 0.2, usual, dict(zip([None, "c", "a"], learned, strict=True)))
    expected = Expectation(BASIS, spread, rng.standard_normal((3, n)), roots @ roots.mT)
    means = expected.means @ design_at(BASIS, SPAN, 0.02).T + 0.2 * rng.standard_normal((3, 14))
    averages = Averages(SPAN, ("a", "b", "c"), np.array([5, 12, 30]), means, np.ones(14))
    return PersonPosterior(averages, expected, PLACE)


def test_the_posterior_is_that_of_the_full_gaussian_at_each_shift(person):
    expected, x = person.expected, design_at(BASIS, SPAN, PLACE.shift)
    learned = expected.spread.learned
    variances = learned[None], learned["a"], expected.spread.usual, learned["c"]
    shared, *own = (x @ np.diag(PLACE.scale * each) @ x.T for each in variances)
    blocks = linalg.block_diag(*(own + x @ expected.covariances @ x.T))
    noise, data = np.diag(person.noise.ravel()), person.averages.means.ravel()
    logs, means, covariances = [], [], []
    for shift, shifted in zip(BASIS.shifts, design(BASIS, SPAN), strict=True):
        group = (expected.means @ shifted.T).ravel()
        prior = blocks + np.kron(np.ones((3, 3)), shared) + 0.2 * np.outer(group, group)
        logs.append(stats.multivariate_normal(group, prior + noise).logpdf(data))
        logs[-1] += stats.t(TAIL_DOF, scale=0.03).logpdf(shift)
        gain = prior @ np.linalg.inv(prior + noise)
        means.append(group + gain @ (data - group))
        covariances.append(prior - gain @ prior)
    weights = special.softmax(logs)
    covariance = np.tensordot(weights, covariances, 1) + np.cov(
        means, rowvar=False, ddof=0, aweights=weights
    )

    assert weights.max() < 0.9  # so that the mixture over shifts matters
    assert_allclose(person.probability, weights, atol=1e-10)
    assert_allclose(data - person.excess.ravel(), weights @ means, atol=1e-10)
    for index, found in enumerate(person.covariances()):
        block = slice(14 * index, 14 * index + 14)
        assert_allclose(found, covariance[block, block], atol=1e-10)


def test_the_design_is_a_shifted_gaussian_as_cosines():
    centres, widths = BASIS.functions
    times = np.linspace(-0.1, 0.7, 8001)
    for shift, index in (0.05, 20), (-0.033, len(centres) - 8):
        wave = np.exp(-0.5 * ((times - shift - centres[index]) / widths[index]) ** 2)
        cosines = np.cos(np.pi * np.arange(1, 15)[:, None] * (times + 0.1) / 0.8)
        direct = np.trapezoid(wave * cosines, times) / 0.8
        assert_allclose(design_at(BASIS, SPAN, shift)[:, index], direct, atol=1e-3)
