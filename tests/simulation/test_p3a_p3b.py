import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_singletrial.simulation import simulate_epochs, simulate_p3a_p3b


def grid(truth, column):
    """Axes: trial, component, channel (F3, P3, F4, P4)."""
    return truth[column].to_numpy().reshape(-1, 2, 4)


def test_trials_are_the_sum_of_the_bumps_in_the_table():
    epochs, truth = simulate_p3a_p3b(5, noise=0, random_state=0)
    for (epoch, channel), rows in truth.groupby(["epoch", "channel"]):
        expected = sum(
            row.amplitude * np.exp(-((epochs.times - row.latency) ** 2) / (2 * row.width**2))
            for row in rows.itertuples()
        )
        assert_allclose(epochs.get_data(channel)[epoch, 0], expected, atol=1e-14)


def test_large_steps_keep_the_constraints_and_the_symmetry():
    _, truth = simulate_p3a_p3b(
        300, amplitude_step=2e-6, latency_step=0.02, latency_jitter=0.03, random_state=0
    )
    amplitude, latency = grid(truth, "amplitude"), grid(truth, "latency")
    assert (amplitude[:, 0, 0] > amplitude[:, 0, 1]).all()
    assert (amplitude[:, 1, 1] > amplitude[:, 1, 0]).all()
    assert (amplitude > 0).all()
    assert (latency[:, 1] - latency[:, 0] >= 0.03).all()
    assert_array_equal(amplitude[..., :2], amplitude[..., 2:])


def test_steps_and_noise_have_the_sizes_asked_for():
    epochs, truth = simulate_p3a_p3b(400, latency_step=0.002, noise=3e-6, random_state=0)
    clean, same = simulate_p3a_p3b(400, latency_step=0.002, noise=0, random_state=0)
    assert truth.equals(same)
    assert np.diff(grid(truth, "latency"), axis=0).std() == pytest.approx(0.002, rel=0.06)
    assert np.diff(grid(truth, "width"), axis=0).std() == pytest.approx(0.001, rel=0.06)
    noise = (epochs.get_data() - clean.get_data()).transpose(1, 0, 2).reshape(4, -1)
    assert_allclose(np.cov(noise / 3e-6), np.eye(4), atol=0.04)


def test_a_subcomponent_of_no_amplitude_is_absent():
    _, truth = simulate_p3a_p3b(5, amplitude=(0, 1e-5), random_state=0)
    assert (truth.flag == np.where(truth.component == "P3a", "absent", "")).all()
    assert truth.latency.isna().equals(truth.component == "P3a")


def test_a_background_sets_the_rate_and_the_size_of_the_noise():
    background, _ = simulate_epochs(40, amplitude=0, noise=20e-6, sfreq=100, random_state=0)
    epochs, _ = simulate_p3a_p3b(30, amplitude=(0, 0), background=background, random_state=0)
    assert epochs.info["sfreq"] == 100
    expected = background.get_data(epochs.ch_names).std()
    assert epochs.get_data().std() == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_trials": 0}, "n_trials"),
        ({"amplitude": 1e-5}, "two numbers"),
        ({"latency": (300, 390)}, "seconds"),
        ({"latency": (0.4, 0.3)}, "after P3a"),
        ({"latency_step": 3}, "latency_step"),
        ({"noise": -1}, "noise"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_p3a_p3b(**options)
