"""The demonstration: the whole command on a simulated recording whose truth is known."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from mne_singletrial.app._settings import CHANNEL, WINDOW, Settings
from mne_singletrial.app.study._run import run_study
from mne_singletrial.contract._component import Component
from mne_singletrial.simulation import simulate_oddball


def run(args: argparse.Namespace) -> int:
    """Simulate, track, and print how close the estimates come."""
    print("Simulating 80 targets whose P300 shrinks over the session and jitters by 30 ms.")
    raw, truth = simulate_oddball(
        80, 0, amplitude=20e-6, habituation=0.5, noise=7e-6, latency_jitter=0.03, random_state=0
    )
    known = truth.assign(
        true_latency_ms=1e3 * truth["latency"], true_amplitude=1e6 * truth["amplitude"]
    )
    components = [Component("P300", *WINDOW, channel=CHANNEL)]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "demo.fif")
        raw.save(file, verbose="error")
        study = run_study(
            [file],
            args.out,
            Settings.of(events="target", components=components, responses="response"),
            metadata=known[["true_latency_ms", "true_amplitude"]],
            overwrite=args.overwrite,
            say=print,
        )
    if study.table is None:
        raise ValueError(study.failure_message())
    table = study.table
    for measure, suffix, unit in (("latency", "_ms", "ms"), ("amplitude", "", "µV")):
        true = table[f"true_{measure}{suffix}"]
        error = np.sqrt(((table[measure + suffix] - true) ** 2).mean())
        covered = true.between(table[f"{measure}_lo{suffix}"], table[f"{measure}_hi{suffix}"])
        print(
            f"Against the truth, a trial's {measure} is off by {error:.1f} {unit} (RMS), and "
            f"{covered.mean():.0%} of the 90% intervals hold it."
        )
    return 0
