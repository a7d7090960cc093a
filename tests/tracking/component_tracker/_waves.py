"""Known waves in simulated noise, for the tests of ComponentTracker."""

import numpy as np

import mne_singletrial as st
from mne_singletrial.simulation import simulate_epochs

CHANNELS = ["Fz", "Cz", "Pz"]
P300 = st.Component("P300", 0.25, 0.55, channel="Pz")
FRONTAL, CENTRAL, PARIETAL = np.array([[1, 0.6, 0.2], [0.5, 1, 0.5], [0.3, 0.7, 1]])


def with_waves(*waves, noise=5e-6, seed=0):
    """Add Gaussian waves, each (pattern, width, amplitudes, latencies), to 1/f noise."""
    n_trials = len(waves[0][3])
    epochs, _ = simulate_epochs(
        n_trials, amplitude=0, noise=noise, ch_names=CHANNELS, random_state=seed
    )
    for pattern, width, amplitude, latency in waves:
        bump = np.exp(-0.5 * ((epochs.times - latency[:, None]) / width) ** 2)
        epochs.get_data(copy=False)[:] += pattern[:, None] * (amplitude[:, None] * bump)[:, None]
    return epochs


def jittered(n_trials, amplitude, latency, jitter=0.03, seed=0):
    tall, late = np.random.default_rng(seed).standard_normal((2, n_trials)).clip(-2.5, 2.5)
    return amplitude * (1 + 0.2 * tall), latency + jitter * late


def fitted(epochs, components=P300, **options):
    return st.ComponentTracker(components, verbose="error", **options).fit(epochs)


def track(epochs, components=P300, **options):
    return fitted(epochs, components, **options).track(epochs)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def covered(table, name, true):
    return np.mean((table[f"{name}_lo"] <= true) & (true <= table[f"{name}_hi"]))
