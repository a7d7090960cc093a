"""One way in for every format: a path gives a :class:`Recording`."""

import os
import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial.app.io import _bids
from mne_singletrial.app.io._brainvision import read_brainvision
from mne_singletrial.app.io._eeglab import read_eeglab_epochs, read_fields
from mne_singletrial.app.io._paths import is_plain_folder, main_file
from mne_singletrial.app.io._recording import Recording, marker_table

_PAUSE = re.compile(r"((bad|edge) )?boundary$|new segment", re.IGNORECASE)
_COMBINED_TRIGGERS = ("STI101", "STI 014", "Status")


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Read a recording, continuous or epoched. A continuous one is not yet loaded.

    Whatever is wrong with the file ends in a ValueError that names it.
    """
    path = main_file(Path(path))
    if not path.exists():
        raise ValueError(f"There is no file {path}.")
    if is_plain_folder(path):
        raise ValueError(
            f"{path} is a folder, and holds no BIDS recordings. Name the files in it, as in "
            f"{path / '*.vhdr'}."
        )
    try:
        with mne.use_log_level("error"):
            return _read(path)
    except MemoryError:
        raise
    except Exception as error:  # readers meet damage with errors of every type
        if isinstance(error, ValueError) and path.stem in str(error):
            raise
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(f"{path.name} cannot be read, and may be damaged: {cause}") from error


def _read(path: Path) -> Recording:
    ending = path.suffix.lower()
    if _bids.is_bids_recording(path):
        # The marker file may hold pauses and show damage that events.tsv does not.
        plain = read_brainvision(path, need_markers=False) if ending == ".vhdr" else None
        raw, codes, entities = _bids.read_bids(path)
        recording = _from_raw(raw, path)
        recording.codes, recording.markers = codes, recording.markers.assign(**entities)
        if plain:
            recording.pauses = np.union1d(recording.pauses, plain.pauses)
        return recording
    if ending == ".vhdr":
        return read_brainvision(path)
    if ending == ".set" and read_fields(path, "trials").get("trials", 1) > 1:
        return read_eeglab_epochs(path)
    try:
        raw = mne.io.read_raw(path)
    except Exception as error:
        if ending in (".eeg", ".vmrk", ".seg", ".dat"):
            raise ValueError(
                f"{path.name} cannot be read by itself. If it is a BrainVision file, its header "
                f"'{path.stem}.vhdr' is missing."
            ) from error
        if ending in (".fif", ".gz") and mne.what(path) == "epochs":
            return _from_epochs(mne.read_epochs(path))
        raise
    if ending in (".edf", ".bdf"):
        _check_records(path, raw)
    raw.get_data(start=raw.n_times - 1)  # a truncated file fails here, where it can be named
    return _from_raw(raw, path)


def _check_records(path: Path, raw: mne.io.BaseRaw) -> None:
    """Refuse an EDF or BDF file whose times MNE would get wrong."""
    with path.open("rb") as file:
        header = file.read(256)
        n_records, seconds = int(header[236:244]), float(header[244:252])
        duration = raw.n_times / raw.info["sfreq"]
        if n_records * seconds > duration + seconds / 2:
            raise ValueError(
                f"{path.name} is truncated: it holds {duration:g} s of the "
                f"{n_records * seconds:g} s in its header. Copy it again from its source."
            )
        if header[195:197] != b"+D" or n_records < 2:
            return
        # A file that may have gaps stamps each record with its time, before its annotations.
        start = int(header[184:192])
        size = (path.stat().st_size - start) // n_records
        stamps = []
        for record in (0, n_records - 1):
            file.seek(start + record * size)
            stamps += re.findall(rb"\+(\d+\.?\d*)\x14\x14", file.read(size))[:1]
    if len(stamps) == 2 and float(stamps[1]) - float(stamps[0]) > duration - seconds + 1e-3:
        raise ValueError(
            f"{path.name} has gaps (it is EDF+D), after which its events would be misplaced. "
            "Export each continuous part by itself."
        )


def _from_raw(raw: mne.io.BaseRaw, path: Path) -> Recording:
    annotations, sfreq = raw.annotations, raw.info["sfreq"]
    markers = pd.DataFrame([dict(extras) for extras in annotations.extras])
    markers["onset"] = annotations.onset - raw.first_time
    markers["label"] = pd.Series(list(annotations.description), dtype=str)
    is_pause = np.array([bool(_PAUSE.match(label)) for label in markers["label"]], bool)
    # EEGLAB puts a boundary halfway between two samples.
    pauses = np.unique(np.ceil(markers["onset"][is_pause] * sfreq - 0.25))
    pauses = pauses[(pauses > 0) & (pauses < raw.n_times)] / sfreq

    tables = [markers[~is_pause]]
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=[])]
    names = [name for name in _COMBINED_TRIGGERS if name in names][:1] or names
    for name in names:
        values = np.nan_to_num(raw.get_data([name])[0]).round().astype(np.int64)
        if path.suffix.lower() == ".bdf":
            values &= 0xFFFF  # BioSemi keeps the amplifier's state in the higher bits
        samples, codes = _trigger_onsets(values)
        prefix = f"{name}/" if len(names) > 1 else ""
        tables.append(marker_table(samples / sfreq, [f"{prefix}{code}" for code in codes]))
    markers = pd.concat(tables).sort_values("onset", kind="stable", ignore_index=True)
    return Recording(raw, markers, pauses)


def _trigger_onsets(values: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Find where each code on a trigger channel begins."""
    levels, counts = np.unique(values, return_counts=True)
    rest, pulsed = levels[counts.argmax()], counts.max() > len(values) / 2
    if pulsed and rest > 0 and (levels & rest == rest).all():
        values, rest = values & ~rest, 0  # unconnected lines of the port stay high
    samples = np.flatnonzero(np.diff(values, prepend=rest if pulsed else 0))
    codes = values[samples]
    begins = codes != 0
    if pulsed and rest == 0:
        # A short pulse inside a long one adds its bits, then leaves the long one's code again.
        resumed = (codes[2:] == codes[:-2]) & (codes[1:-1] & codes[2:] == codes[2:])
        begins[2:] &= ~resumed
    return samples[begins], codes[begins]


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
