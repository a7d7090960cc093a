"""EEGLAB data sets that are already cut into epochs."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pymatreader

from mne_singletrial.app.io._recording import Recording, from_segments, marker_table


def read_fields(path: Path, *names: str) -> dict[str, Any]:
    """Read fields of a data set, which newer versions of EEGLAB save as separate variables."""
    content = pymatreader.read_mat(str(path), variable_names=["EEG", *names])
    return dict(content.get("EEG", content))


def read_eeglab_epochs(path: Path) -> Recording:
    """Read epochs, each named for the event that it is locked to.

    MNE names an epoch for all the events in it, so that a standard that is followed closely by a
    target would be selected as a target.
    """
    epochs = mne.read_epochs_eeglab(path, verbose="error")
    sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
    zero = round(-epochs.tmin * sfreq)
    fields = read_fields(path, "epoch").get("epoch")
    onsets, labels = [], []
    if isinstance(fields, dict):
        lags = fields["eventlatency"]
        # eeglabio 0.1.2, MNE's exporter, gave an epoch's one event its time in the whole recording.
        if all(np.size(lag) == 1 for lag in lags) and np.max(lags) > 1000 * epochs.tmax:
            lags = np.zeros(len(lags))
        pairs = zip(fields["eventtype"], lags, strict=True)
        for index, (kinds, latencies) in enumerate(pairs):
            for kind, milliseconds in zip(np.ravel(kinds), np.ravel(latencies), strict=True):
                onsets.append((index * n_times + zero) / sfreq + milliseconds / 1000)
                labels.append(str(kind).removesuffix(".0"))
    return from_segments(epochs.get_data(), epochs.info, zero, marker_table(onsets, labels))
