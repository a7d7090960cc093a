import matplotlib.pyplot as plt
import numpy as np
import pytest

from mne_singletrial.simulation import simulate_epochs


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def known():
    """Noise-free trials and their true table: a row's own peak shows which trial it is."""
    epochs, truth = simulate_epochs(
        14,
        6,
        standard_amplitude=6e-6,
        latency_jitter=0.05,
        noise=0,
        ch_names=["Fz", "Cz", "Pz", "P3", "P4"],
        sfreq=250,
        tmin=0.2,
        random_state=2,
    )
    return epochs, truth


@pytest.fixture
def everywhere(known):
    """The table at every channel, with 1 µV and 10 ms more at each than at the one before."""
    epochs, truth = known
    table = truth.loc[truth.index.repeat(5)].reset_index(drop=True)
    step = np.tile(np.arange(5), len(truth))
    return table.assign(
        channel=epochs.ch_names * len(truth),
        amplitude=table.amplitude + 1e-6 * step,
        latency=table.latency + 0.01 * step,
    )
