"""A small simulated recording, ways to write it as labs do, and ways to run the command on it."""

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pybv
import pytest

import mne_singletrial as st
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.cli._main import main
from mne_singletrial.app.io._read import read_recording
from mne_singletrial.app.preprocess._prepare import prepare
from mne_singletrial.app.report import _figures, _page

CODES = {"standard": 1, "target": 6, "response": 9}


@dataclass
class Lab:
    """12 targets (code 6), 12 standards (1) and the responses (9), at Fz, Cz, Pz and T7."""

    raw: mne.io.BaseRaw
    truth: pd.DataFrame
    events: np.ndarray

    @property
    def targets(self):
        return self.events[self.events[:, 2] == 6, 0]

    def brainvision(self, folder, name="s01", *, data=None, ch_names=None, sfreq=None, events=None):
        events = self.events if events is None else events
        markers = [
            {
                "onset": int(sample),
                "description": int(code),
                "type": "Response" if code == 9 else "Stimulus",
            }
            for sample, _, code in events
        ]
        pybv.write_brainvision(
            data=self.raw.get_data() if data is None else data,
            sfreq=sfreq or self.raw.info["sfreq"],
            ch_names=ch_names or self.raw.ch_names,
            fname_base=name,
            folder_out=folder,
            events=markers,
            overwrite=True,
        )
        return Path(folder) / f"{name}.vhdr"

    @staticmethod
    def prepare(path, events="6", channel="Pz", sheet=None, **settings):
        """Read and preprocess as the command does; give epochs, their data, ledger and notes."""
        component = st.Component("P300", 0.25, 0.6, channel=channel)
        with mne.use_log_level("error"):
            recording = read_recording(path)
            settings = Settings.of(events=events, components=[component], **settings)
            prepared = prepare(recording, settings, sheet)
        return SimpleNamespace(
            epochs=prepared.epochs,
            data=prepared.epochs.get_data("eeg"),
            ledger=prepared.ledger,
            notes=" ".join(recording.notes),
        )


@pytest.fixture(scope="session")
def lab():
    raw, truth = st.simulation.simulate_oddball(
        12, 12, amplitude=25e-6, ch_names=["Fz", "Cz", "Pz", "T7"], sfreq=100, random_state=1
    )
    raw.crop(tmax=raw.n_times // 100 - 0.01)  # whole seconds, which EDF needs
    events, _ = mne.events_from_annotations(raw, CODES, verbose="error")
    return Lab(raw, truth, events)


@pytest.fixture(scope="session")
def clean(lab, tmp_path_factory):
    """The targets of the clean file, preprocessed with the defaults."""
    return lab.prepare(lab.brainvision(tmp_path_factory.mktemp("clean")))


@pytest.fixture
def vhdr(lab, tmp_path):
    return lab.brainvision(tmp_path / "data")


@pytest.fixture
def track(tmp_path, capsys, monkeypatch):
    """Run `track` in this process, by default with a quick method and into tmp_path/out.

    Drawing takes most of a run, so the report has no figures unless they are asked for.
    """
    draw, thumbnail = _page._add_figures, _figures.thumbnail

    def run(*arguments, method="moving-average", out=tmp_path / "out", figures=False):
        monkeypatch.setattr(_page, "_add_figures", draw if figures else lambda *_: None)
        monkeypatch.setattr(_figures, "thumbnail", thumbnail if figures else lambda *_: "")
        chosen = ["--method", method] if method else []
        try:
            status = main(["track", *map(str, arguments), *chosen, "--out", str(out)])
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        file = out / "trials.csv"
        text = dict.fromkeys(["recording", "condition", "flag"], str)
        table = pd.read_csv(file, dtype=text).fillna({"flag": ""}) if file.exists() else None
        return SimpleNamespace(
            status=status, out=printed.out, err=printed.err, table=table, folder=out
        )

    return run
