import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_singletrial.core.noise._outliers import TypicalRange, extremes


@pytest.mark.parametrize("shape", [(7, 4, 1), (30, 4, 50), (300, 9, 2000)])
def test_extremes_equal_numpys_in_a_view_and_pass_on_nan(shape):
    data = np.random.default_rng(0).standard_normal(shape)[:, 1:]
    data[2, 1, -1], data[3, 0, 0] = np.nan, -np.inf
    assert_array_equal(extremes(data), [data.min(axis=2), data.max(axis=2)])


@pytest.mark.parametrize("n_trials", [10, 11])
def test_the_typical_span_is_the_median_of_the_live_trials(n_trials):
    high = np.random.default_rng(0).uniform(1, 2, (n_trials, 3))
    high[:3, 1] = 0
    expected = np.nanmedian(np.where(high > 0, high, np.nan), axis=0)
    assert_array_equal(TypicalRange.of(0 * high, high).span, expected)
