import pickle

import mne
import numpy as np
import pytest
from mne.decoding import Scaler, SlidingEstimator, cross_val_multiscore
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from mne_singletrial import GaussianSumFilter, KalmanSVMDetector, P300Detector, datasets
from mne_singletrial.simulation import simulate_epochs

both = pytest.mark.parametrize("cls", [P300Detector, KalmanSVMDetector])


def oddball(n_targets=30, n_standards=90, amplitude=25e-6, seed=0, **options):
    options = {"ch_names": ["Fz", "Cz", "Pz"], "sfreq": 62.5} | options
    epochs, _ = simulate_epochs(
        n_targets, n_standards, amplitude=amplitude, random_state=seed, **options
    )
    return epochs, epochs.events[:, 2] == epochs.event_id["target"]


def with_data(epochs, data, info=None):
    return mne.EpochsArray(data, info or epochs.info, tmin=epochs.tmin)


@both
def test_epochs_lists_and_arrays_give_the_same_scores(cls):
    epochs, y = oddball()
    data, options = epochs.get_data(), {"scoring": "roc_auc", "cv": 2}
    on_epochs = cross_val_score(cls(), epochs, y, **options)
    on_arrays = cls(info=epochs.info, tmin=epochs.tmin)
    assert on_epochs.min() > 0.85
    assert_allclose(cross_val_multiscore(on_arrays, data, y, **options), on_epochs)
    scaled = make_pipeline(Scaler(epochs.info), on_arrays)
    assert_allclose(cross_val_multiscore(scaled, data, y, **options), on_epochs)
    assert_array_equal(epochs.get_data(), data)


@both
def test_a_sliding_estimator_decodes_the_peak_and_not_the_baseline(cls):
    epochs, y = oddball(60, 60, amplitude=40e-6)
    data = epochs.get_data()[..., epochs.time_as_index([-0.1, 0.38])]
    sliding = SlidingEstimator(cls(info=epochs.info, tmin=0), "roc_auc")
    baseline, peak = cross_val_multiscore(sliding, data, y, cv=2).mean(axis=0)
    assert baseline < 0.7 < 0.85 < peak


@both
def test_shuffled_labels_are_at_chance_even_if_the_event_ids_repeat_them(cls):
    epochs, y = oddball(50, 150)
    rng, aucs = np.random.default_rng(0), []
    for _ in range(4):
        shuffled = rng.permutation(y)
        epochs.events[:, 2] = 1 + shuffled
        scores = cls().fit(epochs[:100], shuffled[:100]).decision_function(epochs[100:])
        aucs.append(roc_auc_score(shuffled[100:], scores))
    aucs.extend(cross_val_score(cls(), epochs, shuffled, scoring="roc_auc", cv=4))
    assert abs(np.mean(aucs) - 0.5) < 0.08


@both
def test_probabilities_match_the_share_of_rare_targets(cls):
    epochs, y = oddball(300, 2700, amplitude=12e-6)
    detector = cls().fit(epochs[:1000], y[:1000])
    test, y = epochs[1000:], y[1000:]
    probability = detector.predict_proba(test)[:, 1]
    for low, high in [(0, 0.05), (0.05, 0.2), (0.2, 1)]:
        inside = (probability >= low) & (probability < high)
        assert y[inside].mean() == pytest.approx(probability[inside].mean(), rel=0.2, abs=0.015)
    assert_array_equal(detector.predict(test), probability > 0.5)


@both
def test_an_even_prior_finds_more_of_the_rare_targets(cls):
    epochs, y = oddball(60, 740, amplitude=12e-6)
    usual, even = (cls(prior=prior).fit(epochs[:400], y[:400]) for prior in (None, 0.5))
    accuracy = [balanced_accuracy_score(y[400:], d.predict(epochs[400:])) for d in (usual, even)]
    assert accuracy[1] > accuracy[0] + 0.05


@both
def test_saturated_and_flat_trials_move_nothing_and_are_no_evidence(cls):
    epochs, y = oddball()
    data = epochs.get_data()
    data[0] *= 1e4
    data[1] = 0.3
    damaged = with_data(epochs, data)
    with pytest.warns(RuntimeWarning, match="2 of 120 trials"):
        detector = cls().fit(damaged, y)
    found = detector.predict_proba(damaged)
    assert_allclose(found[2:], cls().fit(epochs[2:], y[2:]).predict_proba(epochs[2:]))
    assert_allclose(found[:2, 1], y[2:].mean())


