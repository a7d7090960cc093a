import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import mne_singletrial as st

MIDLINE = ["Fz", "Cz", "Pz"]


def equation_7(trials, basis, n_components, alpha, new=None):
    """The paper's equations 7, 8, 10 and 11, with every matrix written out."""
    z = trials.reshape(len(trials), -1).T
    h = block_diag(*[basis] * trials.shape[1])
    h_s = np.linalg.eigh(z @ z.T / len(trials))[1][:, -n_components:]
    left = h.T @ h + alpha**2 * h.T @ (np.eye(len(z)) - h_s @ h_s.T) @ h
    new = trials if new is None else new
    return (h @ np.linalg.solve(left, h.T @ new.reshape(len(new), -1).T)).T.reshape(new.shape)


def simulated(**arguments):
    """Noisy epochs, and their data without the noise."""
    arguments = {"ch_names": MIDLINE, "amplitude": 20e-6, "random_state": 0} | arguments
    clean = st.simulation.simulate_epochs(**arguments | {"noise": 0})[0].get_data()
    return st.simulation.simulate_epochs(**arguments)[0], clean


def error(model, epochs, clean):
    return np.std(model.fit_transform(epochs).get_data() - clean)


@pytest.mark.parametrize("multichannel", [False, True])
@pytest.mark.parametrize("basis", ["gaussian", "sigmoid", np.vander(np.linspace(-1, 1, 41), 6)])
@pytest.mark.parametrize(("n_trials", "alpha"), [(12, 1.5), (12, 0), (150, 20.0)])
def test_estimate_equals_equation_7(make_epochs, multichannel, basis, n_trials, alpha):
    epochs = make_epochs(n_trials, MIDLINE, tmin=0.2, tmax=0.6, baseline=None)
    model = st.SubspaceRegularization(basis, 3, alpha, multichannel)
    found = model.fit_transform(epochs).get_data()
    stacks = np.split(epochs.get_data(), 1 if multichannel else 3, axis=1)
    expected = np.hstack([equation_7(stack, model.basis_, 3, alpha) for stack in stacks])
    assert_allclose(found, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


def test_new_trials_taken_one_at_a_time_get_equation_7_with_the_chosen_settings(make_epochs):
    epochs = make_epochs(24, MIDLINE, baseline=None)
    model = st.SubspaceRegularization().fit(epochs[:20])
    found = np.vstack([model.transform(epochs[i]).get_data() for i in range(20, 24)])
    old, new = np.split(epochs.get_data(), [20])
    settings = model.n_components_["target"], model.alpha_["target"]
    assert_allclose(found, equation_7(old, model.basis_, *settings, new), rtol=0, atol=1e-14)


def test_a_single_channel_estimate_ignores_the_other_channels():
    epochs, _ = simulated()
    model = st.SubspaceRegularization(multichannel=False)
    alone = model.fit_transform(epochs.copy().pick("Pz")).get_data()
    assert_allclose(model.fit_transform(epochs).get_data("Pz"), alone, rtol=0, atol=1e-14)


@pytest.mark.parametrize("multichannel", [False, True])
def test_chosen_settings_beat_the_papers_in_coloured_noise(multichannel):
    epochs, clean = simulated()
    chosen = error(st.SubspaceRegularization(multichannel=multichannel), epochs, clean)
    by_hand = error(st.SubspaceRegularization("gaussian", 3, 1.5, multichannel), epochs, clean)
    assert chosen < by_hand < np.std(epochs.get_data() - clean)


def test_a_weak_response_keeps_nine_tenths_of_its_average():
    epochs, _ = simulated(amplitude=4e-6, tmin=0)
    model = st.SubspaceRegularization().fit(epochs)
    average = epochs.get_data().mean(axis=0)
    smooth = model.basis_ @ np.linalg.lstsq(model.basis_, average.T)[0]
    settings = model.n_components_["target"], model.alpha_["target"]
    estimate = equation_7(epochs.get_data(), model.basis_, *settings).mean(axis=0)
    assert np.sum(estimate * average) >= 0.9 * np.sum(smooth**2)


def test_chosen_settings_follow_latencies_where_one_eigenvector_cannot():
    epochs, truth = st.simulation.simulate_epochs(ch_names=["Pz"], amplitude=60e-6, random_state=0)
    tracker = st.PeakTracker(st.Component("P300", 0.25, 0.55))
    chosen, one = (
        np.std(tracker.track(model.fit_transform(epochs))["latency"] - truth["latency"])
        for model in (st.SubspaceRegularization(), st.SubspaceRegularization(n_components=1))
    )
    assert chosen < 0.7 * one


def test_variation_without_noise_is_kept():
    epochs, clean = simulated(noise=0)
    assert error(st.SubspaceRegularization(), epochs, clean) < 0.02 * clean.std()


def test_the_default_basis_widens_for_a_fast_response_and_not_for_fast_noise():
    times = np.arange(101) / 5000
    wave = np.sin(2 * np.pi * 400 * times) * np.hanning(101)
    noise = 0.3 * np.random.default_rng(0).standard_normal((40, 1, 101))
    info = mne.create_info(1, 5000.0, "eeg")
    epochs = mne.EpochsArray(wave + noise, info, verbose="error")
    model = st.SubspaceRegularization()
    assert error(model, epochs, wave) < 0.1
    assert model.fit(mne.EpochsArray(noise, info, verbose="error")).basis_.shape == (101, 1)


def test_multichannel_differences_spread_less_on_the_eeglab_targets(eeglab_targets):
    tracker = st.PeakTracker(st.Component("P300", 0.25, 0.6), picks=MIDLINE)
    spreads = []
    for multichannel in (False, True):
        model = st.SubspaceRegularization(multichannel=multichannel, picks=MIDLINE)
        peaks = tracker.track(model.fit_transform(eeglab_targets))
        wide = peaks.pivot(index="epoch", columns="channel", values="amplitude")[MIDLINE]
        spreads.append(np.diff(wide.dropna()).std(axis=0))
    assert (spreads[1] < 0.7 * spreads[0]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"basis": "wavelet"}, "'gaussian', 'sigmoid'"),
        ({"basis": np.ones((7, 2))}, "a row for each sample"),
        ({"basis": np.zeros((101, 2))}, "non-zero"),
        ({"n_components": 25}, "24 trials"),
        ({"n_components": 0}, "at least 1"),
        ({"n_components": "all"}, "'auto'"),
        ({"alpha": -1}, "at least 0"),
        ({"alpha": "auto"}, "'gcv'"),
        ({"multichannel": "no"}, "True or False"),
        ({"fmax": 0}, "above 0"),
    ],
)
def test_a_bad_argument_is_named(make_epochs, arguments, message):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))}.*{message}"):
        st.SubspaceRegularization(**arguments).fit(make_epochs())
