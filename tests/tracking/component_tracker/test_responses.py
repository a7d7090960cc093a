"""ComponentTracker on responses that are more than one bump, and its measures of trust."""

import pickle
import warnings
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.stats import spearmanr

import mne_singletrial as st
from mne_singletrial.core.tracker import _fit
from ._waves import FRONTAL, P300, PARIETAL, covered, fitted, jittered, rms, track, with_waves

MEASURES = ("latency", "amplitude", "mean_amplitude")


def steady(pattern, width, amplitude, latency, n_trials=80):
    return pattern, width, np.full(n_trials, amplitude), np.full(n_trials, latency)


def true_values(*waves, component=P300):
    """Read the three measures off each trial's clean response at Pz, on a fine grid."""
    times = np.arange(component.tmin, component.tmax, 0.0005)
    clean = sum(
        pattern[2] * a[:, None] * np.exp(-0.5 * ((times - t[:, None]) / width) ** 2)
        for pattern, width, a, t in waves
    )
    signed = clean if component.mode == "pos" else -clean
    peaks = [max(signal.find_peaks(row)[0], key=row.__getitem__) for row in signed]
    heights = clean[np.arange(len(clean)), peaks]
    return dict(zip(MEASURES, (times[peaks], heights, clean.mean(1)), strict=True))


def labelled(epochs, second):
    epochs = epochs.copy()
    epochs.events[:, 2], epochs.event_id = 1 + second, {"a": 1, "b": 2}
    return epochs


def messages(run):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = run()
    return result, " ".join(str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("mode", "peak", "slow"),
    [("pos", 12e-6, 20e-6), ("neg", -14e-6, 22e-6)],
    ids=["peak", "trough"],
)
def test_a_wave_on_a_slow_one_gets_the_voltage_that_the_plot_shows(mode, peak, slow):
    waves = (PARIETAL, 0.035, *jittered(80, peak, 0.4, 0.02)), steady(PARIETAL, 0.14, slow, 0.42)
    component = st.Component("wave", 0.28, 0.52, mode, "Pz")
    table, truth = track(with_waves(*waves), component), true_values(*waves, component=component)
    assert truth["amplitude"].mean() > 7e-6
    assert table.amplitude.mean() == pytest.approx(truth["amplitude"].mean(), abs=1.5e-6)
    assert not table.flag.str.contains("absent").any()
    assert min(covered(table, name, truth[name]) for name in MEASURES) > 0.75


@pytest.mark.parametrize("moves", [False, True])
def test_a_neighbour_helps_if_it_moves_too_and_does_no_harm_if_it_stays(moves):
    amplitude, latency = jittered(80, 12e-6, 0.42, 0.02)
    late = PARIETAL, 0.06, amplitude, latency
    early = FRONTAL, 0.025, np.full(80, -25e-6), 0.17 + moves * (latency - 0.42)
    alone, beside = (rms(track(with_waves(*x)).latency - latency) for x in ([late], [late, early]))
    assert beside < (0.6 if moves else 1.15) * alone


def test_a_rare_condition_keeps_a_wave_of_its_own_shape_and_size():
    rare = np.arange(88) % 11 == 0
    small, large = jittered(88, 6e-6, 0.32, 0.01), jittered(88, 45e-6, 0.46, 0.02)
    epochs = with_waves(
        (FRONTAL, 0.03, 4 * small[0] * ~rare, small[1]), (PARIETAL, 0.1, large[0] * rare, large[1])
    )
    table = track(labelled(epochs, rare))
    assert table.amplitude[rare].mean() == pytest.approx(large[0][rare].mean(), rel=0.12)
    assert table.amplitude[~rare].mean() == pytest.approx(0.8 * 6e-6, abs=1.5e-6)
    assert_allclose(table.groupby("condition").latency.mean(), [0.32, 0.46], atol=0.02)


