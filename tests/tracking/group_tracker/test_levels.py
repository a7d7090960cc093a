"""What other people must do for a person's estimates, and what they must not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st

P300 = st.Component("P300", 0.25, 0.55, channel="Pz")


def person(seed, *waves, n=12, noise=4e-6, channels=("Pz",)):
    """Add Gaussians, each (µV at every channel, latencies, width), to noise and an N1."""
    epochs, _ = st.simulation.simulate_epochs(
        n, amplitude=0, noise=noise, ch_names=channels, random_state=seed
    )
    for height, latency, width in [(-6, 0.12, 0.02), *waves]:
        bump = np.exp(-0.5 * ((epochs.times - np.reshape(latency, (-1, 1, 1))) / width) ** 2)
        epochs.get_data(copy=False)[:] += 1e-6 * np.reshape(height, (-1, 1)) * bump
    return epochs


def fit(people, components=P300):
    return st.GroupTracker(components, verbose="error").fit(people)


def means(table):
    absent = table["flag"].str.contains("absent")
    return table.assign(absent=absent).groupby("subject").mean(numeric_only=True)


def alone(people, component=P300):
    tracker = st.ComponentTracker(component, verbose="error")
    return pd.concat(tracker.fit(x).track(x).assign(subject=k) for k, x in people.items())


@pytest.fixture(scope="module")
def controls():
    return fit({n: person(n, (10, 0.38 + 0.003 * n, 0.05), n=20) for n in range(6)})


def test_a_person_with_six_trials_is_helped(controls):
    people = {n: person(n, (10, 0.39, 0.05), n=6, noise=12e-6) for n in range(10, 18)}
    helped, unhelped = means(controls.track(people)), means(alone(people))
    for name, true in ("latency", 0.39), ("amplitude", 10e-6):
        assert (helped[name] - true).abs().mean() < 0.7 * (unhelped[name] - true).abs().mean()
    assert helped["absent"].mean() < unhelped["absent"].mean()


def test_a_patient_is_not_pulled_toward_the_controls(controls):
    """The P300 alone is late and small, so a shift of the whole response does not explain it."""
    found = [
        means(
            controls.track({n: person(n, (size, latency, 0.05), noise=5e-6) for n in range(20, 26)})
        ).mean()
        for size, latency in ((10, 0.39), (6, 0.44))
    ]
    change = found[1] - found[0]
    assert change["latency_unpooled"] == pytest.approx(0.05, rel=0.15)
    assert change["amplitude_unpooled"] == pytest.approx(-4e-6, rel=0.2)


def test_without_noise_a_lopsided_wave_peaks_where_it_does():
    steady = {"noise": 0, "latency_jitter": 0, "amplitude_jitter": 0, "ch_names": ["Pz"]}
    people = {
        x: st.simulation.simulate_epochs(6, latency=x, random_state=0, **steady)[0]
        for x in (0.36, 0.4)
    }
    found = means(fit(people).track(people))
    for column in "latency", "latency_unpooled":
        assert_allclose(found[column], list(people), atol=0.002)


def test_a_ripple_on_a_falling_flank_is_not_taken_for_the_peak():
    people = {n: person(n, (12, 0.24, 0.06), n=20, noise=3e-6) for n in range(4)}
    found = means(fit(people).track(people))
    assert found[["latency", "latency_unpooled"]].max(axis=None) < 0.29


def test_the_group_lends_no_wave_to_a_person_who_has_only_its_neighbour(controls):
    people = {n: person(n, (5, 0.19, 0.02), n=30) for n in range(30, 36)}
    assert means(controls.track(people))["absent"].sum() >= 5


def test_the_group_says_which_of_two_waves_is_meant():
    component = st.Component("P3", 0.22, 0.6, channel="Pz")
    people = {
        n: person(n, (10, 0.48, 0.05), (20 if n == 0 else 6, 0.27, 0.025), noise=2e-6)
        for n in range(5)
    }
    assert alone({0: people[0]}, component)["latency"].mean() < 0.35
    assert_allclose(means(fit(people, component).track(people))["latency"], 0.48, atol=0.015)


def test_the_unpooled_columns_know_nobodys_labels():
    people, tables = {n: person(n, (10, 0.38, 0.05), n=14) for n in range(3)}, []
    for seed in range(2):
        for n, epochs in people.items():
            epochs.events[:, 2] = 1 + np.random.default_rng([seed, n]).permutation(14) % 2
            epochs.event_id = {"a": 1, "b": 2}
        tables.append(fit(people).track(people))
    assert_allclose(*(table.filter(like="unpooled") for table in tables), rtol=1e-9)
    assert not np.allclose(*(table["latency"] for table in tables))


def test_a_smaller_wave_on_a_slope_does_not_pass_for_an_earlier_one():
    """Its peak does move down the slope, but the wave itself is where it was."""
    trough, people = st.Component("N", 0.3, 0.5, "neg", "Pz"), {}
    for n in range(2):
        people[n] = epochs = person(n, (14, 0.56, 0.09), n=60, noise=1.5e-6)
        epochs.get_data(copy=False)[::2] -= 12e-6 * np.exp(
            -0.5 * ((epochs.times - 0.4) / 0.04) ** 2
        )
    latency = fit(people, trough).track(people)["latency_unpooled"]
    assert abs(latency[::2].mean() - latency[1::2].mean()) < 0.015


def test_overlapping_response_locked_and_difference_components_are_each_recovered():
    components = [
        st.Component("N2", 0.2, 0.33, "neg", "Fz"),
        P300,
        st.Component("Motor", -0.1, 0.06, "neg", "C3", locked_to="rt"),
        st.Component("Side", 0.12, 0.26, "pos", {"C3": 1, "Fz": -1}),
    ]
    people, rts = {}, {}
    for n in range(3):
        rts[n] = np.random.default_rng(n).uniform(0.55, 0.7, 16)
        waves = (
            ([-8, -2, -1], 0.27, 0.025),
            ([2, 3, 10], 0.39, 0.05),
            ([0, -8, 0], rts[n] - 0.02, 0.03),
            ([0, 6, 0], 0.19, 0.02),
        )
        people[n] = person(n, *waves, n=16, noise=1.5e-6, channels=["Fz", "C3", "Pz"])
        people[n].metadata = pd.DataFrame({"rt": rts[n]})
    found = dict(list(fit(people, components).track(people).groupby("component")))
    motor = np.concatenate(list(rts.values())) - 0.02
    for name, latency, size in (
        ("N2", 0.27, -8),
        ("P300", 0.39, 10),
        ("Motor", motor, -8),
        ("Side", 0.19, 6),
    ):
        for column in "latency", "latency_unpooled":
            assert abs(np.mean(found[name][column] - latency)) < 0.008, (name, column)
        assert 1e6 * found[name]["amplitude"].mean() == pytest.approx(size, rel=0.2), name


def test_real_people_keep_their_own_n170(data_dir):
    everyone = st.datasets.load_erp_core("N170")
    people = {
        k: everyone[k]["face"] for k in ("sub-007", "sub-014", "sub-025", "sub-032", "sub-034")
    }
    found = means(fit(people, st.Component("N170", 0.11, 0.2, "neg", "PO8")).track(people))
    for name, epochs in people.items():
        _, latency, height = epochs.average().get_peak(
            tmin=0.11, tmax=0.2, mode="neg", return_amplitude=True
        )
        assert found.loc[name, "latency"] == pytest.approx(latency, abs=0.01)
        assert found.loc[name, "latency_unpooled"] == pytest.approx(latency, abs=0.01)
        assert found.loc[name, "amplitude"] == pytest.approx(height, abs=3e-6)
