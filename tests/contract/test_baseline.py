"""A baseline counts only where the data bear it out."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st
from mne_singletrial.contract._trials import read_trials


def saved(epochs, folder):
    epochs.save(folder / "x-epo.fif")
    return mne.read_epochs(folder / "x-epo.fif")


def span(epochs):
    samples = read_trials(epochs).baseline
    return samples and tuple(epochs.times[samples][[0, -1]])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda e, _: e.shift_time(-0.4), (-0.7, -0.5)),
        (lambda e, _: e.shift_time(0.0237), (-0.2763, -0.0763)),
        (lambda e, _: e.shift_time(0, relative=False), (0.1, 0.3)),
        (saved, (-0.3, -0.1)),
        (lambda e, folder: saved(e.shift_time(-0.4), folder), (-0.7, -0.5)),
        (lambda e, _: e.set_eeg_reference(), (-0.3, -0.1)),
        (lambda e, _: e.filter(None, 30), (-0.3, -0.1)),
        (lambda e, _: e.resample(200), (-0.3, -0.1)),
        (lambda e, _: e.resample(200).shift_time(-0.3), (-0.6, -0.4)),
        (lambda e, _: e.crop(-0.2), None),
        (lambda e, _: e.crop(0).shift_time(-0.6), None),
        (lambda e, _: e.apply_function(lambda x: x + 5e-6), None),
    ],
)
def test_the_baseline_is_where_the_data_are_zero(make_epochs, tmp_path, change, expected):
    found = span(change(make_epochs(tmin=-0.4, baseline=(-0.3, -0.1)), tmp_path))
    assert found is None if expected is None else found == pytest.approx(expected, abs=0.006)


def test_shifting_time_changes_no_estimate(make_epochs):
    epochs = make_epochs()
    shifted = epochs.copy().shift_time(-0.4)
    for model in st.MovingAverage(), st.KalmanSmoother(), st.SubspaceRegularization():
        found = model.fit_transform(shifted)
        assert found.baseline == pytest.approx((-0.6, -0.4))
        assert_allclose(found.get_data(), model.fit_transform(epochs).get_data(), atol=1e-11)


@pytest.mark.parametrize("shift", [-0.4, -0.24, 0.3])
def test_the_tracker_measures_from_the_baseline_that_was_applied(make_epochs, shift):
    def amplitudes(shift):
        epochs = make_epochs().shift_time(shift)
        component = st.Component("P300", 0.25 + shift, 0.55 + shift, channel="Pz")
        return st.ComponentTracker(component, verbose="error").fit(epochs).track(epochs).amplitude

    assert_allclose(amplitudes(shift), amplitudes(0), rtol=0.01)


def test_the_tracker_says_when_another_baseline_stands_in(make_epochs):
    epochs = make_epochs(baseline=(-0.2, -0.1)).apply_function(lambda x: x + 5e-6)
    with pytest.warns(RuntimeWarning, match="no longer zero.*from the time before the event"):
        st.ComponentTracker(st.Component("P300", 0.25, 0.55, channel="Pz")).fit(epochs)


def test_a_baseline_that_no_longer_holds_is_neither_applied_nor_passed_on(make_epochs):
    epochs = make_epochs().apply_function(lambda x: x + 5e-6)
    found = st.MovingAverage(1).fit_transform(epochs)
    assert found.baseline is None
    assert np.allclose(found.get_data(), epochs.get_data(), atol=1e-15)