def test_a_low_pass_filter_that_the_info_does_not_name_costs_little():
    plain, filtered, true = [], [], []
    for seed in range(4):  # in one data set, an error that all trials share decides the coverage
        true.append(jittered(80, 15e-6, 0.4, seed=seed))
        epochs = with_waves((PARIETAL, 0.06, *true[-1]), seed=seed)
        plain.append(track(epochs))
        smooth = partial(
            signal.sosfiltfilt, signal.butter(4, 8, fs=epochs.info["sfreq"], output="sos")
        )
        filtered.append(track(epochs.apply_function(smooth, channel_wise=False)))
    (amplitude, latency), plain, filtered = np.hstack(true), pd.concat(plain), pd.concat(filtered)
    assert rms(filtered.latency - latency) < 1.2 * rms(plain.latency - latency)
    assert (
        min(covered(filtered, "latency", latency), covered(filtered, "amplitude", amplitude)) > 0.8
    )


def test_on_low_passed_real_trials_latency_still_follows_reaction_time(eeglab_targets):
    epochs = eeglab_targets.copy().filter(None, 8, method="iir")
    table = track(epochs, st.Component("P300", 0.25, 0.65, channel="Pz"))
    assert spearmanr(table.latency, epochs.metadata["rt"], nan_policy="omit")[0] > 0.55


def test_a_childs_large_p3_has_the_height_of_its_average(data_dir):
    raw = mne.io.read_raw_brainvision(data_dir / "guess_the_number" / "blatnice20141023_12.vhdr")
    events, _ = mne.events_from_annotations(raw)
    events = events[events[:, 2] < 10]
    events[:, 2] = 1 + (events[:, 2] == 7)
    raw.pick(["Fz", "Cz", "Pz"]).load_data().filter(0.1, 30, method="iir")
    options = {"decim": 8, "reject": {"eeg": 200e-6}, "event_repeated": "drop", "preload": True}
    epochs = mne.Epochs(raw, events, {"other": 1, "target": 2}, -0.2, 1, **options)
    table = track(epochs, st.Component("P3", 0.25, 0.75, channel="Pz"))
    means = table.groupby("condition")[["latency", "amplitude"]].mean()
    _, when, height = (
        epochs["target"].average(["Pz"]).get_peak(None, 0.25, 0.75, return_amplitude=True)
    )
    assert means.amplitude["target"] == pytest.approx(height, rel=0.2)
    assert means.latency["target"] == pytest.approx(when, abs=0.07)
    assert abs(means.amplitude["other"]) < 10e-6


def test_a_rare_conditions_p3_is_not_lost_to_its_sharper_p2(data_dir):
    raw = st.datasets.load_guess_the_number("DoD_2015_02").pick("eeg").filter(0.1, 30)
    events, ids = mne.events_from_annotations(raw, regexp=r"\d$")
    events[:, 2] = 1 + (events[:, 2] == ids["6"])
    options = {"decim": 4, "reject": {"eeg": 200e-6}, "event_repeated": "drop", "preload": True}
    epochs = mne.Epochs(raw, events, {"other": 1, "target": 2}, -0.2, 0.8, **options)
    table = track(epochs, st.Component("P3", 0.25, 0.6, channel="Pz")).query(
        "condition == 'target'"
    )
    _, when = epochs["target"].average(["Pz"]).get_peak(None, 0.25, 0.6, mode="pos")
    assert table.latency.mean() == pytest.approx(when, abs=0.05)
    assert not table.flag.str.contains("absent").any()


@pytest.fixture(scope="module")
def draws():
    """The tables of six data sets, with the true values beside them."""
    tables = []
    for seed in range(6):
        wave = PARIETAL, 0.055, *jittered(60, 15e-6, 0.4, seed=seed)
        table = track(with_waves(wave, noise=7e-6, seed=seed))
        tables.append(table.assign(**{f"true_{k}": v for k, v in true_values(wave).items()}))
    return pd.concat(tables, keys=range(6))


@pytest.mark.parametrize("name", MEASURES)
def test_a_standard_error_is_the_size_of_the_unpooled_error(draws, name):
    z = (draws[f"{name}_unpooled"] - draws[f"true_{name}"]) / draws[f"{name}_unpooled_se"]
    assert rms(z) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("name", ["latency", "amplitude"])
