"""ComponentTracker against release 0.1's, on the people of ERP CORE's N170 task.

    python benchmarks/speed_tracker.py

Each release has a process of its own, which fits and tracks one person at a time. The two take
turns, person by person, and the fastest of three rounds counts.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from _measure import quiet, show
from _release import REPOSITORY, release_0_1

import mne_singletrial as st

BAR = 0.5
N_ROUNDS = 3
FEWEST = 8  # trials in a condition; one person has two faces, which 0.1 refuses
WORKER = """
import sys, time, mne, mne_singletrial as st
n170 = st.Component("N170", 0.11, 0.2, mode="neg", channel="PO8")
for line in sys.stdin:
    epochs, start = mne.read_epochs(line.strip(), verbose="error"), time.perf_counter()
    st.ComponentTracker(n170, verbose="error").fit(epochs).track(epochs)
    print(time.perf_counter() - start, flush=True)
"""


def start(package, folder):
    return subprocess.Popen(
        [sys.executable, "-c", WORKER],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(package)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def seconds(worker, file):
    print(file, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


if __name__ == "__main__":
    quiet()
    with ExitStack() as stack:
        folder, files = stack.enter_context(tempfile.TemporaryDirectory()), []
        for name, epochs in st.datasets.load_erp_core("N170").items():
            if min(len(epochs[condition]) for condition in epochs.event_id) >= FEWEST:
                files.append(Path(folder, f"{name}-epo.fif"))
                epochs.save(files[-1], fmt="double")
        packages = stack.enter_context(release_0_1()), REPOSITORY
        workers = [stack.enter_context(start(package, folder)) for package in packages]
        rounds = [[[seconds(x, file) for x in workers] for file in files] for _ in range(N_ROUNDS)]
    old, new = np.min(rounds, axis=0).sum(axis=0)
    table = pd.DataFrame(
        {"people": [len(files)], "0.1 (s)": old, "now (s)": new, "ratio": new / old}
    )
    show(table, f"The bar of {BAR} {'holds' if new <= BAR * old else 'DOES NOT HOLD'}")
