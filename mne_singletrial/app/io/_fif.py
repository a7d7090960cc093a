"""MNE's own files, of Raw or Epochs."""

import re
from pathlib import Path

import mne
import numpy as np

from ._reader import Reader
from ._recording import Recording, marker_table, require_room


class FIF(Reader):
    """A FIF file. A long recording goes on in ``name-1.fif``, or in ``split-02``."""

    def companions(self) -> list[Path]:
        stem = re.escape(re.sub(r"\.fif(\.gz)?$", "", self.path.name, flags=re.IGNORECASE))
        parts = re.compile(stem.replace(r"split\-01", r"split-\d+") + r"(-\d+)?\.fif(\.gz)?")
        return sorted(file for file in self.path.parent.iterdir() if parts.fullmatch(file.name))

    def scales(self, names: list[str]) -> dict[str, float]:
        return dict.fromkeys(names, 1.0)

    def read(self) -> Recording:
        try:
            return super().read()
        except Exception:
            if mne.what(self.path) != "epochs":
                raise
        require_room(sum(file.stat().st_size for file in self.files()) / 4)
        return _from_epochs(mne.read_epochs(self.path, proj=False))


def _from_epochs(epochs: mne.BaseEpochs) -> Recording:
    # Events count samples at the rate before any decimation, which MNE does not make public.
    # Their distance from a mark at time zero is their time.
    probe = epochs.copy().pick([0])
    probe.set_annotations(mne.Annotations(0, 1e9, "zero", orig_time=epochs.info["meas_date"]))
    zero = probe.annotations.onset[0]
    marks = probe.get_annotations_per_epoch()
    onsets = np.array([zero - mark[0][0] if mark else np.nan for mark in marks])
    annotations = epochs.annotations or mne.Annotations([], [], [])
    markers = marker_table(annotations.onset, annotations.description)
    return Recording(epochs, markers, onsets=onsets, codes=dict(epochs.event_id))
