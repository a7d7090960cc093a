"""A small simulated recording, ways to write it as labs do, and ways to run the command on it."""

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import edfio
import matplotlib.pyplot as plt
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
from mne_singletrial.app.report import _document, _figures, _html, _page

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
        at_peak = 1e6 * prepared.epochs.get_data()[
            ..., [np.abs(prepared.epochs.times - 0.4).argmin()]
        ].mean((0, 2))
        return SimpleNamespace(
            epochs=prepared.epochs,
            data=prepared.epochs.get_data("eeg"),
            ledger=prepared.ledger,
            metadata=prepared.epochs.metadata,
            remarks=" ".join(prepared.remarks),
            peaks=dict(zip(prepared.epochs.ch_names, at_peak, strict=True)),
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


class Bench:
    """Recordings at 250 Hz whose trials peak at 10 µV after 0.4 s, times each channel's gain."""

    SFREQ, ONSETS = 250, 2 + 1.6 * np.arange(20)

    def __init__(self, folder):
        self.folder = folder

    def raw(self, gains=None, markers="2", *, times=ONSETS, lag=0.0, trigger=None, seed=0):
        """``markers`` are one label, a label for each time, or pairs of time and label."""
        gains, clock = gains or {"Fz": 1, "Cz": 1, "Pz": 1}, np.arange(36 * self.SFREQ) / self.SFREQ
        wave = sum(np.exp(-0.5 * ((clock - t - lag - 0.4) / 0.05) ** 2) for t in times)
        noise = np.random.default_rng(seed).normal(0, 0.5, (len(gains), len(clock)))
        data, kinds = 1e-6 * (10 * np.outer([*gains.values()], wave) + noise), ["eeg"] * len(gains)
        names = list(gains)
        if trigger is not None:
            data, names, kinds = np.vstack([data, trigger]), [*names, "Status"], [*kinds, "stim"]
        raw = mne.io.RawArray(data, mne.create_info(names, self.SFREQ, kinds), verbose="error")
        if np.ndim(markers) < 2 and len(markers):
            markers = zip(times, np.broadcast_to(markers, len(times)), strict=True)
        pairs = [(float(time), str(label)) for time, label in markers]
        return raw.set_annotations(mne.Annotations([t for t, _ in pairs], 0, [x for _, x in pairs]))

    def pulses(self, times, codes, seconds=0.02):
        line = np.zeros(36 * self.SFREQ, int)
        for time, code in zip(times, np.broadcast_to(codes, len(times)), strict=True):
            line[round(time * self.SFREQ) :][: round(seconds * self.SFREQ)] |= code
        return line

    def save(self, data, name="s.fif", unit="uV"):
        """Write by the name's ending. An EDF or BDF holds microvolts, whatever ``unit`` claims."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".fif":
            data.save(path, verbose="error")
        elif path.suffix in (".edf", ".bdf"):
            file, signal = getattr(edfio, kind := path.suffix[1:].title()), f"{kind}Signal"
            signals = [
                getattr(edfio, signal)(
                    row, self.SFREQ, label=label, physical_range=(-(2**23), 2**23 - 1)
                )
                if label == "Status"
                else getattr(edfio, signal)(
                    1e6 * row, self.SFREQ, label=label, physical_dimension=unit
                )
                for label, row in zip(data.ch_names, data.get_data(), strict=True)
            ]
            notes = [
                edfio.EdfAnnotation(a["onset"], None, a["description"]) for a in data.annotations
            ]
            file(signals, annotations=notes or None).write(path)
        else:
            data.export(path, verbose="error")
        return path

    def bids(self, raw, events, ending=".edf", stem="sub-01_task-a"):
        """Write a recording and its events.tsv, and give the data set's folder."""
        path = self.save(raw, f"bids/{stem.split('_')[0]}/eeg/{stem}_eeg{ending}")
        (self.folder / "bids" / "dataset_description.json").write_text("{}")
        table = pd.DataFrame(events).sort_values("onset")
        table.to_csv(path.with_name(f"{stem}_events.tsv"), sep="\t", index=False, na_rep="n/a")
        return self.folder / "bids"


@pytest.fixture
def bench(tmp_path):
    with mne.use_log_level("error"):
        yield Bench(tmp_path)


@pytest.fixture
def vhdr(lab, tmp_path):
    return lab.brainvision(tmp_path / "data")


@pytest.fixture
def track(tmp_path, capsys, monkeypatch):
    """Run `track` in this process, by default with a quick method and into tmp_path/out.

    Drawing takes most of a run, so the report has no figures unless they are asked for.
    """
    draw, thumbnail = _page._add_figures, _figures.thumbnail
    add_plot = _document.Page.add_plot

    def caption_only(page, figure, title, caption, section=None):
        plt.close(figure() if callable(figure) else figure)
        page.add_section(title, _html.paragraph(caption))

    def run(*arguments, method="moving-average", out=tmp_path / "out", figures=False):
        monkeypatch.setattr(_page, "_add_figures", draw if figures else lambda *_: None)
        monkeypatch.setattr(_figures, "thumbnail", thumbnail if figures else lambda *_: "")
        monkeypatch.setattr(_document.Page, "add_plot", add_plot if figures else caption_only)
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
