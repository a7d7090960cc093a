"""Every method at ten times the trials, the channels and the samples, one at a time.

    python benchmarks/scaling.py [--base TRIALS CHANNELS SAMPLES] [--options] [METHOD...]

The base size is 200 trials of 8 channels and 500 samples. An epoch lasts a second, so ten times
the samples is 5,000 Hz. An estimator runs ``fit_transform``, a detector is fitted and scores the
same trials, and ``PeakTracker`` measures every channel. ``--options`` runs the methods' main
options in place of their defaults. Memory is the peak beyond the input, over the size of the data.
The bar: no method takes over 12 times as long.
"""

import argparse
from functools import partial

import mne
import numpy as np
import pandas as pd
from _measure import peak_bytes, quiet, seconds, show
from _methods import NAMES, build
from scipy.signal import lfilter

import mne_singletrial as st

BAR = 12
AXES = ("trials", "channels", "samples")
P300 = st.Component("P300", 0.25, 0.55, channel="Pz")
DETECTORS = ("P300Detector", "KalmanSVMDetector")
DEFAULTS = [(name, {}) for name in (*NAMES, "RunningKalman", "PeakTracker", *DETECTORS)]
OPTIONS = [
    ("MovingAverage", {"width": 11}),
    ("WoodyFilter", {"fmax": None}),
    ("KalmanSmoother", {"drift": 0.01}),
    ("KalmanSmoother", {"drift": "ml"}),
    ("KalmanSmoother", {"basis": "data"}),
    ("KalmanSmoother", {"basis": "wavelet"}),
    ("KalmanSmoother", {"basis": "wavelet", "drift": 0.01}),
    ("SubspaceRegularization", {"multichannel": False}),
    ("SubspaceRegularization", {"n_components": 3, "alpha": 1.5}),
    ("PrincipalComponentRegression", {"multichannel": True}),
    ("PrincipalComponentRegression", {"n_components": 3}),
    ("TikhonovSmoother", {"alpha": 100}),
]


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


def work(name, options, epochs):
    """Give the call that takes a method through the epochs."""
    if name in DETECTORS:
        # Every fifth trial is a target, and only those keep the response.
        is_target = np.arange(len(epochs)) % 5 == 0
        labelled, detector = epochs.copy(), build(name, P300, **options)
        labelled.get_data(copy=False)[~is_target] -= epochs.get_data(copy=False).mean(axis=0)
        return lambda: detector.fit(labelled, is_target).decision_function(labelled)
    if name == "PeakTracker":
        return partial(st.PeakTracker(st.Component("P300", 0.25, 0.55)).track, epochs)
    if name == "RunningKalman":
        return lambda: st.RunningKalman(st.KalmanFilter(drift=0.01)).update(epochs)
    return partial(build(name, P300, **options).fit_transform, epochs)


def best_seconds(runs):
    """Time each run's fastest of 3 to 8 rounds. They take turns, as the machine's speed varies."""
    rounds = [[seconds(run, 1) for run in runs]]
    for _ in range(int(np.clip(10 / sum(rounds[0]), 2, 7))):
        rounds.append([seconds(run, 1) for run in runs])
    return np.min(rounds, axis=0)


def main(names, base, options):
    quiet()
    sets = {"base": make_epochs(*base)}
    for axis in AXES:
        sets[axis] = make_epochs(
            *(n * (10 if x == axis else 1) for x, n in zip(AXES, base, strict=True))
        )
    rows = []
    for name, arguments in OPTIONS if options else DEFAULTS:
        if names and name not in names:
            continue
        runs = {label: work(name, arguments, epochs) for label, epochs in sets.items()}
        spans = dict(zip(runs, best_seconds(runs.values()), strict=True))
        memory = {x: peak_bytes(runs[x]) / sets[x].get_data(copy=False).nbytes for x in AXES}
        method = ", ".join([name, *(f"{k}={v!r}" for k, v in arguments.items())])
        rows.append(
            {"method": method, "base, ms": round(1e3 * spans["base"])}
            | {f"time, {axis}": spans[axis] / spans["base"] for axis in AXES}
            | {f"memory, {axis}": memory[axis] for axis in AXES}
        )
    table = pd.DataFrame(rows)
    show(table, "Time over the base's, and memory over the data's", digits=1)
    growth = table.set_index("method").filter(like="time, ").stack()
    verdict = "holds" if growth.max() <= BAR else "DOES NOT HOLD"
    print(f"\nThe bar of {BAR} times {verdict}. The steepest:")
    for (method, column), times in growth.nlargest(max(1, (growth > BAR).sum())).items():
        print(f"  {method}: {times:.1f} for {column.removeprefix('time, ')}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    known = [name for name, _ in DEFAULTS]
    parser.add_argument("names", nargs="*", metavar="METHOD", help="by default, all")
    parser.add_argument("--base", nargs=3, type=int, default=(200, 8, 500), metavar=AXES)
    parser.add_argument("--options", action="store_true", help="in place of the defaults")
    given = parser.parse_args()
    if given.options:
        known = list(dict(OPTIONS))
    if unknown := set(given.names) - set(known):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(known)}")
    if given.base[1] < 5:
        parser.error("the base needs at least 5 channels")
    main(given.names, given.base, given.options)
