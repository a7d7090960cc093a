"""ComponentTracker, on waves with known values and on real trials."""

import re

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

import mne_singletrial as st
from mne_singletrial.simulation import simulate_epochs
from ._waves import (
    CENTRAL,
    CHANNELS,
    FRONTAL,
    P300,
    PARIETAL,
    covered,
    fitted,
    jittered,
    rms,
    track,
    with_waves,
)


@pytest.fixture(scope="module")
def clear():
    """A jittering wave of 20 µV, its true values, and the fitted tracker."""
    amplitude, latency = jittered(80, 20e-6, 0.4)
    epochs = with_waves((PARIETAL, 0.05, amplitude, latency))
    return epochs, amplitude, latency, fitted(epochs)


def test_it_has_less_error_than_peak_picking_and_woody(clear):
    epochs, amplitude, latency, tracker = clear
    ours = tracker.track(epochs)
    for rival in st.PeakTracker(P300), st.WoodyFilter(P300).fit(epochs):
        theirs = rival.track(epochs)
        assert rms(ours.latency - latency) < rms(theirs.latency - latency)
        assert rms(ours.amplitude - amplitude) < rms(theirs.amplitude - amplitude)


def test_it_learns_the_shape_the_pattern_and_the_jitter(clear):
    epochs, amplitude, latency, tracker = clear
    shape = np.exp(-0.5 * ((epochs.times - latency.mean()) / 0.05) ** 2)
    assert_allclose(tracker.shapes_[0], shape, atol=0.1)
    assert_allclose(tracker.patterns_[0], PARIETAL, atol=0.07)
    assert tracker.dynamics_.latency_jitter.item() == pytest.approx(latency.std(), rel=0.15)
    assert tracker.dynamics_.amplitude_jitter.item() == pytest.approx(amplitude.std(), rel=0.3)


def test_the_reliability_is_the_squared_correlation_with_the_truth(clear):
    epochs, amplitude, latency, tracker = clear
    table = tracker.track(epochs)
    for name, true in ("latency", latency), ("amplitude", amplitude):
        resolved = np.corrcoef(table[name], true)[0, 1] ** 2
        assert tracker.reliability_[name].item() == pytest.approx(resolved, abs=0.15)


@pytest.mark.parametrize(("n_trials", "draws"), [(8, 16), (60, 5)])
def test_intervals_hold_about_nine_true_values_in_ten(n_trials, draws):
    shares = []
    for seed in range(draws):
        amplitude, latency = jittered(n_trials, 15e-6, 0.4, seed=seed)
        table = track(with_waves((PARIETAL, 0.05, amplitude, latency), noise=8e-6, seed=seed))
        shares.append([covered(table, "latency", latency), covered(table, "amplitude", amplitude)])
    assert_allclose(np.mean(shares, axis=0), 0.89, atol=0.08)


def test_a_steady_wave_gets_little_spread_and_a_warning():
    epochs = with_waves((PARIETAL, 0.05, np.full(80, 10e-6), np.full(80, 0.4)), noise=10e-6)
    with pytest.warns(RuntimeWarning, match="mostly prior"):
        table = st.ComponentTracker(P300).fit(epochs).track(epochs)
    assert table.latency.std() < st.PeakTracker(P300).track(epochs).latency.std() / 3
    assert covered(table, "latency", 0.4) > 0.9


def test_under_drift_neighbours_improve_on_a_trials_own_evidence():
    amplitude, latency = np.linspace(16e-6, 6e-6, 100), np.linspace(0.35, 0.45, 100)
    table = track(with_waves((PARIETAL, 0.05, amplitude, latency), noise=8e-6))
    assert rms(table.latency - latency) < 0.5 * rms(table.latency_unpooled - latency)
    assert rms(table.amplitude - amplitude) < 0.5 * rms(table.amplitude_unpooled - amplitude)


@pytest.mark.parametrize("mode", ["neg", "abs"])
def test_a_negative_wave_mirrors_a_positive_one(clear, mode):
    epochs, _, _, tracker = clear
    table = tracker.track(epochs)
    flipped = track(
        epochs.copy().apply_function(lambda x: -x), st.Component("N", 0.25, 0.55, mode, "Pz")
    )
    assert_allclose(flipped.latency, table.latency, atol=1e-4)
    assert_allclose(flipped.amplitude_hi, -table.amplitude_lo, rtol=1e-2)


