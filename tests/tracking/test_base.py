import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import mne_singletrial as st
from mne_singletrial.tracking._base import fit_once

P300 = st.Component("P300", 0.25, 0.55, channel="Pz")


@pytest.mark.parametrize(
    "tracker",
    [st.ComponentTracker(P300), st.WoodyFilter(P300), st.CooperativeRBPF(random_state=0)],
    ids=lambda tracker: type(tracker).__name__,
)
def test_one_inference_gives_what_fit_transform_and_track_give(tracker, make_epochs):
    epochs = make_epochs(mixed=True)
    epochs.get_data(copy=False)[5] *= 50
    estimates, table = fit_once(clone(tracker).set_params(verbose="error"), epochs)
    fitted = clone(tracker).set_params(verbose="error").fit(epochs)
    assert_array_equal(estimates.get_data(), fitted.transform(epochs).get_data())
    pd.testing.assert_frame_equal(table, fitted.track(epochs), check_exact=True)
    assert table.query("epoch == 5")["flag"].str.contains("artifact").all()
