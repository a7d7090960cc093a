import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.decomposition import TruncatedSVD

import mne_singletrial as st


@pytest.mark.parametrize("multichannel", [False, True])
def test_new_trials_are_projected_as_by_scikit_learn(make_epochs, multichannel):
    epochs = make_epochs(channels=["Cz", "Pz"])
    model = st.PrincipalComponentRegression(3, multichannel).fit(epochs[:20])
    expected = []
    for stack in np.split(epochs.get_data().reshape(24, -1), 1 if multichannel else 2, axis=1):
        svd = TruncatedSVD(3, algorithm="arpack", random_state=0).fit(stack[:20])
        expected.append(svd.inverse_transform(svd.transform(stack[20:])))
    found = model.transform(epochs[20:]).get_data().reshape(4, -1)
    assert_allclose(found, np.hstack(expected), rtol=0, atol=1e-14)


@pytest.mark.parametrize("n_waves", [3, 4, 5])
def test_the_number_of_waves_that_vary_is_found(n_waves):
    rng = np.random.default_rng(0)
    centres = np.array([20, 40, 60, 80, 100])[:n_waves, None]
    waves = np.exp(-0.5 * ((np.arange(120) - centres) / 3) ** 2)
    data = rng.normal(1, 1, (80, 1, n_waves)) @ waves + rng.normal(0, 0.3, (80, 1, 120))
    epochs = mne.EpochsArray(data, mne.create_info(1, 120.0, "eeg"), verbose="error")
    assert st.PrincipalComponentRegression().fit(epochs).n_components_["1"] == [n_waves]
