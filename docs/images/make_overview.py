"""Draw the README's figure from the EEGLAB trials: python docs/images/make_overview.py."""

from pathlib import Path

import matplotlib.pyplot as plt

import mne_singletrial as st

epochs = st.datasets.load_eeglab_targets()
p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
tracker = st.ComponentTracker(p300).fit(epochs)
peaks = tracker.track(epochs)
pressed = "rt > 0"

figure = plt.figure(figsize=(11, 3.9), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=[2.15, 1])
images = left.subplots(1, 2)
st.viz.plot_comparison(
    epochs[pressed],
    tracker.transform(epochs),
    peaks,
    order="rt",
    overlay="rt",
    evoked=False,
    vmax=50,
    axes=images,
    show=False,
)

rows = peaks.assign(rt=epochs.metadata["rt"].to_numpy()).query(pressed)
ms = 1e3 * rows[["rt", "latency", "latency_lo", "latency_hi"]]
ax = right.subplots()
ax.vlines(ms.rt, ms.latency_lo, ms.latency_hi, color="#0072B2", alpha=0.3, label="90% interval")
ax.plot(ms.rt, ms.latency, "o", color="#0072B2", markersize=3.5, label="One trial")
ax.set(xlabel="Reaction time (ms)", ylabel="P300 latency (ms)", title="Tracked from the EEG alone")
ax.spines[["top", "right"]].set_visible(False)
ax.legend(loc="lower right", fontsize="small", frameon=False)

figure.savefig(Path(__file__).with_name("overview.png"), dpi=130, pil_kwargs={"optimize": True})
