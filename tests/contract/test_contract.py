"""The Epochs contract. Every public estimator goes through it unasked."""

import pickle
import warnings

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

ARTIFACT = "singletrial_artifact"


def assert_same(actual, desired):
    assert_allclose(actual.get_data(), desired.get_data(), rtol=0, atol=1e-12)


def test_output_keeps_everything_but_the_data(make_estimator, make_epochs, tmp_path):
    epochs = make_epochs(mixed=True).drop([3, 10], reason="blink")
    epochs.set_annotations(mne.Annotations(epochs.events[0, 0] / 100, 0.1, "note"))
    before = epochs.copy()
    out = make_estimator().fit_transform(epochs)

    assert_array_equal(epochs.get_data(), before.get_data())
    pd.testing.assert_frame_equal(epochs.metadata, before.metadata)
    assert out.preload and epochs.get_data(copy=False).flags.writeable
    assert not np.shares_memory(out.get_data(copy=False), epochs.get_data(copy=False))
    for name in ("times", "events", "selection"):
        assert_array_equal(getattr(out, name), getattr(epochs, name))
    for name in ("event_id", "drop_log", "annotations", "baseline"):
        assert getattr(out, name) == getattr(epochs, name)
    assert mne.utils.object_diff(out.info, epochs.info) == ""
    pd.testing.assert_frame_equal(out.metadata, epochs.metadata.assign(**{ARTIFACT: False}))
    assert_allclose(out.get_data()[..., out.times <= 0].mean(axis=2), 0, atol=1e-18)

    out.save(tmp_path / "out-epo.fif", fmt="double")
    back = mne.read_epochs(tmp_path / "out-epo.fif")
    assert_same(back, out)
    assert back.metadata[ARTIFACT].dtype == bool


def test_estimates_are_nearer_the_truth_than_raw_trials(make_estimator, make_epochs):
    epochs = make_epochs(40)
    latency = epochs.metadata["rt"].to_numpy()[:, None] - 0.1
    height = np.linspace(12e-6, 8e-6, 40)[:, None] * 5 / 6
    truth = height * np.exp(-0.5 * ((epochs.times - latency) / 0.05) ** 2)
    out = make_estimator().fit_transform(epochs)
    error, raw = (np.linalg.norm(e.get_data("P3")[:, 0] - truth) for e in (out, epochs))
    assert error < 0.95 * raw


def test_it_is_a_scikit_learn_estimator(make_estimator, make_epochs):
    epochs, estimator = make_epochs(), make_estimator()
    assert {
        "picks": None,
        "by": "condition",
        "outliers": "auto",
        "verbose": None,
    }.items() <= estimator.get_params().items()
    with pytest.raises(NotFittedError):
        estimator.transform(epochs)
    arguments = estimator.get_params()
    out = estimator.fit_transform(epochs)
    assert estimator.get_params() == arguments
    learned = set(vars(estimator)) - set(arguments)
    assert all(name.startswith("_") or name.endswith("_") for name in learned)
    assert_same(pickle.loads(pickle.dumps(estimator)).transform(epochs), out)
    assert_same(make_pipeline(clone(estimator)).fit(epochs).transform(epochs), out)


