"""A metadata column named ``condition`` is used, or said not to be."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st

P300 = st.Component("P300", 0.25, 0.55, channel="Pz")
strict = pytest.mark.filterwarnings("error:.*condition")


def with_column(epochs, values):
    epochs.metadata = epochs.metadata.assign(condition=np.resize(values, len(epochs)))
    return epochs


@pytest.fixture
def one_marker(make_epochs):
    """The same trials twice: told apart by their events, and by the column alone."""
    epochs = with_column(make_epochs(mixed=True), ["target", "standard"])
    epochs.events[:, 2], epochs.event_id = 1, {"stimulus": 1}
    return make_epochs(mixed=True), epochs


@strict
def test_with_one_marker_the_column_is_the_design(make_estimator, one_marker):
    by_event, by_column = (make_estimator().fit_transform(e).get_data() for e in one_marker)
    assert_allclose(by_column, by_event)


@strict
def test_tables_and_tests_go_by_the_same_conditions(one_marker):
    marked, epochs = one_marker
    tracker = st.ComponentTracker(P300).fit(epochs)
    table, expected = tracker.track(epochs), st.ComponentTracker(P300).fit(marked).track(marked)
    assert table.equals(expected)
    assert set(tracker.reliability_["condition"]) == {"target", "standard"}
    assert st.PeakTracker(P300).track(epochs)["condition"].equals(table["condition"])
    assert set(tracker.track(epochs[1::2])["condition"]) == {"standard"}
    assert st.add_metadata(epochs, table).metadata["P300_latency"].notna().all()


@strict
@pytest.mark.parametrize("values", [["target", "standard"], ["rare", "frequent"], [1, 2]])
def test_a_column_that_only_names_the_events_changes_nothing(make_epochs, values):
    epochs = with_column(make_epochs(mixed=True), values)
    assert list(st.MovingAverage().fit(epochs).width_) == ["target", "standard"]


@pytest.mark.parametrize("values", [["a", "a", "b", "b"], ["a"], ["standard", "target"]])
def test_a_column_that_cuts_across_the_events_is_said_to_be_unused(make_epochs, values):
    epochs = with_column(make_epochs(mixed=True), values)
    with pytest.warns(RuntimeWarning, match="column 'condition' does not match"):
        model = st.MovingAverage().fit(epochs)
    with pytest.warns(RuntimeWarning, match="column 'condition' does not match"):
        st.PeakTracker(P300).track(epochs)
    assert list(model.width_) == ["target", "standard"]


def test_a_running_filter_notices_the_column_over_several_calls(one_marker):
    running, epochs = st.RunningKalman(st.KalmanFilter(drift=0.01)), one_marker[1]
    running.update(epochs[0])
    with pytest.warns(RuntimeWarning, match="column 'condition' does not match"):
        running.update(epochs[1])


def test_a_name_in_both_the_table_and_the_metadata_is_said_to_be_so(make_epochs):
    epochs = make_epochs()
    table = st.PeakTracker(P300).track(epochs)
    epochs.metadata = epochs.metadata.assign(amplitude=np.arange(len(epochs)))
    with pytest.warns(RuntimeWarning, match="'amplitude'.*of the table was used"):
        st.viz.plot_erp_image(epochs, table, order="amplitude", show=False)
    with pytest.warns(RuntimeWarning, match="'amplitude'.*of the metadata was used"):
        st.stats.correlate(table, "amplitude", epochs, "latency", unsmoothed=True)
