"""BrainVision triplets, also renamed, re-encoded, paused, segmented or damaged.

MNE reads the samples, from a clean copy of the header in a temporary folder. The files that the
user named are only ever opened for reading.
"""

import re
import tempfile
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PureWindowsPath

import mne
import numpy as np
import pandas as pd

from mne_singletrial.app._text import count, decode
from mne_singletrial.app.io._recording import Recording, from_segments, marker_table

DATA_ENDINGS = (".eeg", ".dat", ".seg")
_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_NEW_SEGMENT = "New Segment"

Sections = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Triplet:
    """A header, its parsed text, and the data and marker files that belong to it."""

    header: Path
    sections: Sections
    data: Path
    markers: Path | None
    notes: tuple[str, ...]


def find_header(path: Path) -> Path | None:
    """Return the header that a data or marker file belongs to, if there is one."""
    if header := _beside(path, path.stem + ".vhdr"):
        return header
    for header in sorted(path.parent.iterdir()):
        if header.suffix.lower() == ".vhdr":
            try:
                triplet = find_triplet(header)
            except (ValueError, OSError):
                continue  # another recording's trouble
            if path in (triplet.data, triplet.markers):
                return header
    return None


def find_triplet(header: Path) -> Triplet:
    """Parse a header and find its data and marker files."""
    sections = _parse(header)
    common = sections.get("common infos", {})
    if "channel infos" not in sections or not common:
        raise ValueError(
            f"{header.name} is not a BrainVision header: it lacks [Common Infos] or "
            "[Channel Infos]."
        )
    named_data, named_markers = (
        PureWindowsPath(common.get(key, "").strip('"').replace("$b", header.stem)).name
        for key in ("datafile", "markerfile")
    )
    # Files that share the header's name come first: after a renaming, the names inside the
    # header may by now be those of another subject.
    endings = (Path(named_data).suffix, *DATA_ENDINGS)
    own_data = next(filter(None, (_beside(header, header.stem + e) for e in endings if e)), None)
    data = own_data or _beside(header, named_data)
    if data is None:
        raise ValueError(
            f"The data file of {header.name} is missing: neither {named_data!r} nor "
            f"'{header.stem}.eeg' is in its folder."
        )
    markers = _beside(header, header.stem + ".vmrk")
    renamed = _fold(data.name) != _fold(named_data)
    if markers is None and not (renamed and _beside(header, Path(named_markers).stem + ".vhdr")):
        markers = _beside(header, named_markers)
    notes = [
        f"The header names {named!r}; {found.name!r} was read in its place."
        for named, found in ((named_data, data), (named_markers, markers))
        if found and _fold(found.name) != _fold(named)
    ]
    if own_data is None and _beside(header, data.stem + ".vhdr"):
        notes.append(f"The header names {data.name!r}, a data file that has a header of its own.")
    return Triplet(header, sections, data, markers, tuple(notes))


