"""The paper's model: a drift that is given, or picked by likelihood."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother as Peer

import mne_singletrial as st
from mne_singletrial.core.kalman._state_space import StateSpace
from mne_singletrial.core.signal._wavelets import WaveletTransform

BOTH = pytest.mark.parametrize("kind", [st.KalmanFilter, st.KalmanSmoother])


def as_epochs(data, missing=(), onsets=None, sfreq=50.0, **columns):
    n = len(data)
    onsets = np.arange(n) if onsets is None else onsets
    events = np.column_stack([onsets, np.zeros(n, int), np.ones(n, int)])
    metadata = pd.DataFrame({"singletrial_artifact": np.isin(np.arange(n), missing)} | columns)
    info = mne.create_info(data.shape[1], sfreq, "eeg")
    return mne.EpochsArray(data.copy(), info, events, metadata=metadata, verbose="error")


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def diffuse_peer(trials, basis, drift):
    """Its own diffuse start is unstable for smooth bases, so it starts from least squares."""
    eye, covariance = np.eye(basis.shape[1]), np.linalg.inv(basis.T @ basis)
    peer = Peer(*basis.shape, design=basis, transition=eye, selection=eye, state_cov=drift * eye)
    peer.bind(np.vstack([np.nan * trials[0], trials[1:]]))
    peer["obs_cov"] = np.eye(len(basis))
    peer.initialize_known(covariance @ basis.T @ trials[0], covariance)
    return peer.smooth()


def general_form(basis, drift, first, steps):
    """The model after a diffuse start has seen the trial ``first``."""
    eye, covariance = np.eye(basis.shape[1]), np.linalg.inv(basis.T @ basis)
    step = drift * steps[:, None, None] * eye
    mean = covariance @ basis.T @ first
    return StateSpace(eye, step, basis, np.eye(len(basis)), mean, covariance)


@BOTH
@pytest.mark.parametrize("basis", ["lowpass", "gaussian", "sigmoid", "data", 3 * noise(20, 4)])
def test_the_fast_path_equals_statsmodels(kind, basis):
    data = noise(25, 2, 20)
    kalman = kind(basis, fmax=6, drift=0.05)
    found = kalman.fit_transform(as_epochs(data, missing=[7, 8, 24])).get_data()
    data[[7, 8, 24]] = np.nan
    matrix = kalman.basis_["1"] if isinstance(basis, str) else basis
    for channel in range(2):
        peer = diffuse_peer(data[:, channel], matrix, 0.05)
        states = peer.smoothed_state if kind is st.KalmanSmoother else peer.filtered_state
        assert_allclose(found[:, channel], (matrix @ states).T, atol=1e-8, rtol=0)


@BOTH
@pytest.mark.parametrize("init", ["backward", "two-pass"])
def test_the_fast_path_equals_the_general_form_with_gaps_and_a_first_pass(kind, init):
    data, basis = noise(20, 1, 12), noise(12, 4)
    onsets = np.cumsum(np.random.default_rng(1).integers(1, 30, 20))
    kalman = kind(basis, drift=0.02, spacing="time", init=init)
    found = kalman.fit_transform(as_epochs(data, [3, 15], onsets)).get_data()[:, 0]

    trials, gaps = data[:, 0].copy(), np.diff(onsets) / np.median(np.diff(onsets))
    trials[[3, 15]] = np.nan
    head, steps = (trials[9::-1], gaps[8::-1]) if init == "backward" else (trials, gaps)
    model = general_form(basis, 0.02, head[0], steps)
    means, covariances = model.filter(head[1:])
    model = replace(
        general_form(basis, 0.02, head[0], np.r_[1, gaps]),
        initial_mean=means[-1],
        initial_covariance=covariances[-1],
    )
    states, _ = (model.smooth if kind is st.KalmanSmoother else model.filter)(trials)
    assert_allclose(found, states @ basis.T, atol=1e-8, rtol=0)


@pytest.mark.parametrize("fmax", [None, 10])
def test_the_wavelet_basis_filters_each_coefficient(fmax):
    data, transform = noise(12, 1, 21), WaveletTransform(21, 50, "db2", fmax)
    kalman = st.KalmanFilter("wavelet", wavelet="db2", fmax=fmax, drift=0.1)
    coefficients = transform.forward(data[:, 0])
    states = diffuse_peer(coefficients, np.eye(coefficients.shape[1]), 0.1).filtered_state
    found = kalman.fit_transform(as_epochs(data)).get_data()[:, 0]
    assert_allclose(found, transform.inverse(states.T), atol=1e-8)


@BOTH
@pytest.mark.parametrize("drift", [0.1, "auto"])
def test_outliers_at_the_start_get_the_first_good_trials_estimate(kind, drift):
    data = noise(12, 2, 20)
    found = kind(drift=drift).fit_transform(as_epochs(data, [0, 1])).get_data()
    without = kind(drift=drift).fit_transform(as_epochs(data[2:])).get_data()
    assert_allclose(found, without[[0, 0, *range(10)]], atol=1e-9)


def test_no_drift_gives_the_average_and_a_huge_one_the_trials():
    data = noise(10, 2, 8)
    for drift, expected in ((0, data.mean(axis=0) + 0 * data), (1e12, data)):
        found = st.KalmanSmoother(np.eye(8), drift=drift).fit_transform(as_epochs(data))
        assert_allclose(found.get_data(), expected, atol=1e-9)


def test_the_filter_lags_behind_a_ramp_by_the_known_amount_and_the_smoother_does_not():
    ramp, drift = np.arange(200.0)[:, None, None], 0.05
    gain = (np.sqrt(drift**2 + 4 * drift) - drift) / 2
    for kind, lag in ((st.KalmanFilter, (1 - gain) / gain), (st.KalmanSmoother, 0)):
        found = kind(np.eye(1), drift=drift).fit_transform(as_epochs(ramp)).get_data()
        assert 100 - found[100, 0, 0] == pytest.approx(lag, abs=1e-6)


@BOTH
def test_effective_trials_is_the_measured_reduction_of_noise(kind):
    impulses = np.eye(60)[:, None]  # so that an estimate holds its own weights
    kalman = kind(np.eye(60), drift=0.02)
    weights = kalman.fit_transform(as_epochs(impulses)).get_data()
    row = weights[30 if kind is st.KalmanSmoother else -1]
    assert kalman.effective_trials_["1"] == pytest.approx(1 / np.sum(row**2))


def test_order_smooths_the_sorted_trials_and_keeps_the_rows():
    data, rt = noise(15, 2, 10), np.random.default_rng(1).random(15)
    expected = st.KalmanSmoother(drift=0.1).fit_transform(as_epochs(data[np.argsort(rt)]))
    for order in ("rt", rt):
        found = st.KalmanSmoother(drift=0.1, order=order).fit_transform(as_epochs(data, rt=rt))
        assert_allclose(found.get_data()[np.argsort(rt)], expected.get_data(), atol=1e-12)


def test_a_gap_in_time_acts_as_missing_trials_do():
    data, kept = noise(15, 1, 10), np.delete(np.arange(15), [6, 7, 8])
    expected = st.KalmanSmoother(drift=0.1).fit_transform(as_epochs(data, [6, 7, 8]))
    kalman = st.KalmanSmoother(drift=0.1, spacing="time")
    found = kalman.fit_transform(as_epochs(data[kept], onsets=100 * kept))
    assert_allclose(found.get_data(), expected.get_data()[kept], atol=1e-12)


def simulate_walk(n_trials, n_channels, basis, drift):
    steps, white = np.split(noise(n_trials, n_channels, sum(basis.shape)), [basis.shape[1]], 2)
    clean = np.sqrt(drift) * steps.cumsum(axis=0) @ basis.T
    return clean, clean + white


def test_ml_maximises_the_likelihood_that_statsmodels_gives():
    basis = np.eye(3) + 0.3 * noise(3, 3)
    _, data = simulate_walk(60, 1, basis, 0.1)
    found = st.KalmanSmoother(basis, drift="ml").fit(as_epochs(data, [20])).drift_["1"]
    data[20] = np.nan

    def deviance(exponent):
        peer = diffuse_peer(data[:, 0], basis, 10**exponent)
        later = np.delete(np.arange(1, 60), 19)
        errors, spreads = peer.forecasts_error.T[later], peer.forecasts_error_cov.T[later]
        squares = np.sum(errors[..., None] * np.linalg.solve(spreads, errors[..., None]))
        return errors.size * np.log(squares) + np.linalg.slogdet(spreads)[1].sum()

    assert found == pytest.approx(10 ** minimize_scalar(deviance, bounds=(-4, 2)).x, rel=0.02)


@BOTH
def test_on_its_own_model_ml_finds_the_drift_and_the_bands_cover(kind):
    basis = noise(12, 5)
    clean, data = simulate_walk(150, 20, basis, 0.01)
    units = np.logspace(-13, -5, 20)[:, None]
    epochs = as_epochs(data * units, [0, 50])
    kalman = kind(basis, drift="ml").fit(epochs)
    lower, upper = (edge.get_data() / units for edge in kalman.bands(epochs, level=0.8))
    assert kalman.drift_["1"] == pytest.approx(0.01, rel=0.15)
    assert np.mean((lower < clean) & (clean < upper)) == pytest.approx(0.8, abs=0.02)


@BOTH
def test_bands_have_the_shape_of_statsmodels_posterior_after_a_baseline(kind):
    data, basis = noise(20, 1, 12), noise(12, 4)
    epochs = as_epochs(data, [5]).apply_baseline((0, 0.04), verbose="error")
    kalman = kind(basis, drift=0.03).fit(epochs)
    lower, upper = (edge.get_data()[:, 0] for edge in kalman.bands(epochs))
    data[5] = np.nan
    peer, rebased = diffuse_peer(data[:, 0], basis, 0.03), basis - basis[:3].mean(axis=0)
    spreads = peer.smoothed_state_cov if kind is st.KalmanSmoother else peer.filtered_state_cov
    ratio = (upper - lower) ** 2 / np.einsum("ti,ijn,tj->nt", rebased, spreads, rebased)
    assert_allclose(ratio, ratio.mean(), rtol=1e-7)
    assert_allclose((lower + upper) / 2, kalman.transform(epochs).get_data()[:, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"basis": "fourier"}, "basis.*'lowpass'"),
        ({"basis": np.ones((3, 2))}, r"\(10, k\)"),
        ({"basis": np.zeros((10, 2))}, "not all zero"),
        ({"basis": "wavelet", "wavelet": "morl"}, "discrete wavelet"),
        ({"drift": -1}, "drift must be a number at least 0"),
        ({"drift": "fast"}, "'auto', 'ml'"),
        ({"fmax": 0}, "fmax must be a number above 0"),
        ({"init": "zero"}, "init must be"),
        ({"spacing": "log"}, "spacing must be"),
        ({"order": "speed"}, "not a column"),
        ({"order": "rt"}, "missing for epochs 1"),
        ({"order": "word"}, "must hold numbers"),
        ({"order": [1, 2]}, "each of the 3 epochs"),
        ({"drift": "ml"}, "at least 3"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    epochs = as_epochs(noise(3, 1, 10), [2], rt=[1, np.nan, 2], word=list("abc"))
    with pytest.raises(ValueError, match=message):
        st.KalmanSmoother(**arguments).fit(epochs)


@pytest.mark.parametrize("drift", [0.1, "auto"])
def test_one_trial_has_no_bands(drift):
    epochs = as_epochs(noise(1, 2, 10))
    with pytest.raises(ValueError, match="at least 2 trials"):
        st.KalmanSmoother(drift=drift).fit(epochs).bands(epochs)


def test_a_basis_too_large_for_memory_is_refused_at_once():
    with pytest.raises(ValueError, match="Lower fmax"):
        st.KalmanSmoother(fmax=2500).fit(as_epochs(noise(2, 1, 10**6), sfreq=5000))
