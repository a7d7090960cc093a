"""Every estimator at ten times the trials, the channels and the samples, one at a time.

    python benchmarks/scaling.py [ESTIMATOR...]

The base size is 200 trials of 8 channels and 500 samples at 500 Hz; ten times the samples is
5,000 Hz. Memory is the peak of ``fit_transform`` beyond its input, over the size of the data.
"""

import sys
from functools import partial

import mne
import numpy as np
import pandas as pd
from _measure import peak_bytes, quiet, seconds, show
from _methods import NAMES, build
from scipy.signal import lfilter

import mne_singletrial as st

P300 = st.Component("P300", 0.25, 0.55, channel="Pz")
SIZES = {
    "base": (200, 8, 500),
    "trials": (2000, 8, 500),
    "channels": (200, 80, 500),
    "samples": (200, 8, 5000),
}


def make_epochs(n_trials, n_channels, sfreq):
    rng = np.random.default_rng(0)
    names = ["F3", "F4", "P3", "P4", "Pz", *map(str, range(n_channels - 5))]
    memory = np.exp(-1 / (0.03 * sfreq))
    noise = lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal((n_trials, n_channels, sfreq))
    )
    lag = np.arange(sfreq) / sfreq - 0.58 - 0.03 * rng.standard_normal((n_trials, 1, 1))
    data = 1e-5 * (noise + np.exp(-0.5 * (lag / 0.06) ** 2))
    return mne.EpochsArray(
        data, mne.create_info(names, sfreq, "eeg"), tmin=-0.2, baseline=(None, 0)
    )


def main(names):
    quiet()
    sets, rows = {label: make_epochs(*size) for label, size in SIZES.items()}, []
    for name in names or NAMES:
        spans, memory = {}, {}
        for label, epochs in sets.items():
            run = partial(build(name, P300).fit_transform, epochs)
            first = seconds(run, 1)
            spans[label] = first if first > 1 else seconds(run)
            memory[label] = peak_bytes(run) / epochs.get_data(copy=False).nbytes
        grown = list(SIZES)[1:]
        rows.append(
            {"estimator": name, "base, ms": round(1e3 * spans["base"])}
            | {f"time, {label}": spans[label] / spans["base"] for label in grown}
            | {f"memory, {label}": memory[label] for label in grown}
        )
    show(pd.DataFrame(rows), "Time over the base's, and memory over the data's", digits=1)


if __name__ == "__main__":
    main(sys.argv[1:])
