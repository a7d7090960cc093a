import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mne_singletrial as st
from mne_singletrial.simulation import simulate_epochs, simulate_p300_n400


@pytest.mark.parametrize("white", [True, False])
def test_the_signal_to_noise_ratio_is_the_one_asked_for(white):
    background = None if white else simulate_epochs(amplitude=0, random_state=1)[0]
    noisy, clean = (
        simulate_p300_n400(snr=snr, background=background, random_state=0)[0].get_data()
        for snr in (-7, np.inf)
    )
    assert 10 * np.log10(np.sum(clean**2) / np.sum((noisy - clean) ** 2)) == pytest.approx(-7)


def test_the_truth_gives_the_peaks_of_the_clean_trials():
    epochs, truth = simulate_p300_n400(snr=np.inf, random_state=0)
    components = [st.Component("P300", 0.2, 0.36), st.Component("N400", 0.34, 0.5, "neg")]
    peaks = st.PeakTracker(components).track(epochs)
    assert list(peaks["component"]) == list(truth["component"])
    assert_allclose(peaks["latency"], truth["latency"], atol=0.003)
    assert_allclose(peaks["amplitude"], truth["amplitude"], rtol=0.05)


def test_the_p300_is_sinusoidal_and_the_n400_uniform():
    _, truth = simulate_p300_n400(400, random_state=0)
    p300, n400 = truth[::2], truth[1::2]
    swing = np.sin(3 * np.pi * np.arange(400) / 400)
    assert_allclose(np.polyfit(swing, p300["amplitude"], 1), [3e-6, 10e-6], rtol=0.05)
    assert_allclose(np.polyfit(swing, p300["latency"], 1), [0.015, 0.3], rtol=0.05)
    assert stats.kstest(n400["amplitude"], stats.uniform(-10e-6, 4e-6).cdf).pvalue > 0.01
    assert stats.kstest(n400["latency"], stats.uniform(0.39, 0.02).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"n_trials": 0}, "n_trials"), ({"snr": np.nan}, "snr"), ({"tmax": 0.2}, "miss the waves")],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate_p300_n400(**arguments)
