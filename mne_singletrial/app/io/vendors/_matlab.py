"""MATLAB files, by what they hold: an EEGLAB data set, or FieldTrip's trials.

MNE's reader for FieldTrip needs the original recording's info, and takes microvolts for volts.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pymatreader

from mne_singletrial._log import listing
from mne_singletrial.app.io._advice import AVERAGE, TARGETS
from mne_singletrial.app.io._eeglab import EEGLAB
from mne_singletrial.app.io._reader import Reader
from mne_singletrial.app.io._recording import (
    Recording,
    correct_baseline,
    from_segments,
    marker_table,
)
from mne_singletrial.app.io._siblings import beside
from ._named import NamedReader, require_bytes

_VOLTS = {"V": 1.0, "mV": 1e-3}


class RenamedEEGLAB(NamedReader, EEGLAB):
    """An EEGLAB data set with another ending than .set."""

    ending, sidecars = ".set", (".fdt",)

    def companions(self) -> list[Path]:
        namesake = beside(self.path, self.path.stem + ".fdt")
        return [*super().companions(), *filter(None, [namesake])]

    def read(self) -> Recording:
        with self.well_named() as path:
            recording = EEGLAB(path).read()
            if recording.continuous:
                self.load(recording.data)
            return recording


class Matlab(Reader):
    """A .mat file."""

    volts = 1e-6

    def scales(self, names: list[str]) -> dict[str, float]:
        return dict.fromkeys(names, self.volts)

    def read(self) -> Recording:
        name = self.path.name
        require_bytes(self.path, 3 * self.path.stat().st_size)
        saved = pymatreader.read_mat(str(self.path), ignore_fields=["previous"])
        saved = {key: value for key, value in saved.items() if not key.startswith("__")}
        if _has(saved.get("EEG", saved), "srate", "nbchan", "data"):
            del saved
            return RenamedEEGLAB(self.path).read()
        structures = [saved, *saved.values()]
        trials = [each for each in structures if _has(each, "label", "trial", "time")]
        if len(trials) == 1:
            return self._fieldtrip(trials[0])
        if trials:
            raise ValueError(
                f"{name} holds several FieldTrip data sets. Convert it to a file for each."
            )
        if any(_has(each, "label", "avg") or _has(each, "bindata") for each in structures):
            raise ValueError(f"{name} {AVERAGE}")
        raise ValueError(
            f"{name} holds MATLAB variables ({listing(saved, 6)}) that are neither EEGLAB's data "
            f"nor FieldTrip's. Use EEGLAB to import them, and convert them to {TARGETS}."
        )

    def _fieldtrip(self, saved: dict[str, Any]) -> Recording:
        names = [str(label) for label in np.ravel(saved["label"])]
        clocks = saved["time"] if np.ndim(saved["time"][0]) else [saved["time"]]
        times, n_trials = np.asarray(clocks[0], float), len(saved["trial"])
        sfreq = round((len(times) - 1) / (times[-1] - times[0]), 4)
        zero = -times[0] * sfreq
        is_cell = len(clocks) > 1
        for refused, what in (
            ("grad" in saved, "MEG"),
            (not is_cell and np.ndim(saved["trial"]) < 3, "one stretch of data, and no events"),
            (
                any(len(t) != len(times) or abs(t[0] - times[0]) > 0.1 / sfreq for t in clocks),
                "trials whose times differ",
            ),
            (abs(zero - round(zero)) > 0.1, "trials that have no sample at their event"),
        ):
            if refused:
                raise ValueError(
                    f"The FieldTrip file {self.path.name} holds {what}. Name the recording that it "
                    "was made from, or convert it to EEGLAB's .set or to FIF."
                )
        header = saved["hdr"] if _has(saved.get("hdr"), "label", "chanunit") else None
        stated = (
            dict(zip(*map(np.ravel, (header["label"], header["chanunit"])), strict=False))
            if header
            else {}
        )
        unit = next((str(stated[name]) for name in names if name in stated), "")
        self.volts = _VOLTS.get(unit, 1e-6)
        data = self.volts * np.array(saved["trial"], float).reshape(
            n_trials, len(names), len(times)
        )

        facts = np.asarray(saved.get("trialinfo", np.ones(n_trials)), float).reshape(n_trials, -1)
        onsets = (np.arange(n_trials) * len(times) + round(zero)) / sfreq
        fields = [{f"trialinfo_{n}": x for n, x in enumerate(row[1:], 2)} for row in facts]
        markers = marker_table(onsets, [f"{code:.15g}" for code in facts[:, 0]], fields)
        recording = from_segments(data, mne.create_info(names, sfreq, "eeg"), round(zero), markers)
        events = "the first column of trialinfo" if "trialinfo" in saved else "all 1"
        recording.notes.append(
            f"FieldTrip's values were taken as EEG in {unit if unit in _VOLTS else 'µV'}, and the "
            f"trials' events are {events}."
        )
        correct_baseline(recording, "trials")
        return recording


def _has(structure: Any, *fields: str) -> bool:
    return isinstance(structure, dict) and all(field in structure for field in fields)
