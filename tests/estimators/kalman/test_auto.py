"""``drift="auto"``, on known waves in coloured noise."""

import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter, sosfiltfilt

import mne_singletrial as st

TIMES = np.arange(-20, 81) / 100
SESSION = np.linspace(0, 1, 100)[:, None, None]
PATTERN = np.array([1.0, 0.7, 0.3, -0.2])[:, None]


def bump(latency, width=0.06):
    return PATTERN * np.exp(-0.5 * ((TIMES - latency) / width) ** 2)


def background(seed=0):
    """Slow noise of unit variance, most of it shared by the channels."""
    white = np.random.default_rng(seed).standard_normal((100, 5, 2 * len(TIMES)))
    noise = lfilter([0.6], [1, -0.8], white)[..., len(TIMES) :]
    return 0.8 * noise[:, :1] + 0.6 * noise[:, 1:]


def as_epochs(data, codes=1, sfreq=100):
    events = np.column_stack(np.broadcast_arrays(np.arange(len(data)), 0, codes))
    info = mne.create_info(data.shape[1], sfreq, "eeg")
    return mne.EpochsArray(data, info, events, tmin=-0.2, verbose="error")


def smooth(data, **arguments):
    return st.KalmanSmoother(**arguments).fit_transform(as_epochs(data)).get_data()


def rms(x):
    return np.sqrt(np.mean(x**2))


def change(x):
    return x - x.mean(axis=0)


@pytest.mark.parametrize(
    "clean",
    [
        (2 - 1.5 * SESSION) * bump(0.4),
        -1.5 * bump(0.2 + 0.06 * SESSION, 0.03),
        bump(0.2) + 1.5 * (SESSION > 0.6) * bump(0.5),
    ],
    ids=["habituation", "slowing", "new component"],
)
def test_it_beats_the_best_moving_average_chosen_with_the_truth(clean):
    data = clean + background()
    misses = [
        uniform_filter1d(sosfiltfilt(butter(4, hz, fs=100, output="sos"), data), n, axis=0) - clean
        for hz in (4, 6, 10, 15)
        for n in (11, 21, 41, 81)
    ]
    ours = smooth(data) - clean
    assert rms(ours) < 0.85 * min(map(rms, misses))
    assert rms(change(ours)) < 0.9 * min(rms(change(miss)) for miss in misses)


def test_a_change_that_the_average_hides_is_found():
    clean = (4 * SESSION - 2) * bump(0.4)
    assert rms(smooth(clean + background()) - clean) < 0.5 * rms(clean)


@pytest.mark.parametrize("height", [0, 2])
def test_next_to_no_change_is_invented_although_the_noise_is_slow(height):
    invented = [rms(change(smooth(height * bump(0.4) + background(seed)))) for seed in range(8)]
    assert np.mean(invented) < 0.01


def test_a_steady_component_stays_steady_beside_one_that_habituates():
    found = smooth(2 * bump(0.1, 0.03) + (3 - 2 * SESSION) * bump(0.5) + background())[:, 0]
    assert np.ptp(found[:, 30]) < 0.2 * np.ptp(found[:, 70])


def test_other_channels_cancel_the_noise_that_they_share():
    clean = (2 - 1.5 * SESSION) * bump(0.4)
    data = clean + background()
    alone, together = smooth(data[:, :1]) - clean[:, :1], (smooth(data) - clean)[:, :1]
    assert rms(together) < 0.85 * rms(alone)


def test_noisy_trials_count_for_less():
    clean, noise = 2 * bump(0.4), background()
    calm = rms(smooth(clean + noise) - clean)
    noise[::5] *= 4  # which doubles the noise of a plain average
    assert rms(smooth(clean + noise, outliers=None) - clean) < 1.4 * calm


@pytest.mark.parametrize("basis", ["lowpass", "gaussian", "sigmoid", "wavelet", "data"])
def test_every_basis_follows_habituation(basis):
    clean = (3 - 2 * SESSION) * bump(0.4)
    assert rms(change(smooth(clean + background(), basis=basis) - clean)) < 0.4 * rms(change(clean))


def test_an_array_basis_holds_the_estimate():
    shape = bump(0.4)[:1]
    found = smooth(2 * bump(0.4) + background(), basis=shape.T)
    assert_allclose(found, found[..., 60:61] * shape, atol=1e-12)
    assert_allclose(found[..., 60].mean(axis=0), 2 * PATTERN[:, 0], atol=0.2)


def test_a_rhythm_and_an_offset_come_through():
    clean = PATTERN * np.sin(2 * np.pi * 15 * TIMES) + 500 * PATTERN[::-1] + 0 * SESSION
    noise = background()
    assert rms(smooth(clean + noise) - clean) < rms(noise.mean(axis=0))


def test_a_change_without_noise_is_followed():
    clean = (2 - SESSION) * bump(0.3 + 0.1 * SESSION)
    assert_allclose(smooth(clean), clean, atol=0.02)


@pytest.mark.parametrize("arguments", [{}, {"drift": "ml"}, {"basis": "data"}])
def test_one_conditions_size_and_change_leave_anothers_estimates_untouched(arguments):
    odd = np.arange(100) % 2
    quiet = bump(0.4) + background()
    loud = quiet + odd[:, None, None] * 20 * SESSION * bump(0.3)
    first, second = (
        st.KalmanSmoother(**arguments).fit_transform(as_epochs(data, 1 + odd)).get_data()
        for data in (quiet, loud)
    )
    assert_allclose(first[::2], second[::2], atol=1e-12)


def test_a_fitted_filter_is_blind_to_later_trials():
    epochs = as_epochs((3 - 2 * SESSION) * bump(0.4) + background())
    kalman = st.KalmanFilter().fit(epochs)
    assert_allclose(
        kalman.transform(epochs[:30]).get_data(), kalman.transform(epochs).get_data()[:30]
    )


@pytest.mark.parametrize("kind", [st.KalmanFilter, st.KalmanSmoother])
def test_bands_cover_a_response_that_walks(kind):
    covered, widths = [], []
    for seed in range(8):
        walk = 0.08 * np.random.default_rng(seed + 100).standard_normal((100, 1, 1)).cumsum(axis=0)
        clean = (2 + walk) * bump(0.4)
        epochs = as_epochs(clean + background(seed))
        lower, upper = (edge.get_data() for edge in kind().fit(epochs).bands(epochs))
        covered.append(((lower < clean) & (clean < upper))[..., 55:66].mean())
        widths.append(np.median(upper - lower))
    assert 0.8 < np.mean(covered) < 0.99
    assert np.mean(widths) < 0.2 * 3.29  # a raw trial's own 90% band is 3.29 wide


@pytest.mark.parametrize(
    "arguments", [{}, {"drift": 0.01}, {"drift": 0.01, "basis": "wavelet", "init": "two-pass"}]
)
@pytest.mark.parametrize(("shape", "sfreq"), [((200, 32, 126), 125), ((310, 1, 2500), 5000)])
def test_peak_memory_is_within_two_and_a_half_times_the_data(arguments, shape, sfreq):
    data = np.random.default_rng(0).standard_normal(shape)
    epochs, kalman = as_epochs(data, sfreq=sfreq), st.KalmanSmoother(**arguments)
    kalman.fit_transform(epochs[:5])  # lazy imports are not data
    tracemalloc.start()
    kalman.fit_transform(epochs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * data.nbytes
