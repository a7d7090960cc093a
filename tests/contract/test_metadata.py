"""add_metadata."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import mne_singletrial as st

P300 = st.Component("P300", 0.25, 0.6, channel="Pz")


def test_values_stay_with_their_trials_after_reordering(make_epochs):
    epochs = make_epochs()
    table = st.PeakTracker(P300).track(epochs[:20])
    out = st.add_metadata(epochs[[7, 22, 3]], table)
    assert_array_equal(
        out.metadata["P300_latency"], [table["latency"][7], np.nan, table["latency"][3]]
    )
    assert_array_equal(out.metadata["rt"], epochs.metadata["rt"][[7, 22, 3]])
    assert list(epochs.metadata) == ["rt", "block"]


def test_several_channels_are_named_and_a_second_table_replaces_the_first(make_epochs):
    epochs = make_epochs()
    table = st.PeakTracker(st.Component("P300", 0.25, 0.6), picks=["Cz", "Pz"]).track(epochs)
    out = st.add_metadata(st.add_metadata(epochs, table.assign(latency=0)), table)
    assert_array_equal(out.metadata["P300_Pz_latency"], table["latency"][1::2])


def test_a_table_of_other_trials_is_refused(make_epochs):
    epochs = make_epochs(mixed=True)
    table = st.PeakTracker(P300).track(epochs)
    for wrong, message in [
        (pd.concat([table, table]), "several rows"),
        (table.assign(epoch=table["epoch"] + 1), "another condition"),
        (table.assign(epoch=table["epoch"] + 100), "none of these epochs"),
    ]:
        with pytest.raises(ValueError, match=message):
            st.add_metadata(epochs, wrong)
