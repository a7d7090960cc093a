"""The markers and pauses of a Raw, from its annotations and its trigger channels."""

import re

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial.app._text import count
from ._recording import Recording, marker_table, merge_markers, require_room
from ._triggers import find_codes

# MNE and EEGLAB write a boundary, ERPLAB -99, Brain Products the next three, and EGI 'epoc'.
_PAUSE = re.compile(
    r"((comment|status|trigger|stimulus)/)?"
    r"(((bad|edge)[ _])?boundary(/.*)?|-99(\.0+)?|(new segment|dc correction|lost ?samples).*"
    r"|(?-i:EDGE)|bad_acq_skip|epoc|recording (paused|resumed|restarted))",
    re.IGNORECASE,
)
_EXPORTED_BAD = re.compile(r"Comment/(BAD|bad_).*")  # MNE's annotation, in a BrainVision file
_COMBINED_TRIGGERS = ("STI101", "STI 014", "Status")
_MARKER_CHANNEL = re.compile(r"(marker|trig(ger)?|event|sti)s?[ _]?\d*|markervalueint|status", re.I)
BIOSEMI_CODES, _NEW_EPOCH = 0xFFFF, 1 << 16  # bits of BioSemi's Status channel
TWINS = 0.1  # s; an annotation may have been moved by a screen's delay


def from_raw(
    raw: mne.io.BaseRaw, trigger_mask: int, markers: pd.DataFrame | None = None
) -> Recording:
    """Make a recording of continuous data. Of a trigger, only the bits of the mask count.

    ``markers`` take the place of the annotations, if a reader knows more of them than MNE does.
    """
    require_room(raw.info["nchan"] * raw.n_times)  # a trigger channel is spread over the whole file
    if markers is None:
        notes = raw.annotations
        markers = marker_table(notes.onset - raw.first_time, notes.description, notes.extras)
    recording = Recording(raw, markers)
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=[])]
    names = [name for name in _COMBINED_TRIGGERS if name in names][:1] or names
    for name in names:
        values = np.nan_to_num(raw.get_data([name])[0]).round().astype(np.int64)
        if name.lower() == "status" and (trigger_mask == BIOSEMI_CODES or values.min() >= 0):
            resumed = np.flatnonzero(np.diff(values & _NEW_EPOCH) > 0) + 1
            recording.pauses = resumed / raw.info["sfreq"]
            recording.unreferenced = trigger_mask == BIOSEMI_CODES
            values &= BIOSEMI_CODES
        _add_triggers(recording, name, values & trigger_mask, prefixed=len(names) > 1)
    return recording


def add_marker_channel(recording: Recording) -> None:
    """Read the codes on a channel that only its name shows to hold markers, as headsets write."""
    raw = recording.data
    names = [name for name in raw.ch_names if _MARKER_CHANNEL.fullmatch(name.strip())]
    if "stim" in raw or not names:
        return
    for name in names:
        values = np.nan_to_num(raw.get_data([name])[0]) / recording.scales.get(name, 1.0)
        rest = np.median(values)
        values -= rest - np.round(rest)  # a 16-bit scale need not have a step at zero
        if np.ptp(values) > 0.5 and np.abs(values - values.round()).max() < 0.25:
            recording.notes.append(f"The channel {name} was read as markers.")
            _add_triggers(recording, name, values.round().astype(np.int64))
            return


def take_out_pauses(recording: Recording) -> None:
    """Turn the markers that stand for a break in a continuous recording into its pauses."""
    raw, markers, sfreq = recording.data, recording.markers, recording.data.info["sfreq"]
    labels = {
        label
        for label in set(markers["label"])
        if _PAUSE.fullmatch(label.strip()) or str(recording.codes.get(label)) == "-99"
    }
    is_pause = markers["label"].isin(labels)
    # EEGLAB puts a boundary halfway between two samples.
    samples = np.ceil(np.r_[recording.pauses, markers["onset"][is_pause]] * sfreq - 0.25)
    recording.pauses = np.unique(samples[(samples > 0) & (samples < raw.n_times)]) / sfreq
    recording.markers = markers[~is_pause].reset_index(drop=True)
    exported = filter(_EXPORTED_BAD.fullmatch, set(raw.annotations.description))
    if names := {name: name.removeprefix("Comment/") for name in exported}:
        raw.annotations.rename(names)


def _add_triggers(
    recording: Recording, name: str, values: NDArray[np.int64], *, prefixed: bool = False
) -> None:
    """Add a channel's codes to the markers, except where an annotation was made from one."""
    sfreq, markers = recording.data.info["sfreq"], recording.markers
    found, notes = find_codes(values, sfreq)
    recording.notes += notes
    labels = [f"{name}/{code}" if prefixed else code for _, code in found]
    triggers = marker_table([at / sfreq for at, _ in found], labels).assign(channel=name)
    annotated = markers["label"].astype(str).str.removesuffix(".0")
    for label in sorted(set(annotated) & set(triggers["label"])):
        own = triggers["onset"][triggers["label"] == label]
        gaps = np.abs(own.to_numpy()[:, None] - markers["onset"][annotated == label].to_numpy())
        twins = np.unique(gaps.argmin(axis=0)[gaps.min(axis=0) <= max(TWINS, 1.5 / sfreq)])
        triggers = triggers.drop(own.index[twins])
        if len(twins) < max(gaps.shape):
            recording.notes.append(
                f"{label!r} is both an annotation ({gaps.shape[1]}) and a trigger ({len(own)}). "
                f"They coincide {count(len(twins), 'time')}, and each other is a marker too."
            )
    recording.markers = merge_markers(markers, triggers)