def test_channels_not_picked_pass_through(make_estimator, make_epochs):
    names = ["EOG", "F3", "Fz", "F4", "Oz", "Cz", "P3", "Pz", "P4", "STI"]
    epochs = make_epochs(channels=names, types=["eog"] + ["eeg"] * 8 + ["stim"])
    epochs.info["bads"] = ["Oz"]
    epochs.get_data(copy=False)[2, 4] = np.nan
    others, kept = ["EOG", "Oz", "STI"], [n for n in names if n not in ("EOG", "Oz", "STI")]
    out = make_estimator().fit_transform(epochs)
    assert_array_equal(out.get_data(others), epochs.get_data(others))
    assert_same(out.copy().pick(kept), make_estimator().fit_transform(epochs.copy().pick(kept)))

    out = make_estimator(picks=[n for n in kept if n != "Cz"]).fit_transform(epochs)
    assert_array_equal(out.get_data("Cz"), epochs.get_data("Cz"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_standard_does_not_leak_into_a_target(make_estimator, make_epochs):
    epochs = make_epochs(48, mixed=True)
    bump = 8e-6 * np.exp(-0.5 * ((epochs.times - 0.38) / 0.05) ** 2)
    louder = epochs.copy()
    louder.get_data(copy=False)[1::2] += bump
    plain, changed = (
        make_estimator().fit_transform(e)["target"].average() for e in (epochs, louder)
    )
    # Conditions may share a noise model or a shape, so the targets need not be untouched.
    assert np.abs(changed.data - plain.data).max() < 0.1 * bump.max()


def test_a_metadata_column_groups_as_event_ids_do(make_estimator, make_epochs):
    epochs = make_epochs(mixed=True)
    relabelled = epochs.copy()
    relabelled.events[:, 2], relabelled.event_id = 1, {"any": 1}
    relabelled.metadata = epochs.metadata.assign(kind=["a", "b"] * 12)
    assert_same(
        make_estimator(by="kind").fit_transform(relabelled), make_estimator().fit_transform(epochs)
    )
    assert_same(
        make_estimator(by=None).fit_transform(epochs), make_estimator().fit_transform(relabelled)
    )


def test_outliers_are_reported_once_and_inform_nothing(make_estimator, make_epochs):
    outs = []
    for size in (1e2, -1e5):
        epochs = make_epochs()
        epochs.get_data(copy=False)[5] *= size
        epochs.get_data(copy=False)[17] = 0
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            estimator = make_estimator().fit(epochs)
            outs.append(estimator.transform(epochs))
        assert [str(w.message)[:16] for w in caught if "outlier" in str(w.message)] == [
            "2 of 24 trials a"
        ]
    assert_same(*(out.copy().drop([5, 17]) for out in outs))
    assert_same(*(out.copy().pick("P3") for out in outs))
    assert np.flatnonzero(outs[0].metadata[ARTIFACT]).tolist() == [5, 17]
    predicted = outs[0].get_data("P3", tmin=0.33, tmax=0.43)[[5, 17]].mean(axis=2)
    assert ((predicted > 3e-6) & (predicted < 15e-6)).all()


def test_outlier_handling_can_be_turned_off(make_estimator, make_epochs, recwarn):
    epochs = make_epochs()
    epochs.get_data(copy=False)[5] *= 30
    out = make_estimator(outliers=None).fit_transform(epochs)
    assert ARTIFACT not in out.metadata
    assert np.isfinite(out.get_data()).all()
    assert not [w for w in recwarn if "are outliers" in str(w.message)]


def test_bad_input_is_named(make_estimator, make_epochs):
    epochs = make_epochs()
    with pytest.raises(TypeError, match="Expected mne.Epochs"):
        make_estimator().fit(epochs.get_data())
    for arguments, message in [
        ({"picks": ["Xx"]}, "Xx.*Pz"),
        ({"by": "hand"}, "'hand' is not a column.*rt"),
        ({"outliers": 3}, "outliers must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_estimator(**arguments).fit(epochs)
    with pytest.raises(ValueError, match="no trials"):
        make_estimator().fit(epochs.copy().drop(range(24)))
    broken = epochs.copy()
    broken.get_data(copy=False)[7, 5, 30] = np.nan
    with pytest.raises(ValueError, match="NaN.*epochs 7 on channels Pz"):
        make_estimator().fit(broken)

    fitted = make_estimator().fit(epochs)
    for other, message in [
        (epochs.copy().drop_channels("Cz"), "channels .* differ"),
        (epochs.copy().crop(tmax=0.7), "times .* differ"),
        (make_epochs(mixed=True), "'standard' were not there at fit"),
    ]:
        with pytest.raises(ValueError, match=message):
            fitted.transform(other)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_table_follows_the_epochs_and_any_other_method_gives_epochs(make_estimator, make_epochs):
    epochs = make_epochs(30, mixed=True).drop([2])[np.random.default_rng(0).permutation(29)]
    epochs.get_data(copy=False)[4] *= 100
    estimator = make_estimator().fit(epochs)
    assert_array_equal(estimator.transform(epochs).selection, epochs.selection)
    if hasattr(estimator, "align"):
        assert_array_equal(estimator.align(epochs).events, epochs.events)
    if hasattr(estimator, "track"):
        table = estimator.track(epochs)
        assert list(table.columns[:6]) == [
            "epoch",
            "condition",
            "component",
            "channel",
            "latency",
            "amplitude",
        ]
        for _, rows in table.groupby(["component", "channel"]):
            assert_array_equal(rows["epoch"], epochs.selection)
            assert_array_equal(rows["condition"] == "target", epochs.events[:, 2] == 1)
            assert np.flatnonzero(rows["flag"].str.contains("artifact")).tolist() == [4]
            assert rows[["latency", "amplitude"]].iloc[4].isna().all()


def test_applying_a_model_changes_nothing_in_it(make_estimator, make_epochs):
    model = make_estimator(verbose="error").fit(make_epochs(mixed=True))
    before, others = joblib.hash(vars(model)), make_epochs(30, mixed=True, seed=1)
    for method in "transform", "track", "align", "bands":
        if hasattr(model, method):
            getattr(model, method)(others)
    # A diagnostic of the last call, which no result depends on.
    vars(model).pop("effective_sample_size_", None)
    assert joblib.hash(vars(model)) == before
