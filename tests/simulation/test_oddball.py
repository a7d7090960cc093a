import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from mne_singletrial.simulation import simulate_epochs, simulate_oddball

STEADY = {"amplitude_jitter": 0, "latency_jitter": 0}
STIMULI = {"standard": 1, "target": 2}


def cut(raw):
    events, ids = mne.events_from_annotations(raw, STIMULI)
    return mne.Epochs(raw, events, ids, -0.2, 0.8, preload=True)


def assert_peaks_are_true(epochs, truth, channel="Pz"):
    late = epochs.copy().crop(0.22)
    waves = late.get_data(channel)[:, 0]
    at = np.abs(waves).argmax(axis=1)
    assert_allclose(late.times[at], truth.latency, atol=1 / epochs.info["sfreq"])
    assert_allclose(waves[np.arange(len(at)), at], truth.amplitude, rtol=3e-3)


@pytest.mark.parametrize("amplitude", [8e-6, -5e-6])
def test_noise_free_epochs_peak_where_the_table_says(amplitude):
    epochs, truth = simulate_epochs(
        30, amplitude=amplitude, habituation=0.4, latency_drift=0.05, noise=0, random_state=0
    )
    assert_peaks_are_true(epochs, truth)
    assert_array_equal(epochs.selection, truth.epoch)


def test_a_noise_free_recording_peaks_where_the_table_says():
    raw, truth = simulate_oddball(10, 20, standard_amplitude=2e-6, noise=0, random_state=0)
    epochs = cut(raw)
    assert_peaks_are_true(epochs, truth)
    assert_array_equal(epochs.events[:, 2], truth.condition.map(STIMULI))
    assert_allclose(epochs.events[:, 0] / raw.info["sfreq"], truth.onset)


def test_responses_follow_the_targets_by_their_reaction_times():
    raw, truth = simulate_oddball(60, 20, ch_names=["Pz"], random_state=1)
    presses = raw.annotations.onset[raw.annotations.description == "response"]
    targets = truth[truth.condition == "target"]
    assert_allclose(presses - targets.onset, targets.rt, atol=1e-6)
    assert (targets.rt > targets.latency).all()
    assert targets.rt.corr(targets.latency) > 0.2
    standards = truth[truth.condition == "standard"]
    assert standards[["rt", "latency"]].isna().all(axis=None)
    assert (standards.flag == "absent").all()


def test_habituation_and_drift_are_the_change_from_first_trial_to_last():
    _, truth = simulate_epochs(21, habituation=0.6, latency_drift=0.08, noise=0, **STEADY)
    assert_allclose(truth.amplitude.iloc[[0, -1]], [10e-6, 4e-6])
    assert_allclose(truth.latency, np.linspace(0.34, 0.42, 21))


def test_jitter_is_a_standard_deviation():
    _, truth = simulate_epochs(
        4000, amplitude_jitter=0.5, latency_jitter=0.02, ch_names=["Pz"], noise=0, random_state=0
    )
    assert_allclose(truth.amplitude.agg(["mean", "std"]), [10e-6, 5e-6], rtol=0.05)
    assert_allclose(truth.latency.agg(["mean", "std"]), [0.38, 0.02], rtol=0.05)


@pytest.mark.parametrize("simulate", [simulate_epochs, simulate_oddball])
def test_one_seed_gives_one_signal_at_every_noise_level(simulate):
    clean, weak, strong = (
        simulate(4, 4, noise=noise, random_state=3)[0].get_data() for noise in (0, 1e-6, 3e-6)
    )
    assert_allclose(strong - clean, 3 * (weak - clean), atol=1e-18)
    assert np.std(weak - clean) == pytest.approx(1e-6, rel=0.3)


