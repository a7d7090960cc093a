import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st


def feed(running, epochs, size=1):
    parts = [running.update(epochs[i : i + size]) for i in range(0, len(epochs), size)]
    return np.concatenate([part.get_data() for part in parts])


@pytest.mark.parametrize("size", [1, 5])
@pytest.mark.parametrize(
    ("arguments", "fitted"),
    [
        ({"drift": 0.05}, False),
        ({"drift": 0.05, "basis": "wavelet", "picks": ["Fz", "Pz"], "by": "block"}, False),
        ({"drift": "ml", "spacing": "time", "by": None}, True),
        ({}, True),
    ],
)
def test_it_equals_the_filter_however_the_trials_arrive(make_epochs, arguments, fitted, size):
    epochs = make_epochs(mixed=True)
    kalman = st.KalmanFilter(**arguments).fit(make_epochs(mixed=True, seed=1))
    running = st.RunningKalman(kalman if fitted else st.KalmanFilter(**arguments))
    assert_allclose(feed(running, epochs, size), kalman.transform(epochs).get_data(), atol=1e-15)


def test_an_outlier_is_marked_and_missing_as_in_the_filter(make_epochs):
    epochs = make_epochs(12)
    epochs.get_data(copy=False)[8] *= 1000
    running = st.RunningKalman(st.KalmanFilter(drift=0.05))
    with pytest.warns(RuntimeWarning, match="Epochs 8 are outliers"):
        found = running.update(epochs)
    expected = st.KalmanFilter(drift=0.05, verbose="error").fit_transform(epochs)
    assert np.flatnonzero(found.metadata["singletrial_artifact"]).tolist() == [8]
    assert_allclose(found.get_data(), expected.get_data(), atol=1e-15)


def test_a_marked_first_trial_gives_zeros_and_informs_nothing(make_epochs):
    epochs = make_epochs(4)
    epochs.metadata = epochs.metadata.assign(singletrial_artifact=[True, False, False, False])
    found = feed(st.RunningKalman(st.KalmanFilter(drift=0.05)), epochs)
    assert not found[0].any()
    expected = st.KalmanFilter(drift=0.05).fit_transform(epochs[1:]).get_data()
    assert_allclose(found[1:], expected, atol=1e-15)


def test_it_can_be_saved_midway_and_reset_and_leaves_its_filter_alone(make_epochs):
    epochs, kalman = make_epochs(6), st.KalmanFilter(drift=0.05)
    running = st.RunningKalman(kalman)
    whole = running.update(epochs).get_data()
    running.reset()
    running.update(epochs[:3])
    restored = pickle.loads(pickle.dumps(running))
    assert_allclose(restored.update(epochs[3:]).get_data(), whole[3:], atol=1e-15)
    assert not hasattr(kalman, "times_")


def test_what_it_keeps_does_not_grow(make_epochs):
    epochs = make_epochs(110, channels=["Pz"])
    running, sizes = st.RunningKalman(st.KalmanFilter(drift=0.05)), []
    for _ in range(2):
        running.update(epochs)
        sizes.append(len(pickle.dumps(running)))
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("kalman", "error", "message"),
    [
        (st.KalmanSmoother(), TypeError, "Expected a KalmanFilter"),
        (st.KalmanFilter(), ValueError, "Fit it on earlier trials"),
        (st.KalmanFilter("data", drift=0.1), ValueError, "Fit it on earlier trials"),
        (st.KalmanFilter(drift=0.1, init="backward"), ValueError, "cannot see later trials"),
    ],
)
def test_a_filter_that_cannot_run_is_refused(kalman, error, message):
    with pytest.raises(error, match=message):
        st.RunningKalman(kalman)


def test_a_refused_trial_changes_nothing(make_epochs):
    epochs = make_epochs(6)
    kalman = st.KalmanFilter(drift=0.05, spacing="time").fit(epochs)
    running = st.RunningKalman(kalman)
    running.update(epochs[:3])
    with pytest.raises(ValueError, match="events must advance"):
        running.update(epochs[1])
    with pytest.raises(ValueError, match="channels"):
        running.update(epochs[3].pick("Pz"))
    with pytest.raises(ValueError, match="not there at fit"):
        running.update(mne.EpochsArray(epochs[3].get_data(), epochs.info, tmin=epochs.tmin))
    expected = kalman.transform(epochs).get_data()[3:]
    assert_allclose(running.update(epochs[3:]).get_data(), expected, atol=1e-15)
