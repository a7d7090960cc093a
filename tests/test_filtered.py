"""The methods that learn their noise, on low-pass filtered EEG whose info does not say so."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold

import mne_singletrial as st
from mne_singletrial.core.noise._sources import variance_inflation
from mne_singletrial.core.noise._stop_band import count_usable_cosines

SFREQ = 128
LAGS = np.arange(-26, 103)
TIMES = LAGS / SFREQ
CHANNELS = ["F3", "P3", "F4", "P4"]
WIDE = (0.1, 30, "fir")
NARROW = [(0.1, 15, "fir"), (1, 8, "fir"), (1, 8, "iir"), (0.1, 4, "fir")]


def band_pass(data, band, sfreq=SFREQ):
    return mne.filter.filter_data(data, sfreq, *band[:2], method=band[2], verbose="error")


def bump(latency, width):
    return np.exp(-0.5 * ((TIMES - latency) / width) ** 2)


def as_epochs(data):
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    return mne.EpochsArray(data, info, tmin=TIMES[0], baseline=(None, 0), verbose="error")


def cosines(trials):
    """Give the first 50 cosine coefficients after the constant, two to a hertz."""
    return dct(trials, norm="ortho")[..., 1:51]


def rms(x):
    return np.sqrt(np.mean(x**2))


@pytest.fixture(scope="module")
def plant(data_dir):
    """Add waves to an adult's EEG between stimuli, filter both, and give the sum and the waves."""
    raw = st.datasets.load_eeglab()
    squares = raw.annotations.onset[raw.annotations.description == "square"]
    samples = np.round(SFREQ * squares[1:-1, None]).astype(int) + 200 + LAGS
    recording = raw.get_data(CHANNELS)

    def cut(data, band):
        return band_pass(data, band)[:, samples].swapaxes(0, 1)

    def plant(waves, band, seed=0):
        alone = np.zeros_like(recording)
        alone[:, samples] = np.broadcast_to(waves, (len(samples), 4, len(TIMES))).swapaxes(0, 1)
        clean, noise = cut(alone, band), cut(recording, band)
        # Random signs cancel whatever in the background is locked to the stimuli or lasts.
        signs = np.random.default_rng(seed).choice([-1, 1], (len(noise), 1, 1))
        return as_epochs(clean + signs * (noise - noise.mean(axis=0))), as_epochs(clean).get_data()

    return plant


@pytest.fixture(scope="module")
def muse(data_dir):
    """Give the Muse oddball trials in a band, their labels, and a detector's arguments."""
    raw = st.datasets.load_muse()
    events, ids = mne.events_from_annotations(raw, {"standard": 1, "target": 2}, verbose="error")

    def cut(band):
        filtered = raw.copy().filter(*band[:2], method=band[2], verbose="error")
        epochs = mne.Epochs(filtered, events, ids, -0.1, 0.7, None, decim=2, verbose="error")
        data = epochs.get_data(verbose="error")
        info = mne.create_info(epochs.ch_names, epochs.info["sfreq"], "eeg")
        return data, epochs.events[:, 2] == 2, {"info": info, "tmin": epochs.tmin}

    return cut


HABITUATING = np.linspace(40e-6, 10e-6, 78)[:, None, None] * bump(0.4, 0.06)


@pytest.mark.parametrize("band", NARROW, ids=str)
def test_the_smoother_invents_next_to_no_change_in_a_steady_wave(plant, band):
    invented = []
    for seed in range(4):
        epochs, _ = plant(20e-6 * bump(0.4, 0.06), band, seed)
        invented.append(rms(st.KalmanSmoother().fit_transform(epochs).get_data().std(axis=0)))
    assert np.mean(invented) < 0.02 * 20e-6


@pytest.mark.parametrize("band", NARROW, ids=str)
def test_the_smoother_beats_the_best_moving_average_on_a_habituating_wave(plant, band):
    ours, rivals = [], []
    for seed in range(4):
        epochs, clean = plant(HABITUATING, band, seed)
        ours.append(rms(st.KalmanSmoother().fit_transform(epochs).get_data() - clean))
        averages = (
            uniform_filter1d(epochs.get_data(), size, axis=0) for size in (11, 21, 41, 81, 161)
        )
        rivals.append(min(rms(average - clean) for average in averages))
    assert np.mean(ours) < 0.9 * np.mean(rivals)


