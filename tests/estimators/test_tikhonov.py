import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st


def test_new_trials_get_equation_5_with_the_chosen_alpha(make_epochs):
    epochs = make_epochs(baseline=None)
    model = st.TikhonovSmoother().fit(epochs[:20])
    second = np.diff(np.eye(101), 2, axis=0)
    smoother = np.linalg.inv(np.eye(101) + model.alpha_["target"] ** 2 * second.T @ second)
    assert model.alpha_["target"] > 1
    found = model.transform(epochs[23]).get_data()
    assert_allclose(found, epochs[23].get_data() @ smoother, rtol=0, atol=1e-14)


@pytest.mark.parametrize("noise", [1e-6, 5e-6])
def test_the_chosen_alpha_is_near_the_best_in_coloured_noise(noise):
    arguments = {"ch_names": ["Pz"], "amplitude": 20e-6, "random_state": 0}
    epochs, _ = st.simulation.simulate_epochs(noise=noise, **arguments)
    clean, _ = st.simulation.simulate_epochs(noise=0, **arguments)
    chosen, *others = (
        np.std(st.TikhonovSmoother(alpha).fit_transform(epochs).get_data() - clean.get_data())
        for alpha in ["gcv", *np.logspace(-1, 2, 10)]
    )
    assert chosen < 1.1 * min(others)


def test_the_chosen_cutoff_does_not_depend_on_the_sampling_rate(make_epochs):
    fine = make_epochs(40, sfreq=1000.0)
    coarse = fine.copy().resample(200.0, verbose="error")
    cutoffs = [st.TikhonovSmoother().fit(epochs).cutoff_["target"] for epochs in (fine, coarse)]
    assert cutoffs[0] == pytest.approx(cutoffs[1], rel=0.2)
