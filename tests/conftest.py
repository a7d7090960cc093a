"""Fixtures: the public recordings, small made-up epochs, and every estimator."""

import inspect
import os
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mne_singletrial as st
from mne_singletrial.contract._estimator import EpochsEstimator

CHANNELS = ("F3", "Fz", "F4", "Cz", "P3", "Pz", "P4")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public recordings."""
    folder = os.environ.get("MNE_SINGLETRIAL_DATA")
    if not folder:
        pytest.skip("needs the public recordings: set MNE_SINGLETRIAL_DATA to their folder")
    return Path(folder)


@pytest.fixture
def eeglab_targets(data_dir):
    """The 80 EEGLAB target trials, with reaction times in the metadata column ``rt``."""
    return st.datasets.load_eeglab_targets()


@pytest.fixture(scope="session")
def make_epochs():
    """Build epochs with a clear bump at 0.38 s, in two conditions if ``mixed``."""

    def make(
        n_trials=24,
        channels=CHANNELS,
        types="eeg",
        sfreq=100.0,
        tmin=-0.2,
        tmax=0.8,
        mixed=False,
        baseline=(None, 0),
        seed=0,
    ):
        rng = np.random.default_rng(seed)
        times = np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1) / sfreq
        memory = np.exp(-1 / (0.02 * sfreq))
        white = rng.standard_normal((n_trials, len(channels), 2 * len(times)))
        noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[..., len(times) :]
        codes = 1 + (np.arange(n_trials) % 2 if mixed else np.zeros(n_trials, int))
        latency = 0.38 + 0.015 * rng.standard_normal((n_trials, 1, 1))
        height = np.linspace(12, 8, n_trials)[:, None, None] / codes[:, None, None]
        pattern = np.linspace(1, 0.5, len(channels))[::-1, None]
        data = 2 * noise + height * pattern * np.exp(-0.5 * ((times - latency) / 0.05) ** 2)
        onsets = np.cumsum(rng.integers(2, 4, n_trials)) * round(sfreq)
        return mne.EpochsArray(
            1e-6 * data,
            mne.create_info(list(channels), sfreq, types),
            np.column_stack([onsets, 0 * codes, codes]),
            times[0],
            {"target": 1, "standard": 2} if mixed else {"target": 1},
            baseline=baseline,
            metadata=pd.DataFrame(
                {"rt": latency.ravel() + 0.1, "block": np.arange(n_trials) // 12}
            ),
            verbose="error",
        )

    return make


def _estimator_classes():
    found = [getattr(st, name) for name in st.__all__]
    return [kind for kind in found if inspect.isclass(kind) and issubclass(kind, EpochsEstimator)]


def pytest_generate_tests(metafunc):
    if "estimator_class" in metafunc.fixturenames:
        metafunc.parametrize("estimator_class", _estimator_classes(), ids=lambda c: c.__name__)


@pytest.fixture
def make_estimator(estimator_class):
    """Build each public estimator in turn, with its defaults and a fixed seed."""
    p300 = st.Component("P300", 0.25, 0.55, channel="Pz")
    needs = {"component": p300, "components": p300, "random_state": 0}
    accepted = inspect.signature(estimator_class).parameters

    def make(**arguments):
        return estimator_class(**{k: v for k, v in needs.items() if k in accepted} | arguments)

    return make