def read_brainvision(header: Path, *, need_markers: bool = True) -> Recording:
    """Read a BrainVision recording, continuous or segmented."""
    triplet = find_triplet(header)
    if triplet.markers is None and need_markers:
        raise ValueError(
            f"The marker file of {header.name} is missing, so there are no events. Put "
            f"'{header.stem}.vmrk' in its folder."
        )
    raw = _read_samples(triplet)
    marks = _read_markers(triplet.markers)
    notes = [*triplet.notes, *_check_length(triplet, raw, marks)]
    sfreq = raw.info["sfreq"]
    breaks = marks[marks["type"] == _NEW_SEGMENT]
    for date in breaks["date"][:1]:
        raw.set_meas_date(_parse_date(date))

    events = marks[~marks["type"].isin([_NEW_SEGMENT, "Time 0"])]
    labels = ["/".join(filter(None, pair)) for pair in events[["type", "text"]].to_numpy()]
    markers = marker_table(events["sample"] / sfreq, labels)
    common = triplet.sections["common infos"]
    zeros = marks.loc[marks["type"] == "Time 0", "sample"].to_numpy()
    if common.get("segmentationtype", "").upper() == "MARKERBASED" or len(zeros) > 1:
        length = int(common.get("segmentdatapoints") or raw.n_times // max(len(zeros), 1))
        if raw.n_times % length or len(set(zeros % length)) != 1:
            raise ValueError(
                f"{header.name} is segmented, but its segments differ in length or lack their "
                "'Time 0' markers. Export the continuous data instead."
            )
        data = raw.get_data().reshape(raw.info["nchan"], -1, length).swapaxes(0, 1)
        recording = from_segments(data, raw.info, int(zeros[0] % length), markers)
        recording.notes += notes
        if recording.data.tmin < 0:  # the format does not say whether this was done
            recording.data.apply_baseline((None, 0), verbose="error")
            recording.notes.append("The segments were baseline-corrected up to their event.")
        return recording

    spans = mne.Annotations(events["sample"] / sfreq, events["length"] / sfreq, labels)
    raw.set_annotations(spans, verbose="error")
    pauses = np.unique(breaks.loc[breaks["sample"].between(1, raw.n_times - 1), "sample"]) / sfreq
    return Recording(raw, markers, pauses, notes=notes)


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _beside(path: Path, name: str) -> Path | None:
    """Find a file in the folder of ``path``, in whatever case or Unicode form it is named."""
    if name and (path.parent / name).is_file():
        return path.parent / name
    matches = (p for p in sorted(path.parent.iterdir()) if _fold(p.name) == _fold(name))
    return next((p for p in matches if p.is_file()), None)


def _lines(path: Path) -> list[str]:
    content = path.read_bytes()
    declared = re.search(rb"codepage\s*=\s*(?:cp|windows-)?(125\d)\b", content, re.IGNORECASE)
    text, _ = decode(content, f"cp{declared[1].decode()}" if declared else "cp1252")
    return [line.strip() for line in text.split("\n")]


def _parse(path: Path) -> Sections:
    """Read the sections before the free-text comment. Names and keys are in lower case."""
    sections: Sections = {}
    entries: dict[str, str] = {}
    for line in _lines(path):
        if title := re.match(r"\[(.+?)\]", line):
            if title[1].strip().lower() == "comment":
                break
            entries = sections.setdefault(title[1].strip().lower(), {})
        elif "=" in line and not line.startswith((";", "#")):
            key, value = line.split("=", 1)
            entries[key.strip().lower()] = value.strip()
    return sections


def _read_markers(path: Path | None) -> pd.DataFrame:
    rows = []
    for number, line in enumerate(_lines(path) if path else [], 1):
        if entry := re.match(r"mk\d+\s*=(.*)", line, re.IGNORECASE):
            fields = [part.strip().replace(r"\1", ",") for part in entry[1].split(",")]
            kind, text, position, length, _, date = (fields + [""] * 5)[:6]
            # Without a fourth field, the line may have been cut inside its position.
            if len(fields) < 4 or not position.isdecimal():
                raise ValueError(
                    f"Line {number} of the marker file {path and path.name} is damaged: {line!r}. "
                    "A marker is 'Mk<number>=type,description,position,length,channel'."
                )
            kind = kind.title() if kind.title() in (_NEW_SEGMENT, "Time 0") else kind
            size = int(length) if length.isdecimal() else 0
            rows.append((kind, text, max(int(position) - 1, 0), size, date))
    table = pd.DataFrame(rows, columns=["type", "text", "sample", "length", "date"])
    return table.astype({"sample": int, "length": int}).sort_values("sample", kind="stable")


def _parse_date(text: str) -> datetime | None:
    try:
        date = datetime.strptime(text, "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
    except ValueError:
        return None
    return date if 1902 < date.year < 2038 else None  # what a FIF file can hold


def _channel_entry(header: Path, key: str, entry: str) -> str:
    """Spell a channel's entry as MNE knows it: any other unit would be read as volts."""
    name, reference, resolution, unit = [part.strip() for part in (entry + ",,,").split(",")[:4]]
    if unit[:1].isdigit() or not re.fullmatch(r"[-+\d.eE]*", resolution):
        raise ValueError(
            f"The entry {key.title()}={entry} in {header.name} is damaged. It should be "
            "'name,reference,resolution,unit', with a decimal point in the resolution."
        )
    if re.fullmatch(r"([^\x00-\x7f]+|[u?])v|microvolts?", unit, re.IGNORECASE):
        unit = "µV"
    return f"{name},{reference},{resolution},{unit}"


def _read_samples(triplet: Triplet) -> mne.io.BaseRaw:
    header = triplet.header
    sections = {name: dict(entries) for name, entries in triplet.sections.items()}
    common, binary = sections["common infos"], sections.setdefault("binary infos", {})
    for entries, key, refused, meaning in (
        (common, "averaged", "YES", "an average, not single trials"),
        (common, "datatype", "FREQUENCY", "spectra, not signals"),
        (binary, "usebigendianorder", "YES", "big-endian numbers, which MNE cannot read"),
    ):
        if entries.get(key, "").upper().startswith(refused):
            raise ValueError(f"{header.name} holds {meaning}. Export the continuous data again.")
    for key in ("NumberOfChannels", "SamplingInterval"):
        value = common.get(key.lower(), "")
        if not re.fullmatch(r"\d+(\.\d*)?([eE][-+]?\d+)?", value) or not float(value):
            raise ValueError(f"{key} in {header.name} is {value!r}; it must be a positive number.")
    channels = {k: v for k, v in sections["channel infos"].items() if re.fullmatch(r"ch\d+", k)}
    if set(channels) != {f"ch{n + 1}" for n in range(int(float(common["numberofchannels"])))}:
        raise ValueError(
            f"{header.name} is damaged: NumberOfChannels is {common['numberofchannels']}, which "
            f"does not fit the {count(len(channels), 'channel')} under [Channel Infos]."
        )
    if triplet.data.stat().st_size == 0:
        raise ValueError(f"The data file {triplet.data.name} is empty.")
    sections["channel infos"] = {k: _channel_entry(header, k, v) for k, v in channels.items()}
    for entries, key in ((common, "dataformat"), (common, "dataorientation")):
        entries[key] = entries.get(key, "").upper()
    binary["binaryformat"] = binary.get("binaryformat", "").upper()
    common.update(codepage="UTF-8", datafile=str(triplet.data.absolute()), markerfile="none.vmrk")
    # MNE would take an electrode without a position for a channel that is not EEG.
    if any(re.match(r"[0.]*,", place) for place in sections.get("coordinates", {}).values()):
        del sections["coordinates"]

    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    for name in ("Common Infos", "Binary Infos", "ASCII Infos", "Channel Infos", "Coordinates"):
        if entries := sections.get(name.lower(), {}):
            lines += [f"[{name}]", *(f"{key}={value}" for key, value in entries.items())]
    with tempfile.TemporaryDirectory() as folder:
        clean = Path(folder, "header.vhdr")
        clean.write_text("\n".join(lines) + "\n", encoding="utf-8")
        Path(folder, "none.vmrk").write_text(
            "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        )
        return mne.io.read_raw_brainvision(clean, verbose="error")


def _check_length(triplet: Triplet, raw: mne.io.BaseRaw, marks: pd.DataFrame) -> list[str]:
    """Refuse a data file that has lost trials, and remark on one that has lost only its tail."""
    common = triplet.sections["common infos"]
    sfreq, name = raw.info["sfreq"], triplet.data.name
    sample_format = triplet.sections.get("binary infos", {}).get("binaryformat", "").upper()
    frame = _BYTES.get(sample_format, 0) * raw.info["nchan"]
    ragged = bool(frame and triplet.data.stat().st_size % frame)
    declared = int(common.get("datapoints") or 0)
    short = ragged or declared > raw.n_times
    # A recorder may write one last marker just after its last sample.
    beyond = int((marks["sample"] > raw.n_times + 0.1 * sfreq).sum())
    if beyond:
        raise ValueError(
            f"The data file {name} is truncated: it ends at {raw.n_times / sfreq:.1f} s, with "
            f"{count(beyond, 'marker')} still to come. Copy it again from its source. To use what "
            "is left, delete those markers from a copy of the marker file."
        )
    if short and common["dataorientation"].upper() == "VECTORIZED":
        raise ValueError(
            f"The data file {name} is truncated, and as it holds one channel after another, none "
            "of it can be trusted. Copy it again from its source."
        )
    return [f"The data file {name} is truncated, but only after its last marker."] if short else []
