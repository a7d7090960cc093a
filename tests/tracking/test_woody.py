"""WoodyFilter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st

P300 = st.Component("P300", 0.2, 0.6, channel="Pz")


@pytest.mark.parametrize(("mode", "sign"), [("pos", 1), ("neg", -1)])
def test_shifted_scaled_copies_are_recovered(make_epochs, mode, sign):
    epochs, rng = make_epochs(), np.random.default_rng(0)
    latency, height = rng.uniform(0.33, 0.47, 24), sign * rng.uniform(5e-6, 9e-6, 24)
    waves = height[:, None] * np.exp(-0.5 * ((epochs.times - latency[:, None]) / 0.04) ** 2)
    epochs.get_data(copy=False)[:] = waves[:, None]
    woody = st.WoodyFilter(st.Component("wave", 0.2, 0.6, mode, "Pz")).fit(epochs)
    table = woody.track(epochs)
    assert_allclose(table["latency"], latency, atol=1e-3)
    assert_allclose(table["amplitude"], height, rtol=0.01)
    assert_allclose(woody.transform(epochs).get_data(), epochs.get_data(), atol=2e-7)
    aligned, control = (
        np.abs(woody.align(epochs, control=c).average().data).max() for c in (False, True)
    )
    assert aligned == pytest.approx(abs(height.mean()), rel=0.01)
    assert control < 0.9 * aligned


def test_the_control_shows_the_peak_that_aligned_noise_makes():
    epochs, _ = st.simulation.simulate_epochs(200, amplitude=0, ch_names=["Pz"], random_state=0)
    woody = st.WoodyFilter(P300).fit(epochs)
    plain, aligned, control = (
        e.get_data(tmin=0.2, tmax=0.6).mean(axis=0).std()
        for e in (epochs, woody.align(epochs), woody.align(epochs, control=True))
    )
    assert aligned > 2 * plain
    assert control == pytest.approx(aligned, rel=0.3)


def test_without_a_component_it_follows_the_largest_peak(make_epochs):
    epochs = make_epochs()
    table = st.WoodyFilter().fit(epochs).track(epochs)
    assert table["channel"][0] in ("Pz", "P4")
    assert np.corrcoef(table["latency"], epochs.metadata["rt"])[0, 1] > 0.7
