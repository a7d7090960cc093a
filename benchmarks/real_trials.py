"""ComponentTracker on real responses, where nobody knows a trial's true values.

    python benchmarks/real_trials.py

Each section uses something else that is known: the button press, the average, a random label.
"""

import _rivals
import mne
import numpy as np
import pandas as pd
from _cases import Wave
from _measure import quiet, show
from _planted import MEASURES, is_absent, track
from scipy.stats import spearmanr, ttest_ind

import mne_singletrial as st

P3 = st.Component("P3", 0.25, 0.75, channel="Pz")


def reaction_time():
    """The rank correlation of P3 latency with a button press that the tracker never saw."""
    rows, wave = [], Wave(window=(0.25, 0.65))
    for high in (None, 8, 4):
        epochs = st.datasets.load_eeglab_targets()
        if high:
            epochs.filter(None, high, method="iir").apply_baseline((None, 0))
        found = {name: when for name, (_, when) in _rivals.peaks(epochs, wave).items()}
        table = track(st.Component("P3", *wave.window, channel="Pz"), epochs)
        found["ComponentTracker"] = table["latency"]
        row = {"low-pass, Hz": high or 30}
        for name in ("ComponentTracker", "xDAWN, Woody", "Woody", "raw"):
            row[name] = spearmanr(found[name], epochs.metadata["rt"], nan_policy="omit")[0]
        rows.append(row | {"interval ms": 1e3 * (table["latency_hi"] - table["latency_lo"]).mean()})
    show(pd.DataFrame(rows), "Latency against reaction time")


def averages(children):
    """The targets' mean latency and amplitude, beside the peak of their average below 6 Hz."""
    rows = []
    for name, epochs in children.items():
        table = track(P3, epochs, 1e-6).query("condition == 'target'")
        smooth = epochs["target"].pick("Pz").filter(None, 6, method="iir").crop(P3.tmin, P3.tmax)
        trials = 1e6 * smooth.get_data()[:, 0]
        top = trials.mean(0).argmax()
        rows.append(
            {
                "child": name,
                "trials": len(trials),
                "average, ms": 1e3 * smooth.times[top],
                "tracker, ms": 1e3 * table["latency"].mean(),
                "average, µV": trials[:, top].mean(),
                "its standard error": trials[:, top].std(ddof=1) / np.sqrt(len(trials)),
                "tracker, µV": table["amplitude"].mean(),
                "absent": "yes" if is_absent(table) else "",
            }
        )
    show(pd.DataFrame(rows), "Trials against their average", 0)


def random_labels(children, draws=200):
    """The non-targets, split at random into a quarter and the rest, differ in nothing.

    The unpooled columns depend on no label, so one fit serves every split.
    """
    rows, rng = [], np.random.default_rng(0)
    columns = [*(f"{name}_unpooled" for name in MEASURES), "mean_amplitude_measured"]
    for epochs in children.values():
        values = track(P3, epochs["other"])[columns].dropna()
        for _ in range(draws):
            few = rng.permutation(len(values)) < len(values) // 4
            rows.append(ttest_ind(values[few], values[~few]).pvalue < 0.05)
    show(pd.DataFrame([np.mean(rows, axis=0)], columns=columns), "True nulls rejected", 3)


def child(name, digit):
    raw = mne.io.read_raw_brainvision(st.datasets.fetch_guess_the_number(name), preload=True)
    events, _ = mne.events_from_annotations(raw)
    events = events[events[:, 2] < 10]
    events[:, 2] = 1 + (events[:, 2] == digit)
    raw.crop(0, min(raw.times[-1], events[-1, 0] / raw.info["sfreq"] + 1.5))
    raw.pick(["Fz", "Cz", "Pz"]).filter(0.1, 30, method="iir")
    options = {"decim": 8, "reject": {"eeg": 200e-6}, "event_repeated": "drop", "preload": True}
    return mne.Epochs(raw, events, {"other": 1, "target": 2}, -0.2, 1, **options)


if __name__ == "__main__":
    quiet()
    reaction_time()
    everyone = {
        name: child(name, digit) for name, digit in st.datasets.THOUGHT_DIGITS.items() if digit
    }
    everyone = {k: x for k, x in everyone.items() if np.sum(x.events[:, 2] == 2) >= 5}
    averages(everyone)
    random_labels(everyone)
