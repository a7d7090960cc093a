"""What BIDS's tables say of a recording, laid over what its own reader found.

MNE-BIDS would open the file again, past our readers' checks, and turn a column of numbers with one
``n/a`` into text. It is asked only for the electrodes' positions.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import count, decode
from mne_singletrial.contract._channels import channel_key
from . import _bids
from ._columns import is_missing, is_number
from ._markers import TWINS, take_out_pauses
from ._recording import Recording, marker_table, set_types
from ._sheet import read_sheet

_ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "run": "run"}
_NAMING = ("trial_type", "stim_type")  # the second is from before BIDS 1.0
_TYPES = {kind: kind for kind in ("eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs", "resp")}
_TYPES |= {"veog": "eog", "heog": "eog", "ekg": "ecg", "trig": "stim"}


def apply_sidecars(recording: Recording, path: Path) -> None:
    """Give a recording in BIDS its entities, its channels' types and positions, and its events."""
    named = _bids.entities(path)
    recording.entities = {name: named[key] for key, name in _ENTITIES.items() if key in named}
    if (channels := _table(recording, _bids.sidecar(path, "channels"), "name")) is not None:
        _describe_channels(recording, channels)
    if _bids.sidecar(path, "electrodes"):
        _place_electrodes(recording, path)
    file = _bids.sidecar(path, "events")
    if file and recording.continuous and (events := _table(recording, file, "onset")) is not None:
        take_out_pauses(recording)  # events.tsv often leaves them out
        _replace_markers(recording, events, file.name)


def _table(recording: Recording, file: Path | None, required: str) -> pd.DataFrame | None:
    if file is None:
        return None
    if len(decode(file.read_bytes())[0].strip().splitlines()) < 2:
        recording.notes.append(f"{file.name} has no rows, so the recording itself was asked.")
        return None
    table, notes = read_sheet(file)
    recording.notes += notes
    standard = {required, "duration", "value", "type", "status", *_NAMING} - set(table)
    spelled = {name: name.lower().replace(" ", "_") for name in table}
    table = table.rename(columns={old: new for old, new in spelled.items() if new in standard})
    if required not in table:
        raise ValueError(f"{file} has no column {required!r}, only {listing(table.columns)}.")
    return table


def _describe_channels(recording: Recording, table: pd.DataFrame) -> None:
    data = recording.data
    spelled = {channel_key(name): name for name in data.ch_names}
    table = table.reindex(columns=["name", "type", "status"]).fillna("").astype(str)
    names = [n if n in data.ch_names else spelled.get(channel_key(n)) for n in table["name"]]
    if unknown := [given for given, name in zip(table["name"], names, strict=True) if not name]:
        recording.notes.append(f"channels.tsv names what the recording lacks: {listing(unknown)}.")
    kinds, bads = {}, []
    for name, kind, status in zip(names, table["type"].str.lower(), table["status"], strict=True):
        # MEG's types are the reader's to know: a name in BIDS stands for several coils.
        if name and kind and not kind.startswith(("meg", "hlu")):
            kinds[name] = _TYPES.get(kind, "misc")
        if name and status.lower() == "bad":
            bads.append(name)
    set_types(data, kinds)
    if table["status"].any():
        data.info["bads"] = list(dict.fromkeys(bads))


def _place_electrodes(recording: Recording, path: Path) -> None:
    try:
        import mne_bids

        location = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
        if montage := mne_bids.read_raw_bids(location).get_montage():
            recording.data.set_montage(montage, on_missing="ignore")
    except ImportError:
        recording.notes.append("The electrodes' positions were not read: pip install mne-bids.")
    except Exception as error:  # no estimate rests on a position
        recording.notes.append(f"The electrodes' positions could not be read ({error}).")


def _replace_markers(recording: Recording, table: pd.DataFrame, file: str) -> None:
    """Take the markers from events.tsv alone: it may have corrected those in the recording."""
    raw, onsets = recording.data, table["onset"]
    if not pd.api.types.is_numeric_dtype(onsets):
        odd = next((text for text in onsets.dropna() if not is_number(text)), onsets.iloc[0])
        raise ValueError(f"The onsets in {file} must be seconds, and one is {odd!r}.")
    end = raw.n_times / raw.info["sfreq"]
    if (late := (onsets > end + 0.1).sum()) > onsets.count() / 2:
        raise ValueError(
            f"Of the events in {file}, {late} come after the recording's end at {end:g} s. Either "
            "the recording is truncated, or the onsets are not in seconds."
        )
    if late:
        recording.notes.append(
            f"{file} has {count(late, 'event')} after the end at {end:g} s, so the recording may "
            "be truncated."
        )
    if untimed := onsets.isna().sum():
        recording.notes.append(f"{file} has {count(untimed, 'row')} without an onset, left out.")
    labels, recording.codes = _labels(table)
    fields = table.drop(columns="onset").to_dict("records")
    recording.replaced, recording.markers = recording.markers, marker_table(onsets, labels, fields)
    if not recording.codes:
        recording.codes = _codes_by_time(recording.markers, recording.replaced)

    bad = np.array([label.lower().startswith("bad") for label in labels]) & onsets.notna()
    lengths = pd.to_numeric(table.reindex(columns=["duration"])["duration"], errors="coerce")
    own = [a for a in raw.annotations if a["description"].lower().startswith("bad")]
    raw.set_annotations(
        mne.Annotations(
            [*(a["onset"] - raw.first_time for a in own), *onsets[bad]],
            [*(a["duration"] for a in own), *lengths[bad].fillna(0)],
            [*(a["description"] for a in own), *np.array(labels)[bad]],
        )
    )


def _codes_by_time(events: pd.DataFrame, own: pd.DataFrame) -> dict[str, Any]:
    """Give each type of event the recording's own marker that always comes with it, if one does."""
    own = own[["onset", "label"]].rename(columns={"label": "code"})
    near = pd.merge_asof(events, own, on="onset", direction="nearest", tolerance=TWINS)
    return {
        label: codes.dropna().iloc[0]
        for label, codes in near.groupby("label")["code"]
        if codes.nunique() == 1 and codes.count() > len(codes) / 2
    }


def _labels(table: pd.DataFrame) -> tuple[list[str], dict[str, Any]]:
    """Name events as MNE-BIDS does: by type, or ``type/value`` if the type has several values."""

    def texts(*columns: str) -> pd.Series:
        cells = next((table[name] for name in columns if name in table), [""] * len(table))
        return pd.Series(["" if is_missing(c) else str(c).removesuffix(".0") for c in cells])

    kinds, values = texts(*_NAMING), texts("value")
    if not kinds.any() and not values.any():
        kinds = texts("event_type", "type")
    several = values.groupby(kinds).transform("nunique") > 1
    labels = kinds.mask(several, kinds + "/" + values.replace("", "na")).mask(kinds == "", values)
    codes = {label: value for label, value in zip(labels, values, strict=True) if value}
    return labels.replace("", "n/a").tolist(), codes
