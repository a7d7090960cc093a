"""EEGLAB data sets, continuous or already cut into epochs."""

import re
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import pymatreader

from ._columns import as_cell
from ._reader import Reader
from ._recording import Recording, from_segments, marker_table, require_room

_BOOKKEEPING = {"", "type", "latency", "duration", "urevent", "epoch"}
# Each of EEGLAB's tests marks epochs in a field of its own.
_MARKS = re.compile(r"(ica)?rej(manual|thresh|const|jp|kurt|freq|global)")
_ERPLAB_ARTEFACTS = 0xFF  # the low byte of an event's flag; the high one is the user's


class EEGLAB(Reader):
    """A ``.set`` file. Each epoch is named for the event that it is locked to.

    MNE names an epoch for all the events in it, so that a standard that is followed closely by a
    target would be selected as a target. It reads neither the events' further fields nor the marks
    on epochs that are to be rejected.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        require_room(path.stat().st_size / 4)  # the samples may be in this file
        # Newer versions of EEGLAB save the fields of the structure EEG as separate variables.
        wanted = ["EEG", "trials", "datfile", "epoch", "event", "reject"]
        saved = pymatreader.read_mat(str(path), wanted)
        fields = saved.get("EEG", saved)
        self.n_trials, self.reject = int(fields.get("trials", 1)), fields.get("reject")
        self.epochs = _records(fields.get("epoch"), self.n_trials)
        self.events = _records(fields.get("event"))
        self.datfile = fields["datfile"] if isinstance(fields.get("datfile"), str) else ""

    def companions(self) -> list[Path]:
        return [self.path.with_suffix(".fdt"), self.path.parent / self.datfile]

    def read(self) -> Recording:
        return self._read_epochs() if self.n_trials > 1 else super().read()

    def own_markers(self, raw: mne.io.BaseRaw) -> pd.DataFrame:
        samples = pd.to_numeric([as_cell(e.get("latency")) for e in self.events], errors="coerce")
        return _markers((samples - 1) / raw.info["sfreq"], self.events)

    def _read_epochs(self) -> Recording:
        require_room(sum(file.stat().st_size for file in self.files()) / 4)
        epochs = mne.read_epochs_eeglab(self.path)
        sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
        zero = round(-epochs.tmin * sfreq)
        held = [(index, e) for index, epoch in enumerate(self.epochs) for e in self._held(epoch)]
        index, events = np.array([i for i, _ in held], int), [event for _, event in held]
        lags = np.array([event["latency"] for event in events], float) / 1000
        # eeglabio 0.1.2, MNE's exporter, gave an epoch's one event its time in the recording.
        if len(lags) == self.n_trials and lags.max() > epochs.tmax:
            lags[:] = 0
        markers = _markers((index * n_times + zero) / sfreq + lags, events)
        recording = from_segments(epochs.get_data(), epochs.info, zero, markers)
        flagged = index[(np.abs(lags) < 1 / sfreq) & np.array([*map(_is_flagged, events)], bool)]
        recording.marked |= self._marked() | np.isin(np.arange(self.n_trials), flagged)
        return recording

    def _held(self, epoch: dict[str, Any]) -> list[dict[str, Any]]:
        """List an epoch's events, each with its latency (ms) from the epoch's zero."""
        size = np.size(epoch.get("eventlatency", []))
        listed = {key[5:]: value for key, value in epoch.items() if key.startswith("event")}
        shared = {key: value for key, value in epoch.items() if not key.startswith("event")}
        events = []
        for event in _records(listed, size):
            number = as_cell(event.get(""))  # its place in EEG.event, which may know more of it
            known = number in range(1, len(self.events) + 1)
            more = self.events[int(number) - 1] if known else {}
            events.append(shared | more | event | {"latency": as_cell(event["latency"])})
        return events

    def _marked(self) -> np.ndarray:
        marked = np.zeros(self.n_trials, bool)
        for name, marks in self.reject.items() if isinstance(self.reject, dict) else ():
            if _MARKS.fullmatch(name) and np.size(marks) == self.n_trials:
                marked |= np.nan_to_num(np.ravel(marks).astype(float)) != 0
        return marked


def _records(struct: Any, size: int | None = None) -> list[dict[str, Any]]:
    """Turn a struct array, which is read as a dict of lists or of one record's values, around."""
    if not isinstance(struct, dict):
        return [each for each in struct if isinstance(each, dict)] if type(struct) is list else []
    if size is None:
        latency = struct.get("latency", [])
        size = len(latency) if isinstance(latency, list) else np.size(latency)

    def entries(value: Any) -> list[Any]:
        several = isinstance(value, list) or np.ndim(value) > 0
        return list(value) if several and len(value) == size else [value] * size

    columns = {key: entries(value) for key, value in struct.items()}
    return [{key: column[i] for key, column in columns.items()} for i in range(size)]


def _markers(onsets: Any, events: list[dict[str, Any]]) -> pd.DataFrame:
    labels = [str(as_cell(event.get("type"))).removesuffix(".0") for event in events]
    fields = [{k: as_cell(v) for k, v in e.items() if k not in _BOOKKEEPING} for e in events]
    return marker_table(onsets, labels, fields)


def _is_flagged(event: dict[str, Any]) -> bool:
    """Tell whether ERPLAB's artefact detection has flagged an event."""
    flag = as_cell(event.get("flag"))
    return "bini" in event and flag in range(2**16) and bool(int(flag) & _ERPLAB_ARTEFACTS)
