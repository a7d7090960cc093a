import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from mne_singletrial.core.particles._resampling import (
    effective_sample_size,
    systematic_counts,
    systematic_resample,
)


def test_ancestors_equal_a_search_of_the_comb_in_the_cumulative_weights():
    weights = np.random.default_rng(0).exponential(size=(3, 4, 50)) ** 3
    ancestors = systematic_resample(weights, np.random.default_rng(1))
    offsets = 1 - np.random.default_rng(1).random((3, 4))
    for index in np.ndindex(3, 4):
        edges = np.cumsum(weights[index]) / weights[index].sum()
        comb = (np.arange(50) + offsets[index]) / 50
        assert_array_equal(ancestors[index], np.searchsorted(edges, comb))


def test_offspring_are_unbiased_and_a_zero_weight_has_none():
    weights = np.array([0, 0.05, 0.6, 0, 0.35, 0], dtype=np.float32)
    counts = systematic_counts(np.tile(weights, (20_000, 1)), np.random.default_rng(0))
    assert_allclose(counts.mean(axis=0), 6 * weights, atol=0.01)
    assert_array_equal(counts.sum(axis=1), 6)
    assert not counts[:, weights == 0].any()


def test_effective_sample_size_counts_equal_weights():
    assert_allclose(effective_sample_size(np.array([[2.0, 2, 2, 0], [0, 0, 1, 0]])), [3, 1])
