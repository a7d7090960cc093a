import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st

P300 = st.Component("P300", 0.25, 0.55, channel="Pz")


def simulate(**options):
    defaults = {"ch_names": ["Cz", "Pz"], "amplitude": 30e-6, "amplitude_jitter": 0}
    return st.simulation.simulate_epochs(80, random_state=0, **defaults | options)


def peaks(epochs):
    return st.PeakTracker(P300).track(epochs)


def test_it_is_the_papers_two_smoothings(make_epochs):
    epochs = make_epochs()
    latency = peaks(st.KalmanSmoother(fmax=10, drift=0.36).fit_transform(epochs)).latency
    expected = st.KalmanSmoother(fmax=10, drift=0.16, order=latency).fit_transform(epochs)
    found = st.LatencySortedSmoother(P300, fmax=10, drift=0.16, sorting_drift=0.36)
    assert_allclose(found.fit_transform(epochs).get_data(), expected.get_data(), atol=1e-15)


def test_it_keeps_jitter_that_smoothing_in_time_loses():
    epochs, truth = simulate(latency_jitter=0.05)
    ours, plain = (
        np.std(peaks(smoother.fit_transform(epochs)).latency - truth.latency)
        for smoother in (st.LatencySortedSmoother(P300), st.KalmanSmoother())
    )
    assert ours < 0.75 * plain


def test_the_control_shows_the_ridge_that_sorting_makes_of_noise():
    epochs, _ = simulate(amplitude=0)
    smoother = st.LatencySortedSmoother(P300, drift=0.16)
    found = peaks(smoother.fit_transform(epochs))
    control = peaks(smoother.transform(epochs, control=True))
    assert found.amplitude.mean() > 5e-6
    assert control.amplitude.mean() == pytest.approx(found.amplitude.mean(), rel=0.25)
    assert control.latency.std() == pytest.approx(found.latency.std(), rel=0.25)


def test_real_jitter_stands_out_from_the_control():
    epochs, _ = simulate(latency_jitter=0.05, amplitude=50e-6)
    smoother = st.LatencySortedSmoother(P300)
    found = peaks(smoother.fit_transform(epochs))
    control = peaks(smoother.transform(epochs, control=True))
    assert found.latency.std() > 1.3 * control.latency.std()


@pytest.mark.parametrize(
    ("component", "error", "message"),
    [
        ([P300], TypeError, "one Component"),
        (st.Component("P300", 0.25, 0.55), ValueError, "give P300 a channel"),
        (st.Component("LRP", -0.1, 0, channel="Cz", locked_to="rt"), ValueError, "order='rt'"),
        (st.Component("late", 1, 2, channel="Cz"), ValueError, "outside the epochs"),
    ],
)
def test_a_component_that_gives_no_order_is_refused(make_epochs, component, error, message):
    with pytest.raises(error, match=message):
        st.LatencySortedSmoother(component).fit(make_epochs())
