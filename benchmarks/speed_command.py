"""The command's time: against release 0.1's, without single reports, and on two cores.

python benchmarks/speed_command.py [one] [study] [group]

Each run is a new process that writes to a new folder. The runs that are compared take turns, after
one to warm up, and the fastest of each counts. It needs two idle cores.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from _measure import show
from _release import REPOSITORY, release_0_1

import mne_singletrial as st

RECORDING = "SPSD_3_2_2015_01"
REQUESTS = [
    "--event 8 --channel Pz",
    "--event 8",
    "--event 8 --event 1 --event 2",
]
N_RECORDINGS = 20
# As in a user's shell: the libraries choose their threads, and Python keeps its bytecode.
UNSET = ("_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")


def run(package, arguments):
    """Give the seconds that the command of the package in a folder takes."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith(UNSET)}
    environment["PYTHONPATH"] = str(package)
    command = [sys.executable, "-m", "mne_singletrial", "track", *arguments, "--out", "out"]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


def in_turn(cases, repeats):
    """Give each case's best time."""
    rounds = [[run(*case) for case in cases] for _ in range(repeats)]
    return list(map(min, zip(*rounds, strict=True)))


def one_recording(vhdr):
    rows = []
    with release_0_1() as release:
        run(release, [vhdr, *REQUESTS[0].split()])
        for request in REQUESTS:
            flags = [vhdr, *request.split()]
            cases = [(release, flags), (REPOSITORY, flags), (REPOSITORY, [*flags, "--no-reports"])]
            old, new, bare = in_turn(cases, 5)
            rows.append([f"`{request}`", old, new, new / old, bare / old])
    columns = ["request", "0.1 (s)", "now (s)", "ratio", "ratio with `--no-reports`"]
    show(pd.DataFrame(rows, columns=columns), f"{RECORDING}; the bar is a ratio of 0.6")


def copies(folder):
    """Make a study of the public recordings, each in as many folders as it takes."""
    names = list(st.datasets.THOUGHT_DIGITS)
    files = []
    for index in range(N_RECORDINGS):
        vhdr = st.datasets.fetch_guess_the_number(names[index % len(names)])
        (own := folder / f"s{index:02}").mkdir()
        for ending in (".vhdr", ".vmrk", ".eeg"):
            shutil.copy(vhdr.with_suffix(ending), own)
        files.append(own / vhdr.name)
    return files


def study(method):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        request = [*copies(Path(folder)), "--event", "8", "--method", method]
        for reports, flags in {"yes": request, "no": [*request, "--no-reports"]}.items():
            one, two = in_turn([(REPOSITORY, [*flags, "--jobs", n]) for n in "12"], 3)
            rows.append([reports, one, two, one / two])
    columns = ["single reports", "one job (s)", "two jobs (s)", "times as fast"]
    show(
        pd.DataFrame(rows, columns=columns), f"{N_RECORDINGS} recordings, {method}; the bar is 1.6"
    )


if __name__ == "__main__":
    vhdr = st.datasets.fetch_guess_the_number(RECORDING).absolute()
    parts = {
        "one": lambda: one_recording(vhdr),
        "study": lambda: study("component-tracker"),
        "group": lambda: study("group-tracker"),
    }
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"There is no part {unknown.pop()!r}, only {', '.join(parts)}.")
    run(REPOSITORY, [vhdr, *REQUESTS[0].split()])
    for name in sys.argv[1:] or parts:
        parts[name]()
