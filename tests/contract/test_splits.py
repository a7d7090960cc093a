"""Under scikit-learn's cross-validation, estimators work and labels never leak in silence."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_singletrial as st

LEAK = "carry their labels"
no_leak = pytest.mark.filterwarnings(f"error:.*{LEAK}")
detectors = pytest.mark.parametrize("detector", [st.P300Detector, st.KalmanSVMDetector])


@pytest.fixture
def labelled(make_epochs):
    epochs = make_epochs(30, mixed=True)
    return epochs, epochs.events[:, 2] == 1


@pytest.mark.filterwarnings(f"ignore:.*{LEAK}")
def test_a_split_gives_what_the_epochs_would(make_estimator, labelled):
    epochs, rows = labelled[0], np.random.default_rng(0).permutation(30)[:24]
    found = make_estimator().fit_transform([epochs[row] for row in rows.tolist()])
    expected = make_estimator().fit_transform(epochs[rows])
    assert_allclose(found.get_data(), expected.get_data())
    assert_array_equal(found.events, expected.events)
    assert_array_equal(found.selection, expected.selection)
    assert found.metadata.equals(expected.metadata)


@no_leak
def test_a_blind_pipeline_gives_the_predictions_of_a_loop_by_hand(make_estimator, labelled):
    (epochs, y), folds = labelled, np.split(np.arange(30), 2)
    pipeline = make_pipeline(make_estimator(by=None), st.P300Detector())
    found = cross_val_predict(pipeline, epochs, y, cv=[folds, folds[::-1]], method="predict_proba")
    expected = pipeline.fit(epochs[folds[0]], y[folds[0]]).predict_proba(epochs[folds[1]])
    assert_allclose(found[folds[1]], expected)


@no_leak
@detectors
def test_a_blind_pipeline_can_be_searched(labelled, detector):
    pipeline = make_pipeline(st.MovingAverage(by=None), detector())
    search = GridSearchCV(pipeline, {"movingaverage__width": [1, 2]}, cv=2, error_score="raise")
    # The labels alternate, so an average of two trials loses them.
    assert search.fit(*labelled).best_params_ == {"movingaverage__width": 1}


@detectors
@pytest.mark.parametrize("outliers", ["auto", None])
def test_decoding_estimates_made_by_condition_warns(labelled, detector, outliers):
    epochs, y = labelled
    estimates = st.MovingAverage(outliers=outliers).fit_transform(epochs)
    again = st.MovingAverage(1, by=None).fit_transform(estimates)
    for made in estimates, again:
        with pytest.warns(RuntimeWarning, match=LEAK):
            cross_val_score(detector(), made, y, cv=2)
    with pytest.warns(RuntimeWarning, match=LEAK):
        detector().fit(epochs, y).predict(estimates)


def test_saved_estimates_warn_too(labelled, tmp_path):
    st.MovingAverage().fit_transform(labelled[0]).save(tmp_path / "x-epo.fif")
    with pytest.warns(RuntimeWarning, match=LEAK):
        cross_val_score(st.P300Detector(), mne.read_epochs(tmp_path / "x-epo.fif"), labelled[1])


def test_a_pipeline_that_groups_by_label_warns_whatever_its_classifier(labelled):
    flatten = FunctionTransformer(lambda epochs: epochs.get_data("Pz")[:, 0])
    pipeline = make_pipeline(st.MovingAverage(), flatten, RidgeClassifier())
    with pytest.warns(RuntimeWarning, match=LEAK):
        cross_val_score(pipeline, *labelled, cv=2, error_score="raise")
    with pytest.warns(RuntimeWarning, match=LEAK):
        pipeline.fit(*labelled)


def test_a_list_of_recordings_is_not_taken_for_a_split(labelled):
    with pytest.raises(TypeError, match="Expected mne.Epochs, got list"):
        st.MovingAverage().fit([labelled[0], labelled[0]])
