"""What the base class does beyond the shared contract tests."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st

pytestmark = pytest.mark.filterwarnings("ignore:.*are outliers")


def marked(epochs):
    out = st.MovingAverage().fit_transform(epochs)
    return np.flatnonzero(out.metadata["singletrial_artifact"]).tolist()


def test_an_offset_a_spike_and_one_dead_channel_make_outliers(make_epochs):
    epochs = make_epochs(baseline=None)
    data = epochs.get_data(copy=False)
    data[2] += 1e-3
    data[9, 1, 40] = 5e-4
    data[11, 3] = 2e-6
    assert marked(epochs) == [2, 9, 11]


def test_dropouts_are_the_outliers_even_when_they_are_most_trials(make_epochs):
    epochs = make_epochs()
    epochs.get_data(copy=False)[8:] = 0
    assert marked(epochs) == list(range(8, 24))


def test_a_large_condition_is_not_an_outlier_of_a_small_one(make_epochs):
    epochs = make_epochs(mixed=True).drop([0, 2, 4, 6, 8])
    epochs.get_data(copy=False)[epochs.events[:, 2] == 1] *= 50
    assert marked(epochs) == []


def test_a_single_new_trial_is_judged_by_the_fitted_range(make_epochs):
    epochs = make_epochs()
    woody = st.WoodyFilter().fit(epochs)
    out = woody.transform(epochs[0].apply_function(lambda x: 100 * x))
    assert out.metadata["singletrial_artifact"].item()
    assert_allclose(out.get_data()[0], woody.template_["target"], atol=1e-6)


def test_marks_in_the_input_are_honoured(make_epochs):
    epochs = make_epochs()
    epochs.metadata = epochs.metadata.assign(singletrial_artifact=np.arange(24) == 6)
    out = st.MovingAverage(5).fit_transform(epochs)
    expected = st.MovingAverage(5).fit_transform(epochs.copy().drop([6]))
    assert_allclose(out.drop([6]).get_data(), expected.get_data())


def test_only_the_estimators_own_verbose_silences_its_warning(make_epochs):
    epochs = make_epochs()
    epochs.get_data(copy=False)[3] = 0
    with pytest.warns(RuntimeWarning, match="epochs 3") as caught:
        st.MovingAverage().fit(epochs)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        st.MovingAverage(verbose="error").fit(epochs)


def test_a_baseline_that_was_cropped_away_is_not_applied_again(make_epochs):
    epochs = make_epochs().crop(-0.05, 0.6)
    assert_allclose(
        st.MovingAverage(1).fit_transform(epochs).get_data(), epochs.get_data(), atol=1e-18
    )


def test_a_bad_channel_is_estimated_only_when_named(make_epochs):
    epochs = make_epochs()
    epochs.info["bads"] = ["Cz"]
    assert "Cz" not in st.MovingAverage(picks="eeg").fit(epochs).ch_names_
    assert st.MovingAverage(picks=["Pz", "Cz"]).fit(epochs).ch_names_ == ["Cz", "Pz"]
