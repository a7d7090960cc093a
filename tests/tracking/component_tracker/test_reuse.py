"""What the tracker keeps from a fit, or between fits, changes no result and costs little."""

import pickle
import tracemalloc
import warnings

import mne
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import mne_singletrial as st
from mne_singletrial.core._remember import forget
from mne_singletrial.core.tracker._track import Tracking
from ._waves import P300, PARIETAL, fitted, jittered, track, with_waves

LOCKED = st.Component("R", -0.1, 0.1, channel="Cz", locked_to="rt")


@pytest.fixture(scope="module")
def epochs():
    epochs = with_waves((PARIETAL, 0.06, *jittered(24, 15e-6, 0.4)))
    epochs.events[:, 2], epochs.event_id = 1 + np.arange(24) % 2, {"a": 1, "b": 2}
    epochs.metadata = epochs.metadata.assign(
        rt=np.linspace(0.45, 0.6, 24), singletrial_run=0, singletrial_artifact=False
    )
    return epochs


@pytest.fixture(scope="module")
def tracker(epochs):
    return fitted(epochs, [P300, LOCKED])


def afresh(tracker, epochs):
    return pickle.loads(pickle.dumps(tracker)).track(epochs)


def test_the_trials_of_the_fit_get_the_same_table_without_a_second_inference(
    epochs, tracker, monkeypatch
):
    expected = afresh(tracker, epochs)
    monkeypatch.delattr(Tracking, "estimates")
    edited = tracker.track(epochs)
    edited.iloc[:, 4:10] = 0
    assert_frame_equal(tracker.track(epochs.copy()), expected, rtol=1e-9, atol=0)
    with pytest.raises(AttributeError, match="estimates"):
        afresh(tracker, epochs)  # a stored model holds no trials


def swap_samples(epochs):
    series = epochs.get_data(copy=False)[3, 0]  # of a channel at which nothing is measured
    series[100:150] = series[100:150][::-1]


def swap_times(epochs):
    epochs.events[[0, 10], 0] = epochs.events[[10, 0], 0]


def swap_labels(epochs):
    epochs.events[[0, 1], 2] = 2, 1


def in_metadata(column, value):
    def change(epochs):
        epochs.metadata.loc[epochs.metadata.index[20:], column] = value

    return change


CHANGES = {"samples": swap_samples, "order": swap_times, "labels": swap_labels} | {
    column: in_metadata(column, value)
    for column, value in {"rt": 0.4, "singletrial_run": 1, "singletrial_artifact": True}.items()
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_trials_that_changed_since_the_fit_are_inferred_anew(epochs, tracker, change):
    changed = epochs.copy()
    change(changed)
    found = tracker.track(changed)
    assert not found.amplitude.equals(tracker.track(epochs).amplitude)
    assert_frame_equal(found, afresh(tracker, changed), rtol=1e-9, atol=0)


def test_earlier_fits_of_other_designs_leave_no_trace(epochs):
    forget()
    expected = track(epochs)
    forget()
    track(epochs, st.Component("P300", 0.26, 0.56, channel="Pz"))
    track(epochs.copy().apply_baseline((-0.1, 0)))
    track(epochs[:12].crop(None, 0.7))
    assert_frame_equal(track(epochs), expected, check_exact=True)


def test_a_doubt_is_raised_at_the_users_line(epochs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        st.ComponentTracker(P300).fit(epochs[[0, 1, 2, 4, 6]])
    assert {x.filename for x in caught if "Too few trials" in str(x.message)} == {__file__}


def test_many_trials_of_few_channels_need_at_most_twice_their_memory():
    rng, times = np.random.default_rng(0), np.arange(500) / 500 - 0.2
    data = rng.standard_normal((1500, 8, 500)).cumsum(2)
    data += 10 * np.exp(-0.5 * ((times - rng.normal(0.4, 0.03, (1500, 1, 1))) / 0.06) ** 2)
    epochs = mne.EpochsArray(1e-6 * data, mne.create_info(8, 500, "eeg"), tmin=-0.2)
    tracker = st.ComponentTracker(st.Component("P300", 0.25, 0.55, channel="0"), verbose="error")
    forget()
    tracemalloc.start()
    try:
        tracker.fit_transform(epochs)
        assert data.nbytes < tracemalloc.get_traced_memory()[1] < 2 * data.nbytes
    finally:
        tracemalloc.stop()
