import mne
import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

import mne_singletrial as st


def as_epochs(data):
    return mne.EpochsArray(data, mne.create_info(data.shape[1], 32.0, "eeg"), verbose="error")


def habituating(n_trials=40):
    return np.linspace(2, 1, n_trials)[:, None, None] * np.hanning(32)


def particles(epochs, **arguments):
    model = st.WaveletParticleFilter(**{"random_state": 0} | arguments)
    return model.fit_transform(epochs).get_data()


def kalman(epochs, **arguments):
    return st.KalmanFilter(basis="wavelet", **arguments).fit_transform(epochs).get_data()


@pytest.mark.parametrize("init", ["diffuse", "backward", "two-pass"])
def test_gaussian_filter_converges_to_the_kalman_filter(init):
    epochs = as_epochs(habituating() + np.random.default_rng(0).standard_normal((40, 1, 32)))
    exact = kalman(epochs, drift=0.1, init=init)
    few, some, many = (
        np.std(particles(epochs, drift=0.1, init=init, noise="gaussian", n_particles=n) - exact)
        for n in (50, 500, 5000)
    )
    # Monte Carlo error falls by the root of ten for ten times the particles.
    assert many < some / 2 < few / 4
    assert many < 0.015


def test_outliers_get_the_kalman_filters_prediction():
    data = habituating() + np.random.default_rng(0).standard_normal((40, 1, 32))
    data[[0, 20]] *= 1000
    arguments = {"drift": 0.1, "verbose": "error"}
    found = particles(as_epochs(data), noise="gaussian", n_particles=3000, **arguments)
    assert np.std(found - kalman(as_epochs(data), **arguments), axis=2).max() < 0.05


@pytest.mark.parametrize("drift", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("kind", ["samples", "trials"])
def test_student_filter_beats_the_kalman_filter_in_heavy_tailed_noise(kind, drift):
    rng, clean = np.random.default_rng(0), habituating(80)
    sizes = rng.chisquare(3, (80, 2, 32 if kind == "samples" else 1)) / 3
    epochs = as_epochs(clean + rng.standard_normal((80, 2, 32)) / np.sqrt(sizes))
    arguments = {"drift": drift, "outliers": None}
    ours, theirs = (np.std(run(epochs, **arguments) - clean) for run in (particles, kalman))
    assert ours < theirs


def test_a_drift_for_each_coefficient_beats_one_for_all_where_few_change():
    epochs, clean = (
        st.simulation.simulate_p300_n400(snr=snr, sfreq=64, random_state=0)[0]
        for snr in (5, np.inf)
    )
    own, one = (np.std(particles(epochs, drift=d) - clean.get_data()) for d in ("auto", "ml"))
    assert own < 0.9 * one


def test_every_wavelet_reconstructs_a_steady_response():
    data = np.tile(np.random.default_rng(0).standard_normal(33), (3, 1, 1))
    epochs = as_epochs(data)
    for wavelet in pywt.wavelist(kind="discrete"):
        assert_allclose(particles(epochs, wavelet=wavelet), data, atol=1e-8, err_msg=wavelet)


def test_a_lasting_step_is_followed_although_it_looks_wild():
    clean = np.repeat([1.0, 2.0], 30)[:, None, None] * np.hanning(32)
    noise = 0.005 * np.random.default_rng(0).standard_normal(clean.shape)
    assert np.abs(particles(as_epochs(clean + noise), outliers=None) - clean)[45:].max() < 0.1


def test_the_seed_decides_the_result_and_the_number_of_jobs_does_not(make_epochs):
    epochs = make_epochs(10, ["Cz", "Pz"], mixed=True)
    first = particles(epochs)
    assert_array_equal(particles(epochs, n_jobs=2), first)
    assert not np.allclose(particles(epochs, random_state=1), first, rtol=1e-6, atol=0)


def test_effective_sample_size_marks_the_trial_and_channel_of_a_surprise():
    data = np.random.default_rng(0).standard_normal((40, 2, 32))
    data[25, 1] *= 10
    model = st.WaveletParticleFilter(drift=0.3, noise="gaussian", outliers=None, random_state=0)
    model.fit_transform(as_epochs(data))
    assert np.unravel_index(model.effective_sample_size_.argmin(), (40, 2)) == (25, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wavelet": "morl"}, "discrete"),
        ({"drift": -1}, "at least 0"),
        ({"drift": "fast"}, "'auto', 'ml'"),
        ({"noise": "laplace"}, "'student'"),
        ({"n_particles": 1}, "at least 2"),
        ({"n_particles": 10**12}, "GiB of memory"),
        ({"init": "zero"}, "'diffuse'"),
    ],
)
def test_a_bad_argument_is_named(make_epochs, arguments, message):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))}.*{message}"):
        st.WaveletParticleFilter(**arguments).fit(make_epochs())
