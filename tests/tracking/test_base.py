import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import mne_singletrial as st
from mne_singletrial.tracking._base import Inference

P300 = st.Component("P300", 0.25, 0.55, channel="Pz")


@pytest.mark.parametrize(
    "tracker",
    [st.ComponentTracker(P300), st.WoodyFilter(P300), st.CooperativeRBPF(random_state=0)],
    ids=lambda tracker: type(tracker).__name__,
)
def test_one_inference_gives_what_transform_track_and_align_give(tracker, make_epochs):
    epochs = make_epochs(mixed=True)
    epochs.get_data(copy=False)[5] *= 50
    found = Inference(clone(tracker).set_params(verbose="error"), epochs)
    fitted = clone(tracker).set_params(verbose="error").fit(epochs)
    assert_array_equal(found.estimates.get_data(), fitted.transform(epochs).get_data())
    pd.testing.assert_frame_equal(found.table, fitted.track(epochs), check_exact=True)
    assert found.table.query("epoch == 5")["flag"].str.contains("artifact").all()
    assert bool(found.align) == hasattr(fitted, "align")
    for control in (True, False) if found.align else ():
        expected = fitted.align(epochs, control=control).get_data()
        assert_array_equal(found.align("P300", control).get_data(), expected)
