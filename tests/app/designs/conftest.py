"""A flanker task with known waves, of which each flag is to find one."""

import json
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest

from mne_singletrial.app.report import _document

CHANNELS = ["FCz", "Pz", "PO7", "PO8", "C3", "C4"]


def bump(times, at, width=0.03):
    return np.exp(-0.5 * ((times - at) / width) ** 2)


@dataclass
class Flankers:
    """48 targets, left (11) or right (21), and presses that are correct (201) or errors (202).

    In µV: every trial has 10 at 0.3 s and 6 at its press, on all channels, and 3 more at 0.24 s on
    PO7. An error adds -8 at FCz, 50 ms after the press. The side opposite the target has -4 at
    0.24 s, and a right target 5 at Pz at 0.45 s. The first two trials have no press.
    """

    path: Path
    log: pd.DataFrame
    raw: mne.io.BaseRaw

    @classmethod
    def write(cls, path, seed=0, slowest=0.7, by_hand=False):
        """``by_hand`` gives a press the code of its hand instead: left 201, right 202."""
        rng, number = np.random.default_rng(seed), np.arange(48)
        log = pd.DataFrame({"side": np.where(number % 2, "right", "left"), "ok": number % 3 > 0})
        log["reaction"] = np.where(number < 2, np.nan, rng.uniform(0.35, slowest, 48).round(2))
        times, markers = np.arange(12_400) / 100, []
        data = rng.normal(0, 0.5, (len(CHANNELS), len(times)))
        for onset, (side, ok, rt) in zip(2 + 2.5 * number, log.to_numpy(), strict=True):
            right = side == "right"
            data += 10 * bump(times, onset + 0.3, 0.05)
            data[2] += 3 * bump(times, onset + 0.24)
            data[2 if right else 3] -= 4 * bump(times, onset + 0.24)
            data[1] += 5 * right * bump(times, onset + 0.45, 0.06)
            markers.append((onset, "21" if right else "11"))
            if np.isfinite(rt):
                data += 6 * bump(times, onset + rt, 0.04)
                data[0] -= 8 * (not ok) * bump(times, onset + rt + 0.05)
                first = right != ok if by_hand else ok
                markers.append((onset + rt, "Response/R201" if first else "Response/R202"))
        raw = mne.io.RawArray(1e-6 * data, mne.create_info(CHANNELS, 100, "eeg"), verbose="error")
        onsets, labels = zip(*markers, strict=True)
        raw.set_annotations(mne.Annotations(onsets, 0, labels)).save(path, verbose="error")
        log.to_csv(path.with_suffix(".csv"), index=False)
        return cls(path, log, raw)


@pytest.fixture(scope="session")
def flankers(tmp_path_factory):
    return Flankers.write(tmp_path_factory.mktemp("flankers") / "s1.fif")


@pytest.fixture
def write_flankers(tmp_path):
    return lambda name, **design: Flankers.write(tmp_path / f"{name}.fif", **design)


@pytest.fixture
def record():
    return lambda run, name="s1": json.loads((run.folder / f".singletrial/{name}.json").read_text())


@pytest.fixture
def drawn(monkeypatch):
    """The figures of the reports, by title. They are not rendered, which takes most of the time."""
    figures, save = {}, _document.Page.save

    def keep(page, target, *_):
        for part, place in page._parts:
            if callable(part):
                figures[place["title"]] = figure = part()
                plt.close(figure)
        save(page, target, lambda _, drawn: [b""] * len(drawn))

    monkeypatch.setattr(_document.Page, "save", keep)
    return figures
