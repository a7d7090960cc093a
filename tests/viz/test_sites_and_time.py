"""Figures draw a weighted sum as such, and trials in order of their events."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_singletrial as st


@pytest.mark.parametrize("picks", [None, "EEG P4-Ref-EEG F3-Ref"])
def test_a_difference_is_drawn_as_the_difference(make_epochs, picks):
    epochs = make_epochs()
    expected = 1e6 * (epochs.get_data("P4") - epochs.get_data("F3"))[:, 0]
    epochs.rename_channels(lambda name: f"EEG {name}-Ref")
    component = st.Component("wave", 0.25, 0.55, channel={"F3": -1, "P4": 1})
    table = st.PeakTracker(component).track(epochs)
    (figure,) = st.viz.plot_erp_image(epochs, table, picks, show=False)
    assert_allclose(figure.axes[0].images[0].get_array(), expected)
    figure = st.viz.plot_trials(epochs, epochs, picks, trials=3, peaks=table, show=False)
    assert_allclose(figure.axes[0].lines[0].get_ydata(), expected[3])


@pytest.mark.filterwarnings("ignore:.*chronologically")
def test_stacked_trials_are_drawn_in_order_of_time(make_epochs):
    timely = make_epochs().set_montage("easycap-M1")
    rows = np.r_[12:24, 0:12]
    stacked = mne.EpochsArray(timely.get_data()[rows], timely.info, timely.events[rows], -0.2)
    tables = [st.PeakTracker(st.Component("P300", 0.25, 0.55)).track(e) for e in (timely, stacked)]
    for draw in (
        lambda table: st.viz.plot_peaks(table, "Pz", show=False).axes[0].lines[0].get_xydata(),
        lambda table: (
            st.viz.plot_channel_differences(table, show=False).axes[0].lines[0].get_xydata()
        ),
        lambda table: (
            st.viz.plot_topography(table, timely.info, n_blocks=2, show=False)
            .axes[0]
            .images[0]
            .get_array()
        ),
    ):
        assert_allclose(*map(draw, tables), atol=1e-9)
    assert st.viz.plot_trials(stacked, stacked, "Pz", show=False).axes[0].get_title() == "Trial 12"


def test_lines_part_the_runs(make_epochs):
    epochs = make_epochs()
    epochs.metadata = epochs.metadata.assign(singletrial_run=np.arange(24) // 10)
    table = st.PeakTracker(st.Component("P300", 0.25, 0.55, channel="Pz")).track(epochs)
    lines = st.viz.plot_peaks(table, show=False).axes[0].lines
    assert_array_equal([x.get_xdata()[0] for x in lines if x.get_linestyle() == ":"], [9.5, 19.5])
