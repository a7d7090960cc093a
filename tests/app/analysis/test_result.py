import numpy as np

import mne_singletrial as st
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.analysis._method import Fit
from mne_singletrial.app.analysis._result import Result


def test_components_of_one_name_are_each_tested_in_their_own_window(make_epochs):
    epochs, windows = make_epochs(), {"Cz": (0.55, 0.7), "Pz": (0.25, 0.5)}
    components = [st.Component("P", *ends, channel=name.upper()) for name, ends in windows.items()]
    fit = Fit(epochs, Settings.of(components=components, method="sub-average"))
    for channel, site in fit.table.groupby("channel"):
        average = epochs.average(channel).crop(*windows[channel])
        peak = 1e6 * average.data.max(), 1e3 * average.times[average.data.argmax()]
        np.testing.assert_allclose(Result(fit, site, "target").sign_flip[:2], peak)
