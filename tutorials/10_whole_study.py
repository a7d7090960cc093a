"""
A whole study
=============

Does the P300 come later in some children than in others? With a latency for every trial, the
difference between children can be set against the variation within each. One call takes all the
recordings to one table, and goes on past a file that is damaged.

The recordings are from Mouček et al. (2017), "Event-related potential data from a guess the number
brain-computer interface experiment on school children".
"""

# %%
# Gather the recordings
# ---------------------
# Each child thought of a different digit. A study's events must have the same names in every
# recording, so we rename that digit's marker. A fourth file is cut short, as by a failed copy.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from scipy import stats

import mne_singletrial as st

folder = tempfile.TemporaryDirectory()
root = Path(folder.name)
for name in ("DoD_2015_02", "DoD_2015_04", "SPSD_3_2_2015_01"):
    raw = st.datasets.load_guess_the_number(name)
    raw.annotations.rename({str(st.datasets.THOUGHT_DIGITS[name]): "thought"})
    raw.save(root / f"{name}.fif", verbose="error")
_ = (root / "damaged.fif").write_bytes((root / f"{name}.fif").read_bytes()[:100])

# %%
# Run the study
# -------------
# In a terminal this is ``mne-singletrial track *.fif --event thought --out results``. Add
# ``n_jobs`` to work on several recordings at once, or ``scheduler`` to use a cluster.

table = st.track_study(root / "*.fif", root / "results", events="thought", verbose="error")
print("Failed:", list(table.attrs["failed"]))
print(table.groupby("recording").size())

# %%
# The damaged file is listed and the others are finished. ``results/group.html`` shows each child's
# ERP image, the trends, the reliability and what was rejected.
#
# Run it again
# ------------
# A finished recording is not worked on again while its files and the settings stay the same, so
# the same call resumes a run that was interrupted. With other settings it stops, and leaves the
# results as they are unless ``overwrite=True`` is given.

try:
    st.track_study(root / "*.fif", root / "results", events="thought", band=(1, 20))
except FileExistsError as error:
    print(str(error).replace(str(root), "."))
folder.cleanup()

# %%
# Compare the children
# --------------------
# The dots are each trial's own evidence, ``latency_unpooled_ms``. It is noisier than
# ``latency_ms``, which borrows from neighbouring trials, but only it may go into a test or a
# mixed model.

sound = table[~table["flag"].str.contains("artifact|absent")]
latencies = {name: rows["latency_unpooled_ms"] for name, rows in sound.groupby("recording")}

figure, ax = plt.subplots(figsize=(6.4, 3), layout="constrained")
for row, values in enumerate(latencies.values()):
    ax.plot(values, [row] * len(values), "o", color="#0072B2", alpha=0.5)
    ax.plot(values.median(), row, "k|", markersize=28)
ax.set_yticks(range(len(latencies)), list(latencies))
ax.set(xlabel="Latency (ms)", ylim=(-0.6, len(latencies) - 0.4), title="Trials, and their median")

print({name: round(values.median()) for name, values in latencies.items()})
print(f"Kruskal-Wallis test: p = {stats.kruskal(*latencies.values()).pvalue:.2g}")

# %%
# The medians lie within about 60 ms, and each child's trials spread over far more. The test
# finds a difference, but it takes each child's waveform shape as known, though that was learned
# from about twenty trials, so a difference this small is weak evidence. A claim about children in
# general needs more of them, and a mixed model with ``recording`` as its random effect: see
# :doc:`/studies`.