def test_unpooled_values_follow_the_truth_one_to_one(draws, name):
    slope = np.polyfit(draws[f"true_{name}"], draws[f"{name}_unpooled"], 1)[0]
    assert slope == pytest.approx(1, abs=0.25)


def test_the_mean_amplitudes_interval_covers_and_pooling_lowers_its_error(draws):
    true = draws.true_mean_amplitude
    assert covered(draws, "mean_amplitude", true) == pytest.approx(0.9, abs=0.07)
    errors = [rms(draws["mean_amplitude" + end] - true) for end in ("", "_unpooled", "_measured")]
    assert errors[0] < 0.7 * errors[1]
    assert errors[1] <= (1 + 1e-9) * errors[2]


def test_the_unpooled_mean_sheds_drift_that_the_baseline_shows_and_keeps_an_effect():
    second = np.arange(200) % 2 == 1
    wave = PARIETAL, 0.08, 10e-6 + 10e-6 * second, np.full(200, 0.4)
    epochs, true = with_waves(wave, noise=1e-6), true_values(wave)["mean_amplitude"]
    slopes = np.random.default_rng(0).normal(0, 30e-6, (200, 1, 1))
    epochs.get_data(copy=False)[:] += slopes * epochs.times
    table = track(labelled(epochs, second).apply_baseline((None, 0)))
    found = table.mean_amplitude_unpooled
    assert np.std(found - true) < 0.7 * np.std(table.mean_amplitude_measured - true)
    assert found[second].mean() - found[~second].mean() == pytest.approx(np.ptp(true), rel=0.25)


@pytest.fixture(scope="module")
def two():
    """A wave in one condition, and only a slow fall in the other."""
    second = np.arange(60) % 2 == 1
    amplitude, latency = jittered(60, 15e-6, 0.4)
    slope = PARIETAL, 0.25, -20e-6 * second, np.full(60, 0.9)
    epochs = labelled(with_waves((PARIETAL, 0.05, amplitude * ~second, latency), slope), second)
    return epochs.apply_baseline((None, 0)), second, fitted(epochs)


def test_mean_amplitudes_are_the_averages_even_where_no_peak_is(two):
    epochs, second, tracker = two
    table = tracker.track(epochs)
    plain = epochs.copy().crop(P300.tmin, P300.tmax).get_data("Pz").mean(axis=(1, 2))
    assert_allclose(table.mean_amplitude_measured, plain)
    assert list(table.flag.str.contains("absent")) == list(second)
    for rows in second, ~second:
        assert table.mean_amplitude[rows].mean() == pytest.approx(plain[rows].mean(), abs=1e-12)
    assert table.mean_amplitude_unpooled.mean() == pytest.approx(plain.mean(), abs=1e-12)


def test_fitting_with_other_labels_or_none_gives_the_same_unpooled_values(two):
    epochs, _, tracker = two
    expected = tracker.track(epochs).filter(like="unpooled")
    for table in track(labelled(epochs, np.arange(60) < 11)), track(epochs, by=None):
        assert_allclose(table.filter(like="unpooled"), expected)


def test_transform_holds_the_stimulus_locked_part_that_inference_used(two):
    epochs, _, tracker = two
    space, response = tracker._model.setting.space, tracker._model.labelled.responses["b"]
    assert_allclose(
        space.reduce(tracker.stimulus_locked_["b"][None])[..., 0].T, response.locked, atol=1e-6
    )
    estimates = tracker.transform(epochs["a"]).crop(P300.tmin, P300.tmax).get_data("Pz")[:, 0]
    amplitude = tracker.track(epochs["a"]).amplitude
    assert np.corrcoef(estimates.max(1), amplitude)[0, 1] > 0.9
    assert estimates.max(1).mean() == pytest.approx(amplitude.mean(), rel=0.1)


def test_applying_a_tracker_changes_nothing_in_it(two):
    epochs, _, tracker = two
    before = pickle.dumps(tracker._model)
    tracker.track(epochs[:9])
    tracker.align(epochs, control=True)
    assert pickle.dumps(tracker._model) == before