@pytest.mark.parametrize("sfreq", [100, 500])
def test_the_noise_is_pink_with_posterior_alpha_and_shared_by_neighbours(sfreq):
    options = {"ch_names": ["Fp1", "Pz", "P3", "Oz"], "sfreq": sfreq, "random_state": 0}
    noise = simulate_oddball(0, 200, noise=7e-6, **options)[0].get_data()
    noise -= simulate_oddball(0, 200, noise=0, **options)[0].get_data()
    assert_allclose(noise.std(axis=1), 7e-6, rtol=0.05)
    freqs, power = welch(noise, sfreq, nperseg=2 * sfreq)
    off_alpha = ((freqs > 2) & (freqs < 6)) | ((freqs > 15) & (freqs < 45))
    slope = np.polyfit(np.log(freqs[off_alpha]), np.log(power[1, off_alpha]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.1)
    alpha = power[:, freqs == 10][:, 0] / power[:, freqs == 5][:, 0]
    assert alpha[3] > 5 > 1 > alpha[0]
    correlation = np.corrcoef(noise)
    assert correlation[1, 2] > 0.7 > 0.5 > correlation[0, 3] > 0


@pytest.fixture
def recording():
    raw, _ = simulate_oddball(40, 0, amplitude=50e-6, random_state=5, sfreq=200, **STEADY)
    raw.info["bads"] = ["T7"]
    return raw


def test_a_recording_used_as_background_is_added_unchanged(recording):
    recording.crop(3).annotations.append(10, 1, "BAD_blink")
    before = recording.get_data()
    raw, _ = simulate_oddball(5, 5, background=recording, random_state=0)
    clean, _ = simulate_oddball(5, 5, background=recording, noise=0, random_state=0)
    assert "T7" not in raw.ch_names
    own = recording.get_data(raw.ch_names, stop=raw.n_times)
    assert_allclose(raw.get_data() - clean.get_data(), own, atol=1e-18)
    assert raw.annotations.count() == {"BAD_blink": 1, "response": 5, "standard": 5, "target": 5}
    assert raw.annotations.onset[raw.annotations.description == "BAD_blink"] == pytest.approx(7)
    assert_array_equal(recording.get_data(), before)


@pytest.mark.parametrize("simulate", [simulate_epochs, simulate_oddball])
def test_a_background_s_channels_can_be_named_in_any_order(simulate, recording):
    one, other = (
        simulate(3, 0, background=recording, ch_names=names, random_state=0)[0]
        for names in (["Fz", "Pz"], ["Pz", "Fz"])
    )
    assert other.ch_names == ["Pz", "Fz"]
    assert_array_equal(one.get_data("Pz"), other.get_data("Pz"))


def test_a_background_s_own_response_does_not_come_through(recording):
    events, ids = mne.events_from_annotations(recording, {"target": 2})
    background = mne.Epochs(recording, events, ids, -0.1, 0.7)
    epochs, _ = simulate_epochs(30, amplitude=0, background=background, random_state=0)
    assert_array_equal(epochs.times, background.times)
    at_peak = epochs.get_data("Pz", tmin=0.375, tmax=0.385)
    assert np.sqrt(np.mean(at_peak**2)) < 20e-6  # the background's own peak is 50 µV
    assert not background.preload


def test_a_raw_background_is_cut_around_its_bad_stretches_and_scaled(recording):
    recording[:, 2000:2400] = 1.0
    recording.annotations.append(10, 2, "BAD_saturated")
    epochs, _ = simulate_epochs(50, amplitude=0, background=recording, tmin=0.2, noise=2e-6)
    assert epochs.get_data().std() == pytest.approx(2e-6, rel=0.35)


def test_a_background_with_unusual_names_needs_positions(recording):
    recording.rename_channels({name: f"E{i}" for i, name in enumerate(recording.ch_names)})
    epochs, truth = simulate_epochs(5, background=recording, channel="E14", noise=0)
    assert_peaks_are_true(epochs, truth, "E14")
    with pytest.raises(ValueError, match="set_montage"):
        simulate_epochs(5, background=recording.set_montage(None), channel="E14")


@pytest.mark.parametrize("simulate", [simulate_epochs, simulate_oddball])
def test_too_short_a_background_is_refused_and_never_reused(simulate, recording):
    with pytest.raises(ValueError, match="fewer"):
        simulate(500, background=recording)


@pytest.mark.parametrize("simulate", [simulate_epochs, simulate_oddball])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_targets": 0, "n_standards": 0}, "nothing to simulate"),
        ({"n_targets": 2.5}, "whole number"),
        ({"latency": 380}, "in seconds"),
        ({"latency_jitter": 30}, "in seconds"),
        ({"habituation": 50}, "share"),
        ({"amplitude": np.nan}, "volts"),
        ({"noise": -1}, "standard deviation"),
        ({"sfreq": 0}, "sfreq"),
        ({"ch_names": ["Pz", "nose"]}, "nose"),
        ({"ch_names": ["Cz"]}, "Set channel"),
    ],
)
def test_a_mistake_is_named(simulate, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**{"n_targets": 2, "n_standards": 0} | options)


@pytest.mark.parametrize("simulate", [simulate_epochs, simulate_oddball])
def test_one_trial_of_one_channel_works(simulate):
    simulated, truth = simulate(1, 0, ch_names="Cz", channel="Cz", **STEADY)
    assert simulated.ch_names == ["Cz"]
    assert truth[["latency", "amplitude"]].to_numpy().tolist() == [[0.38, 10e-6]]
