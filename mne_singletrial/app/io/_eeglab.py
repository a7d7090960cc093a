"""EEGLAB data sets, continuous or already cut into epochs."""

from pathlib import Path

import mne
import numpy as np
import pymatreader

from ._reader import Reader
from ._recording import Recording, from_segments, marker_table


class EEGLAB(Reader):
    """A ``.set`` file. Each epoch is named for the event that it is locked to.

    MNE names an epoch for all the events in it, so that a standard that is followed closely by a
    target would be selected as a target.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        # Newer versions of EEGLAB save the fields of the structure EEG as separate variables.
        saved = pymatreader.read_mat(str(path), ["EEG", "trials", "datfile", "epoch"])
        fields = saved.get("EEG", saved)
        self.n_trials, self.epoch = fields.get("trials", 1), fields.get("epoch")
        self.datfile = fields["datfile"] if isinstance(fields.get("datfile"), str) else ""

    def companions(self) -> list[Path]:
        return [self.path.with_suffix(".fdt"), self.path.parent / self.datfile]

    def read(self) -> Recording:
        if self.n_trials <= 1:
            return super().read()
        epochs = mne.read_epochs_eeglab(self.path)
        sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
        zero = round(-epochs.tmin * sfreq)
        onsets, labels = [], []
        if isinstance(self.epoch, dict):
            lags = self.epoch["eventlatency"]
            # eeglabio 0.1.2, MNE's exporter, gave an epoch's one event its time in the recording.
            if all(np.size(lag) == 1 for lag in lags) and np.max(lags) > 1000 * epochs.tmax:
                lags = np.zeros(len(lags))
            for index, kinds in enumerate(self.epoch["eventtype"]):
                for kind, milliseconds in zip(np.ravel(kinds), np.ravel(lags[index]), strict=True):
                    onsets.append((index * n_times + zero) / sfreq + milliseconds / 1000)
                    labels.append(str(kind).removesuffix(".0"))
        return from_segments(epochs.get_data(), epochs.info, zero, marker_table(onsets, labels))


class Data(Reader):
    """A ``.fdt`` file, which holds the samples of a ``.set`` file."""

    @staticmethod
    def main_file(path: Path) -> Path:
        return path.with_suffix(".set") if path.with_suffix(".set").is_file() else path
