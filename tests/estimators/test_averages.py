"""The averages across trials, against pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st


@pytest.mark.parametrize("width", [1, 4, 7, 100])
@pytest.mark.parametrize(
    ("kind", "reference"),
    [
        (st.MovingAverage, lambda x, w: x.rolling(w, min_periods=1, center=True).mean()),
        (st.ExponentialAverage, lambda x, w: x.ewm(span=w).mean()),
        (st.SubAverage, lambda x, w: x.groupby(x.index // w).transform("mean")),
    ],
)
def test_it_equals_pandas_within_each_condition(make_epochs, kind, reference, width):
    epochs = make_epochs(30, mixed=True)
    out = kind(width).fit_transform(epochs)
    for name in epochs.event_id:
        expected = reference(pd.DataFrame(epochs[name].get_data().reshape(15, -1)), width)
        assert_allclose(out[name].get_data().reshape(15, -1), expected, atol=1e-18)


@pytest.mark.parametrize("kind", [st.MovingAverage, st.ExponentialAverage, st.SubAverage])
def test_the_automatic_width_narrows_when_the_response_changes(make_epochs, kind):
    steady = make_epochs(80)
    changing = steady.copy()
    changing.get_data(copy=False)[:] *= np.sin(np.arange(80) / 4)[:, None, None] + 0.1
    narrow, wide = (kind(outliers=None).fit(e).width_["target"] for e in (changing, steady))
    assert narrow < 10 < wide


def test_a_width_must_be_a_count(make_epochs):
    with pytest.raises(ValueError, match="whole number"):
        st.MovingAverage(0.5).fit(make_epochs())