def test_real_trials_in_a_random_order_show_next_to_no_change(eeglab_targets):
    eeglab_targets.apply_function(band_pass, band=(None, 8, "iir"), channel_wise=False)
    order = np.random.default_rng(0).permutation(80)
    found = st.KalmanSmoother(order=order, outliers=None).fit_transform(eeglab_targets)
    standard_error = eeglab_targets.get_data("Pz").std(axis=0) / np.sqrt(80)
    assert rms(found.get_data("Pz").std(axis=0)) < 0.25 * rms(standard_error)


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (st.KalmanFilter, {}),
        (st.KalmanSmoother, {"drift": "ml"}),
        (st.SubspaceRegularization, {}),
        (st.WaveletParticleFilter, {"picks": "P3", "random_state": 0}),
    ],
)
def test_filtering_first_is_about_as_good_as_filtering_the_estimates(plant, kind, arguments):
    band = (None, 8, "fir")
    (wide, whole), (narrow, clean) = plant(HABITUATING, WIDE), plant(HABITUATING, (0.1, 8, "fir"))
    first = kind(**arguments).fit_transform(narrow).get_data() - clean
    misses = kind(**arguments).fit_transform(wide).get_data() - whole
    padded = np.pad(misses, [(0, 0), (0, 0), (SFREQ, SFREQ)], "reflect")
    afterwards = band_pass(padded, band)[..., SFREQ:-SFREQ]
    assert rms(first[:, 1]) < 1.15 * rms(afterwards[:, 1])


@pytest.mark.parametrize("n_trials", [5, 78])
@pytest.mark.parametrize(("cutoff", "stop"), [(4, 6), (8, 10), (15, 18.75)])
def test_the_usable_band_ends_in_the_filters_transition_band(plant, cutoff, stop, n_trials):
    trials = plant(0, (0.1, cutoff, "fir"))[0].get_data()[:n_trials]
    assert cutoff <= count_usable_cosines(cosines(trials)) / 2 <= stop


def test_unfiltered_eeg_and_a_large_varying_wave_have_no_stop_band(plant):
    trials = plant(0, WIDE)[0].get_data()
    for some in [*np.array_split(trials, 15), trials, trials + 100 * HABITUATING, 0 * trials]:
        assert count_usable_cosines(cosines(some)) == 50


def test_copies_of_one_weak_number_are_counted_and_independent_numbers_are_not():
    coordinates = np.random.default_rng(0).standard_normal((200, 3, 50))
    coordinates[..., 20:] = 0.01 * coordinates[..., 20:21]
    copies = variance_inflation(coordinates)
    assert_array_equal(copies[:20], 1)
    assert_allclose(copies[20:], 30, rtol=0.15)


@pytest.mark.parametrize("band", [(0.1, 8, "fir"), (1, 8, "fir")], ids=str)
def test_p3a_keeps_the_height_and_width_that_it_had_before_filtering(plant, band):
    shares = np.tile([[1, 0.5], [0.5, 1]], 2)[..., None]
    waves = 40e-6 * (shares[0] * bump(0.3, 0.03) + shares[1] * bump(0.42, 0.045))
    rbpf = st.CooperativeRBPF(n_particles=300, random_state=0)
    sessions = [plant(waves, band, seed)[0] for seed in range(4)]
    table = pd.concat(rbpf.fit(epochs).track(epochs) for epochs in sessions)
    p3a = table[(table.component == "P3a") & (table.channel == "F3")]
    assert_allclose([p3a.amplitude.mean(), p3a.width.mean()], [40e-6, 0.03], rtol=0.1)
    assert np.mean((p3a.width_lo < 0.03) & (p3a.width_hi > 0.03)) > 0.8


def short_training_auc(detector, data, y):
    """Train on each fifth of the trials in turn, and test on the rest."""
    return np.mean(
        [
            roc_auc_score(y[rest], detector.fit(data[one], y[one]).decision_function(data[rest]))
            for rest, one in KFold(5).split(y)
        ]
    )


def test_the_p300_detector_does_as_well_as_one_that_is_told_twice_the_cutoff(muse):
    data, y, arguments = muse((0.1, 4, "fir"))
    told = short_training_auc(st.P300Detector(fmax=8, **arguments), data, y)
    assert short_training_auc(st.P300Detector(**arguments), data, y) > told - 0.01


@pytest.mark.parametrize("kind", [st.P300Detector, st.KalmanSVMDetector])
def test_detectors_lose_nothing_from_1_to_8_hz(muse, kind):
    wide, narrow = (
        short_training_auc(kind(**arguments), data, y)
        for data, y, arguments in map(muse, [WIDE, (1, 8, "iir")])
    )
    assert narrow > wide - 0.01


@pytest.mark.parametrize("kind", [st.P300Detector, st.KalmanSVMDetector])
def test_a_stream_keeps_its_false_alarm_rate(data_dir, kind):
    recording = band_pass(st.datasets.load_eeglab().get_data(CHANNELS), (0.1, 4, "fir"))
    training, later = np.array_split(recording, 2, axis=1)
    onsets = np.arange(2, 115, 2)
    for onset in onsets:
        training[:, SFREQ * onset + LAGS] += 60e-6 * bump(0.35, 0.08)
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    stream = st.StreamDetector(kind()).fit(mne.io.RawArray(training, info, verbose="error"), onsets)
    assert stream.hit_rate_ > 0.3
    assert len(stream.push(later)) < 2 * 0.01 * later.shape[1] / SFREQ / stream.step
