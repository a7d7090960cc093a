"""Measuring at a weighted sum is measuring at a channel that holds that sum."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st

WEIGHTS = {"P4": 1, "F3": -1}


def at(channel, name="wave"):
    return st.Component(name, 0.25, 0.55, channel=channel)


@pytest.fixture
def epochs(make_epochs):
    """All channels share a further wave, which is larger and jitters on its own."""
    epochs, rng = make_epochs(30), np.random.default_rng(1)
    height, latency = rng.normal(15e-6, 4e-6, (30, 1, 1)), rng.normal(0.42, 0.02, (30, 1, 1))
    epochs.get_data(copy=False)[:] += height * np.exp(-0.5 * ((epochs.times - latency) / 0.05) ** 2)
    return epochs


def derived(epochs, weights=WEIGHTS):
    data = sum(weight * epochs.get_data(name) for name, weight in weights.items())
    info = mne.create_info(["sum"], 100, "eeg")
    return mne.EpochsArray(data, info, epochs.events, -0.2, epochs.event_id, baseline=(None, 0))


def track(kind, components, epochs):
    return kind(components, verbose="error").fit(epochs).track(epochs)


@pytest.mark.parametrize("kind", [st.PeakTracker, st.WoodyFilter, st.ComponentTracker])
@pytest.mark.parametrize(
    ("weights", "name"),
    [(WEIGHTS, "P4-F3"), ({"P4": 2, "F3": -1.5, "Fz": -0.5}, "2*P4-1.5*F3-0.5*Fz")],
)
def test_the_table_is_that_of_the_derived_channel(epochs, kind, weights, name):
    expected = track(kind, at("sum"), derived(epochs, weights)).assign(channel=name)
    pd.testing.assert_frame_equal(track(kind, at(weights), epochs), expected, atol=1e-10, rtol=1e-4)


def test_a_difference_and_a_plain_component_do_not_disturb_each_other(epochs):
    components = [at(WEIGHTS), at("Pz", "P300")]
    tracker = st.ComponentTracker(components, verbose="error").fit(epochs)
    table, estimates = tracker.track(epochs), tracker.transform(epochs)
    assert tracker.reliability_["agrees"].all()
    for component, weights in zip(components, [WEIGHTS, {"Pz": 1}], strict=True):
        alone = st.ComponentTracker(component, verbose="error").fit(epochs)
        assert_allclose(
            table.latency[table.component == component.name], alone.track(epochs).latency
        )
        expected = derived(alone.transform(epochs), weights).get_data()
        assert_allclose(derived(estimates, weights).get_data(), expected, atol=1e-15)
        aligned = (t.align(epochs, component.name).get_data() for t in (tracker, alone))
        assert_allclose(*aligned)


def test_trials_are_sorted_by_the_difference(epochs):
    found = st.LatencySortedSmoother(at(WEIGHTS), drift=0.1).fit_transform(epochs)
    expected = st.LatencySortedSmoother(at("sum"), drift=0.1).fit_transform(derived(epochs))
    assert_allclose(derived(found).get_data(), expected.get_data(), atol=1e-15)


def test_two_spellings_of_one_channel_are_refused(epochs):
    with pytest.raises(ValueError, match="one channel twice"):
        st.PeakTracker(at({"Pz": 1, "PZ": -1})).track(epochs)