def test_without_a_channel_it_measures_where_the_wave_is_largest(clear):
    assert set(track(clear[0], st.Component("P300", 0.25, 0.55)).channel) == {"Pz"}


def test_only_the_condition_without_a_wave_is_absent():
    epochs, _ = simulate_epochs(40, 40, amplitude=20e-6, ch_names=CHANNELS, random_state=0)
    with pytest.warns(RuntimeWarning) as caught:
        tracker = st.ComponentTracker(P300).fit(epochs)
    assert any("'standard' cannot be told from noise" in str(w.message) for w in caught)
    table = tracker.track(epochs)
    assert table.flag.str.contains("absent").equals(table.condition == "standard")
    assert tracker.reliability_.set_index("condition").latency["standard"] == 0


@pytest.fixture(scope="module")
def interleaved():
    odd = np.arange(240) % 2 == 1
    amplitude, latency = jittered(240, 18e-6, 0.38, jitter=0.015)
    amplitude, latency = amplitude - 6e-6 * odd, latency + 0.04 * odd
    epochs = with_waves((PARIETAL, 0.05, amplitude, latency))
    epochs.events[:, 2], epochs.event_id = 1 + odd, {"even": 1, "odd": 2}
    return epochs, odd, {"amplitude": amplitude, "latency": latency}, fitted(epochs)


@pytest.mark.parametrize("name", ["latency", "amplitude"])
@pytest.mark.parametrize("ending", ["", "_unpooled"])
def test_interleaved_conditions_keep_their_difference(interleaved, name, ending):
    epochs, odd, truth, tracker = interleaved
    found, true = tracker.track(epochs)[name + ending], truth[name]
    difference = true[odd].mean() - true[~odd].mean()
    assert found[odd].mean() - found[~odd].mean() == pytest.approx(difference, rel=0.2)


def test_unpooled_values_know_neither_condition_nor_neighbours(interleaved):
    epochs, _, _, tracker = interleaved
    relabelled = epochs[::3]
    relabelled.events[:, 2] = 3 - relabelled.events[:, 2]
    before, after = tracker.track(epochs).iloc[::3], tracker.track(relabelled)
    assert_allclose(after.filter(like="unpooled"), before.filter(like="unpooled"))
    assert rms(after.latency.to_numpy() - before.latency) > 1e-4


def test_an_n2_and_a_p3_that_overlap_are_both_recovered():
    truth = {"N2": jittered(100, -15e-6, 0.3, 0.02, seed=1), "P300": jittered(100, 15e-6, 0.39)}
    epochs = with_waves((FRONTAL, 0.03, *truth["N2"]), (PARIETAL, 0.055, *truth["P300"]))
    table = track(epochs, [st.Component("N2", 0.2, 0.38, "neg", "Fz"), P300])
    for name, (amplitude, latency) in truth.items():
        rows = table[table.component == name]
        assert rms(rows.latency - latency) < 0.5 * latency.std()
        assert rows.amplitude.mean() == pytest.approx(amplitude.mean(), rel=0.15)


def test_a_response_locked_wave_is_told_from_the_p3_and_a_miss_is_unlocked():
    rt = 0.38 + np.random.default_rng(2).gamma(4, 0.03, 100)
    p3, (size, lag) = jittered(100, 15e-6, 0.4), jittered(100, 15e-6, -0.03, 0.01, seed=1)
    size[7] = 0
    epochs = with_waves((PARIETAL, 0.055, *p3), (CENTRAL, 0.03, size, rt + lag))
    epochs.metadata = pd.DataFrame({"rt": np.where(size == 0, np.nan, rt)})
    table = track(epochs, [P300, st.Component("R", -0.13, 0.07, "pos", "Cz", "rt")])
    late, motor = (table[table.component == name].reset_index() for name in ("P300", "R"))
    assert motor.flag[7] == "unlocked"
    assert np.isnan(motor.latency[7])
    assert rms((motor.latency - rt - lag).dropna()) < 0.01
    assert rms(late.latency - p3[1]) < 0.7 * rms(track(epochs).latency - p3[1])