def test_epochs_without_a_baseline_are_measured_from_before_the_event(two):
    epochs, _, tracker = two
    offsets = np.random.default_rng(0).normal(1e-3, 1e-4, (60, 3, 1))
    raised = mne.EpochsArray(
        epochs.get_data() + offsets, epochs.info, epochs.events, epochs.tmin, epochs.event_id
    )
    columns = ["latency", "amplitude", "mean_amplitude"]
    assert_allclose(
        track(raised, outliers=None)[columns], tracker.track(epochs)[columns], atol=1e-8
    )


def test_a_condition_with_two_trials_is_reported_and_the_others_are_measured(two):
    rare = np.arange(30) < 2
    epochs = labelled(two[0]["a"], rare)
    tracker, said = messages(lambda: st.ComponentTracker(P300).fit(epochs))
    assert "Too few trials to model P300 in 'b' (2)" in said
    table = tracker.track(epochs)
    assert list(table.flag == "few") == list(table.amplitude.isna()) == list(rare)
    assert table.filter(regex="unpooled|measured").notna().all(axis=None)
    assert table.amplitude.mean() == pytest.approx(15e-6, rel=0.15)
    assert_allclose(tracker.transform(epochs).get_data()[rare], epochs.get_data()[rare], atol=1e-12)
    assert np.isfinite(tracker.align(epochs, control=True).get_data()).all()


def test_the_fit_stops_where_more_iterations_change_little(two, monkeypatch):
    epochs, _, tracker = two
    assert tracker.converged_
    monkeypatch.setattr(_fit, "TOLERANCE", _fit.TOLERANCE / 10)
    longer = fitted(epochs)
    assert longer.n_iter_ > tracker.n_iter_
    first, second = (x.track(epochs["a"]) for x in (tracker, longer))
    for name in MEASURES:
        assert rms(first[name] - second[name]) < 0.05 * np.mean(
            first[f"{name}_hi"] - first[f"{name}_lo"]
        )


def test_a_fit_that_does_not_settle_warns(two, monkeypatch):
    monkeypatch.setattr(_fit, "MAX_ITER", 1)
    tracker, said = messages(lambda: st.ComponentTracker(P300).fit(two[0]))
    assert (tracker.n_iter_, tracker.converged_) == (1, False)
    assert "did not converge" in said


@pytest.mark.parametrize("fault", [{"amplitude_bias": 9e-6}, {"latency_bias": 0.14}])
def test_the_self_check_notices_estimates_that_are_not_the_averages(two, monkeypatch, fault):
    epochs, _, tracker = two
    assert tracker.reliability_.agrees.all()
    finish = _fit.finish

    def faulty(state, component, *rest):
        finish(state, component, *rest)
        vars(component.source).update(fault)

    monkeypatch.setattr(_fit, "finish", faulty)
    tracker, said = messages(lambda: st.ComponentTracker(P300).fit(epochs["a"]))
    assert not tracker.reliability_.agrees.item()
    assert "contradict the measured average" in said


def test_it_measures_a_dense_cap_with_few_trials():
    rng, times = np.random.default_rng(0), np.arange(-25, 100) / 125
    amplitude, latency = jittered(20, 15e-6, 0.4)
    wave = amplitude[:, None] * np.exp(-0.5 * ((times - latency[:, None]) / 0.05) ** 2)
    noise = rng.normal(0, 3e-7, (256, 12)) @ rng.normal(size=(20, 12, 125)).cumsum(-1)
    data = (
        np.linspace(1, -1, 256)[:, None] * wave[:, None] + noise + rng.normal(0, 3e-6, noise.shape)
    )
    epochs = mne.EpochsArray(data, mne.create_info(256, 125, "eeg"), tmin=-0.2, baseline=(None, 0))
    table = track(epochs, st.Component("P300", 0.25, 0.55, channel="0"))
    assert rms(table.latency - latency) < 0.4 * latency.std()
    assert table.amplitude.mean() == pytest.approx(amplitude.mean(), rel=0.2)
