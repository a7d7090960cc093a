"""StreamDetector on 32 channels at 500 Hz: its speed, and its memory over an hour of signal.

python benchmarks/speed_stream.py
"""

import time
import tracemalloc
from functools import partial

import mne
import numpy as np
import pandas as pd
from _measure import quiet, seconds, show

import mne_singletrial as st

SFREQ = 500


def push_all(stream, data, size):
    for start in range(0, data.shape[1], size):
        stream.push(data[:, start : start + size])


def main():
    quiet()
    names = mne.channels.make_standard_montage("easycap-M1").ch_names
    names = ["Pz", *[name for name in names if name != "Pz"][::2][:31]]
    raw, _ = st.simulation.simulate_oddball(
        40, 80, amplitude=20e-6, ch_names=names, sfreq=SFREQ, random_state=0
    )
    training, minute = raw.copy().crop(0, 120), raw.get_data()[:, -60 * SFREQ :]

    rows = []
    for detector in (st.KalmanSVMDetector(), st.P300Detector()):
        start = time.perf_counter()
        stream = st.StreamDetector(detector).fit(training, "target")
        row = {"Method": type(detector).__name__, "Training, s": time.perf_counter() - start}
        for size in (10, 100, minute.shape[1]):
            spent = seconds(partial(push_all, stream, minute, size))
            row[f"Chunks of {size / SFREQ:g} s"] = round(60 / spent)
        rows.append(row)
    title = f"{len(minute)} channels at {SFREQ} Hz, trained on 2 minutes: times real time"
    show(pd.DataFrame(rows), title, digits=1)

    rows = []
    stream.reset()
    tracemalloc.start()
    for elapsed in range(1, 61):
        tracemalloc.reset_peak()
        push_all(stream, minute, 100)
        if elapsed in (1, 10, 30, 60):
            held, peak = np.divide(tracemalloc.get_traced_memory(), 2**20)
            rows.append({"Minute": elapsed, "Held, MiB": held, "Peak, MiB": peak})
    show(pd.DataFrame(rows), "P300Detector's memory beyond the fitted model")


if __name__ == "__main__":
    main()
