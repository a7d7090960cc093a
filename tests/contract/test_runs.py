"""The level may step between runs, which share all else."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st

RUN = "singletrial_run"
TIMES = np.arange(-20, 81) / 100
P300 = st.Component("P300", 0.25, 0.6, channel="Pz")
THREE = np.repeat([0, 1, 2], 20)
STEPS = np.array([8.0, 20, 12])[THREE]
BESIDE_BREAKS = [19, 20, 39, 40]
pytestmark = pytest.mark.filterwarnings("ignore:Single-trial values are mostly prior")


def make(heights, runs, latency=0.4, noise=1.0, gap=1000):
    """Trials whose peak at Pz has these heights, in µV."""
    n_trials = len(runs)
    heights, latency = (np.broadcast_to(x, n_trials)[:, None, None] for x in (heights, latency))
    data = heights * [[0.5], [1]] * np.exp(-0.5 * ((TIMES - latency) / 0.05) ** 2)
    data += noise * np.random.default_rng(0).standard_normal(data.shape)
    samples = 200 * np.arange(n_trials) + gap * runs
    events = np.column_stack([samples, 0 * runs, 1 + 0 * runs])
    labels = pd.DataFrame({RUN: [("day", -run) for run in runs]})
    info = mne.create_info(["Fz", "Pz"], 100, "eeg")
    return mne.EpochsArray(1e-6 * data, info, events, -0.2, metadata=labels, verbose="error")


def unmarked(epochs):
    epochs = epochs.copy()
    epochs.metadata = None
    return epochs


def heights(estimates):
    return 1e6 * estimates.get_data("Pz")[:, 0, 60]


def test_one_run_is_no_run(make_estimator, make_epochs):
    epochs = make_epochs(mixed=True)
    expected = make_estimator().fit_transform(epochs).get_data()
    epochs.metadata = epochs.metadata.assign(**{RUN: "only"})
    assert_allclose(make_estimator().fit_transform(epochs).get_data(), expected)


@pytest.mark.parametrize("runs", [np.arange(24), np.arange(24) // 2, np.arange(24) > 0])
def test_short_and_spoiled_runs_give_estimates(make_estimator, make_epochs, runs):
    epochs = make_epochs()
    spoiled = np.isin(np.arange(24), [0, 4, 5, 23])
    epochs.metadata = epochs.metadata.assign(**{RUN: runs, "singletrial_artifact": spoiled})
    found = make_estimator(verbose="error").fit_transform(epochs).get_data("Pz")[:, 0, 58]
    assert_allclose(found[~spoiled].mean(), epochs.get_data("Pz")[~spoiled, 0, 58].mean(), 0.2)
    assert np.isfinite(found).all()


@pytest.mark.parametrize(
    "model",
    [
        st.MovingAverage(7),
        st.ExponentialAverage(7),
        st.SubAverage(7),
        st.GaussianSumFilter(init="previous", noise=10),
        st.KalmanSmoother(drift=0.01),
        st.KalmanSmoother(drift=0.01, spacing="time"),
        st.KalmanFilter(drift=0.01),
    ],
    ids=repr,
)
def test_a_method_with_nothing_to_learn_takes_each_run_alone(model):
    epochs = make(STEPS, THREE)
    marked = np.isin(np.arange(60), [0, 19, 25]) & (not isinstance(model, st.GaussianSumFilter))
    epochs.metadata = epochs.metadata.assign(singletrial_artifact=marked)
    alone = [model.fit_transform(epochs[run == THREE]).get_data() for run in range(3)]
    assert_allclose(model.fit_transform(epochs).get_data(), np.vstack(alone), atol=1e-13)


@pytest.mark.parametrize("model", [st.MovingAverage(7), st.KalmanSmoother(drift=0.01)], ids=repr)
def test_an_outlier_that_begins_a_run_gets_that_run_s_level(model):
    epochs = make(STEPS, THREE, noise=0.1)
    epochs.metadata = epochs.metadata.assign(singletrial_artifact=np.arange(60) == 20)
    assert heights(model.fit_transform(epochs))[20] == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize(
    "model",
    [
        st.ComponentTracker(P300),
        st.KalmanSmoother(),
        st.KalmanSmoother(drift="ml"),
        st.KalmanFilter(),
        st.LatencySortedSmoother(P300),
        st.MovingAverage(),
        st.WaveletParticleFilter(random_state=0),
        st.CooperativeRBPF([("Fz", "Pz")], amplitude_step=1e-8, random_state=0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_step_is_not_smeared(model):
    found = heights(model.fit_transform(make(STEPS, THREE, noise=0.5)))
    assert_allclose(found[BESIDE_BREAKS], STEPS[BESIDE_BREAKS], atol=1.2)


def test_a_step_is_not_learned_as_drift():
    epochs = make(STEPS, THREE, latency=np.array([0.38, 0.44, 0.4])[THREE])
    for model, drift in (
        (st.ComponentTracker(P300), lambda m: m.dynamics_["amplitude_drift"][0]),
        (st.ComponentTracker(P300), lambda m: m.dynamics_["latency_drift"][0]),
        (st.KalmanSmoother(), lambda m: m.drift_["1"]),
        (st.KalmanSmoother(drift="ml"), lambda m: m.drift_["1"]),
        (st.WaveletParticleFilter(drift="ml"), lambda m: m.drift_["1"]),
    ):
        assert drift(model.fit(epochs)) < drift(model.fit(unmarked(epochs))) / 5


def test_drift_within_runs_is_still_followed():
    truth = np.tile(np.linspace(20, 10, 20), 3)
    for model in st.ComponentTracker(P300), st.KalmanSmoother():
        assert_allclose(
            heights(model.fit_transform(make(truth, THREE, noise=0.5))), truth, atol=1.3
        )


def test_four_runs_of_two_trials_share_their_wave():
    runs = np.repeat(np.arange(4), 2)
    truth = np.array([8.0, 16, 9, 14])[runs]
    epochs = make(truth, runs)
    table = st.ComponentTracker(P300).fit(epochs).track(epochs)
    assert_allclose(1e6 * table["amplitude"], truth, atol=1.2)
    assert_allclose(table["latency"], 0.4, atol=0.01)
    assert (table["flag"] == "").all()


def test_the_length_of_a_break_and_the_order_of_rows_mean_nothing():
    model, rows = st.KalmanSmoother(spacing="time"), np.random.default_rng(0).permutation(60)
    expected = heights(model.fit_transform(make(STEPS, THREE)))
    found = heights(model.fit_transform(make(STEPS, THREE, gap=10**7)[rows]))
    assert_allclose(found, expected[rows])
    restarting = make(STEPS, THREE)
    restarting.events[:, 0] %= 5000  # each run's clock starts anew
    assert_allclose(heights(model.fit_transform(restarting)), expected)


@pytest.mark.parametrize("drift", [0.01, "auto"])
def test_a_running_filter_steps_as_the_filter_does(drift):
    epochs = make(STEPS, THREE)
    kalman = st.KalmanFilter(drift=drift, spacing="time").fit(epochs)
    running = st.RunningKalman(kalman)
    found = np.concatenate([heights(running.update(epochs[i])) for i in range(60)])
    assert_allclose(found, heights(kalman.transform(epochs)))


def test_bands_hold_the_level_beside_a_break():
    epochs = make(STEPS, THREE)
    low, high = map(heights, st.KalmanSmoother(drift=0.001).fit(epochs).bands(epochs, 0.999))
    assert ((low < STEPS) & (high > STEPS) & (high - low < 2))[BESIDE_BREAKS].all()


def test_a_model_fitted_without_runs_allows_for_them():
    smoother = st.KalmanSmoother().fit(unmarked(make(12, THREE)))
    assert_allclose(heights(smoother.transform(make(STEPS, THREE))), STEPS, atol=1.2)


def test_the_table_has_the_run_only_if_the_epochs_do():
    epochs, tracker = make(STEPS, THREE), st.PeakTracker(P300)
    table = tracker.track(epochs)
    assert table[RUN].tolist() == epochs.metadata[RUN].tolist()
    assert RUN not in tracker.track(unmarked(epochs))
    assert st.add_metadata(epochs, table).metadata.filter(regex="run|sample").shape[1] == 1
    epochs.metadata = pd.DataFrame({RUN: [None, *THREE[1:]]})
    with pytest.raises(ValueError, match=f"{RUN}.* is missing for epochs 0"):
        st.MovingAverage().fit(epochs)
