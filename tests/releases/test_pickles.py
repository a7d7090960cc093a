"""What was pickled with release 0.1 loads, and answers as it did."""

import importlib
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

import mne_singletrial as st
from . import _store


@pytest.fixture(scope="module")
def stored(release, python, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pickles")
    python(_store.__file__, cwd=folder, release=release)
    stored = pickle.loads((folder / "stored.pickle").read_bytes())
    assert stored["version"] == "0.1.0"
    return stored


@pytest.mark.filterwarnings("ignore:.*outliers")
@pytest.mark.parametrize("name", _store.MODELS)
def test_a_model_gives_the_same_answers_and_can_be_stored_again(stored, name):
    saved, expected = stored[name]
    for model in pickle.loads(saved), pickle.loads(pickle.dumps(pickle.loads(saved))):
        assert type(model) is getattr(st, type(model).__name__)
        found = _store.answers(model, *stored["data"])
        assert expected
        for key, values in expected.items():
            assert_allclose(found[key], values, rtol=0, atol=1e-9 * np.nanmax(np.abs(values)))


def test_detections_load_in_a_program_that_has_not_imported_the_package(stored, python, tmp_path):
    code = f"import pickle; print(pickle.loads({stored['detections']!r})[0])"
    assert python("-c", code, cwd=tmp_path).startswith("Detection(onset=")


def test_a_fitted_tracker_opens_and_asks_to_be_fitted_again(stored):
    with pytest.warns(RuntimeWarning, match="release 0.1.*fit it again"):
        saved = pickle.loads(stored["tracker"])
    tracker, epochs = saved["tracker"], stored["data"][0]
    assert (saved["note"], tracker.by, tracker.components) == ("kept", None, _store.P300)
    again = pickle.loads(pickle.dumps(tracker))
    for use in tracker.track, tracker.transform, tracker.align, again.track:
        with pytest.raises(NotFittedError, match="release 0.1.*fit it again"):
            use(epochs)
    with pytest.raises(NotFittedError, match="fit it again"):
        st.viz.plot_component_model(tracker)
    fresh = st.ComponentTracker(_store.P300, by=None, verbose="error").fit(epochs)
    pd.testing.assert_frame_equal(tracker.fit(epochs).track(epochs), fresh.track(epochs))


def test_a_tracker_that_was_never_fitted_loads_without_a_word(stored, recwarn):
    assert type(pickle.loads(stored["new tracker"])) is st.ComponentTracker
    assert not recwarn


def test_a_module_that_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mne_singletrial.core._kalman_automatic")