@both
def test_units_polarity_and_flat_channels_change_nothing(cls):
    epochs, y = oddball()
    expected = cls().fit(epochs, y).decision_function(epochs)
    mixed = with_data(
        epochs,
        epochs.get_data() * np.array([1e6, -1e-8, -1])[:, None],
        mne.create_info(3, 62.5, ["eeg", "mag", "eeg"]),
    )
    assert_allclose(cls().fit(mixed, y).decision_function(mixed), expected, atol=1e-2)
    flat = with_data(
        epochs, np.insert(epochs.get_data(), 0, 0, axis=1), mne.create_info(4, 62.5, "eeg")
    )
    assert np.corrcoef(cls().fit(flat, y).decision_function(flat), expected)[0, 1] > 0.98


@both
@pytest.mark.parametrize("case", ["one channel", "average reference", "noise-free", "5 kHz"])
def test_unusual_data_are_decoded(cls, case):
    options = {
        "one channel": {"ch_names": ["Pz"]},
        "noise-free": {"noise": 0},
        "5 kHz": {"sfreq": 5000, "ch_names": ["Pz"]},
    }
    epochs, y = oddball(amplitude=40e-6, **options.get(case, {}))
    if case == "average reference":
        epochs.set_eeg_reference()
    scores = cls().fit(epochs[:70], y[:70]).decision_function(epochs[70:])
    assert roc_auc_score(y[70:], scores) > 0.85


@both
def test_a_fitted_detector_pickles_and_finds_its_channels_in_any_order(cls):
    epochs, y = oddball()
    detector = cls(picks=["Cz", "Pz"]).fit(epochs, np.where(y, "target", "standard"))
    other = epochs.copy().reorder_channels(["Pz", "Fz", "Cz"]).rename_channels(str.upper)
    restored = pickle.loads(pickle.dumps(detector))
    assert_allclose(restored.decision_function(other), detector.decision_function(epochs))
    assert_allclose(restored.predict_proba(epochs.get_data()), detector.predict_proba(epochs))
    assert np.mean((restored.predict(epochs) == "target") == y) > 0.85
    with pytest.raises(NotFittedError):
        clone(detector).predict(epochs)


def test_mistakes_are_named():
    epochs, y = oddball()
    detector = P300Detector().fit(epochs, y)
    holed = epochs.get_data()
    holed[3, 1, 5] = np.nan
    mistakes = {
        "info=epochs.info": lambda: P300Detector().fit(epochs.get_data(), y),
        "one label for each": lambda: P300Detector().fit(epochs, y[1:]),
        "two classes": lambda: P300Detector().fit(epochs, np.arange(120) % 3),
        "at least 2 of each": lambda: P300Detector().fit(epochs, np.arange(120) == 0),
        "all flat": lambda: P300Detector().fit(with_data(epochs, 0 * epochs.get_data()), y),
        "prior": lambda: P300Detector(prior=20).fit(epochs, y),
        "fmax": lambda: P300Detector(fmax=0).fit(epochs, y),
        "Pz were there in training": lambda: detector.predict(epochs.copy().pick(["Fz", "Cz"])),
        "times": lambda: detector.predict(epochs.copy().shift_time(0.1)),
        "NaN": lambda: detector.predict(holed),
        "shape": lambda: detector.predict(holed[:, :2]),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(ValueError, match=message):
            mistake()


def test_decoding_estimates_warns_that_they_may_carry_their_labels():
    epochs, y = oddball()
    with pytest.warns(RuntimeWarning, match="carry their labels"):
        P300Detector().fit(GaussianSumFilter().fit_transform(epochs), y)


def test_on_a_real_oddball_it_beats_shrinkage_lda(data_dir):
    raw = datasets.load_muse().filter(0.5, 20)
    epochs = mne.Epochs(raw, None, ["standard", "target"], -0.1, 0.7, None, decim=4, preload=True)
    y = epochs.events[:, 2] == epochs.event_id["target"]
    flat = 1e6 * epochs.get_data().reshape(len(y), -1)
    lda = LinearDiscriminantAnalysis("lsqr", "auto").fit(flat[:400], y[:400])
    ours = P300Detector().fit(epochs[:400], y[:400]).decision_function(epochs[400:])
    rival = lda.decision_function(flat[400:])
    assert roc_auc_score(y[400:], ours) > roc_auc_score(y[400:], rival) + 0.03