def test_aligning_undoes_the_blur_and_the_control_does_not(clear):
    epochs, amplitude, latency, tracker = clear
    plain, aligned, control = (
        trials.get_data("Pz").mean(axis=0).max()
        for trials in (epochs, tracker.align(epochs), tracker.align(epochs, control=True))
    )
    blurred = amplitude.mean() * 0.05 / np.hypot(0.05, latency.std())
    assert plain == pytest.approx(blurred, rel=0.08)
    assert aligned == pytest.approx(amplitude.mean(), rel=0.08)
    assert control - plain < (aligned - plain) / 2


def test_a_wave_outside_the_window_is_flagged_edge():
    epochs = with_waves((PARIETAL, 0.05, *jittered(40, 25e-6, 0.47, 0.01)))
    with pytest.warns(RuntimeWarning) as caught:
        tracker = st.ComponentTracker(st.Component("P", 0.25, 0.42, channel="Pz")).fit(epochs)
    assert any("edge of the window" in str(w.message) for w in caught)
    assert tracker.track(epochs).flag.str.contains("edge").mean() > 0.5


def test_of_two_waves_the_taller_is_tracked_and_the_other_is_named():
    sharp = (PARIETAL, 0.02, np.full(80, 11e-6), np.full(80, 0.28))
    broad = (PARIETAL, 0.07, *jittered(80, 14e-6, 0.47, 0.02))
    tracker = st.ComponentTracker(st.Component("P", 0.22, 0.6, channel="Pz"))
    with pytest.warns(RuntimeWarning) as caught:
        table = tracker.fit(epochs := with_waves(sharp, broad)).track(epochs)
    assert table.latency.mean() == pytest.approx(0.47, abs=0.015)
    assert any(re.search(r"second wave .* \(near 2[78]\d ms", str(w.message)) for w in caught)


def test_a_childs_sharp_p2_is_not_taken_for_the_p300(data_dir):
    raw = st.datasets.load_guess_the_number("DoD_2015_02").filter(0.1, 30)
    epochs = mne.Epochs(raw, event_id=["6"], tmin=-0.2, tmax=0.8, decim=4, preload=True)
    _, peak = epochs.average().pick("Pz").get_peak(tmin=0.25, tmax=0.6, mode="pos")
    table = track(epochs, st.Component("P300", 0.25, 0.6, channel="Pz"))
    assert table.latency.mean() == pytest.approx(peak, abs=0.05)


def test_blinks_in_the_window_get_a_warning():
    amplitude, latency = jittered(30, 10e-6, 0.4)
    amplitude[::5] = 90e-6
    epochs = with_waves((PARIETAL, 0.06, amplitude, latency))
    with pytest.warns(RuntimeWarning) as caught:
        st.ComponentTracker(P300, outliers=None).fit(epochs)
    assert any("as blinks in the window are" in str(w.message) for w in caught)


def test_the_models_figure_draws_the_learned_shape(clear):
    tracker = clear[3]
    lines = st.viz.plot_component_model(tracker, show=False).axes[0].lines
    assert any(np.array_equal(line.get_ydata(), tracker.shapes_[0]) for line in lines)


def test_mistakes_are_named(clear):
    epochs, _, _, tracker = clear
    with pytest.raises(ValueError, match="repeat a name"):
        fitted(epochs, [P300, st.Component("P300", 0.25, 0.55, channel="Cz")])
    with pytest.raises(ValueError, match="must be one of P300"):
        tracker.align(epochs, "N2")
    with pytest.raises(ValueError, match="Too few trials"):
        fitted(epochs[:2])
    with pytest.raises(ValueError, match="Pz is flat"):
        fitted(epochs.copy().apply_function(lambda x: 0 * x, picks="Pz"))


def test_on_real_trials_latency_follows_reaction_time(eeglab_targets):
    table = track(eeglab_targets, st.Component("P300", 0.25, 0.6, channel="Pz"))
    assert spearmanr(table.latency, eeglab_targets.metadata["rt"], nan_policy="omit")[0] > 0.55
