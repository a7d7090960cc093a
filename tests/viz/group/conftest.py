import mne
import numpy as np
import pandas as pd
import pytest


def person(seed, conditions=("a", "b"), n=6, sfreq=100, tmin=-0.2, tmax=0.8, noise=2e-6):
    """Trials at Cz and Pz with a bump at their reaction time: 4 µV in a, 8 in b, and so on."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1) / sfreq
    codes = np.tile([ord(name) - 96 for name in conditions], n)
    rt = rng.uniform(0.3, 0.6, len(codes))
    bumps = 4e-6 * codes[:, None] * np.exp(-0.5 * ((times - rt[:, None]) / 0.06) ** 2)
    data = np.stack([bumps / 2, bumps], 1) + noise * rng.normal(size=(len(codes), 2, len(times)))
    return mne.EpochsArray(
        data,
        mne.create_info(["Cz", "Pz"], sfreq, "eeg"),
        np.column_stack([1000 * np.arange(1, len(codes) + 1), 0 * codes, codes]),
        times[0],
        {name: ord(name) - 96 for name in conditions},
        metadata=pd.DataFrame({"rt": rt}),
        verbose="error",
    )


@pytest.fixture
def make_person():
    return person


@pytest.fixture
def people():
    return {f"s{seed}": person(seed, n=3 + 2 * seed) for seed in range(5)}
