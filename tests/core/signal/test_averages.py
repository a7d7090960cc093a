import tracemalloc

import numpy as np
from numpy.testing import assert_allclose

from mne_singletrial.core.signal._averages import mean_of_rows


def test_large_trials_are_averaged_without_a_copy_of_them_all():
    data, rows = np.random.default_rng(0).standard_normal((30, 64, 5000)), np.arange(1, 30)
    tracemalloc.start()
    found = mean_of_rows(data, rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found, data[1:].mean(axis=0), atol=1e-12)
    assert peak < 0.25 * data.nbytes
