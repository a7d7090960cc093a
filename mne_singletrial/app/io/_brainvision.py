"""BrainVision triplets, also renamed, re-encoded, paused, segmented or damaged.

MNE reads the samples, channels and positions, from a clean copy of the header in a temporary
folder. The user's files are only ever opened for reading. Given those, MNE 1.13:

- fails on a renamed triplet, or reads the recording that now has the old name;
- fails on upper-case endings, ``$b`` in a file's name, and UTF-16;
- leaves microvolts unscaled if they are spelled ``uv``, ``?V`` or with a Greek mu;
- takes an electrode without a position for a channel that is not EEG;
- reads truncated, big-endian, averaged and segmented data as if they were not;
- fails on most text data, and on a comment that it does not expect;
- drops a pause that is the first marker, and does not say which marker is damaged.
"""

import re
import tempfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PureWindowsPath

import mne
import numpy as np
import pandas as pd

from mne_singletrial.app._text import count, decode
from ._amplifier import recorded_band
from ._ascii import read_text_samples
from ._bids import is_bids_recording
from ._reader import Reader
from ._recording import Recording, correct_baseline, from_segments, marker_table, require_room
from ._siblings import beside, fold

HEADER_ENDINGS = (".vhdr", ".ahdr")
_DATA_ENDINGS = (".eeg", ".dat", ".seg")
_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "nV": 1e-9}
_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_PADDING = ("dataoffset", "channeloffset", "segmentheadersize", "trailersize")
_EXPORT = "Export the continuous data again, and convert them to IEEE_FLOAT_32."
_NEW_SEGMENT, _TIME_ZERO = "New Segment", "Time 0"

Sections = dict[str, dict[str, str]]


class BrainVision(Reader):
    """A header, and the data and marker files that belong to it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.sections, self.comment = _parse(path)
        self.common = self.sections["common infos"]
        self.data, self.markers, self.notes = _find_files(path, self.common)

    def companions(self) -> list[Path]:
        return [file for file in (self.data, self.markers) if file]

    def scales(self, names: list[str]) -> dict[str, float]:
        entries = [_channel_entry(self.path, *item) for item in _channels(self.sections).items()]
        volts = {name.replace(r"\1", ","): _VOLTS.get(unit, 1.0) for name, *_, unit in entries}
        return {name: volts.get(name, 1e-6) for name in names}

    def read(self) -> Recording:
        if self.markers is None and not is_bids_recording(self.path):
            raise ValueError(
                f"The marker file of {self.path.name} is missing, so there are no events. Put "
                f"'{_marker_name(self.path)}' in its folder."
            )
        if width := _BYTES.get(self.sections["binary infos"]["binaryformat"]):
            require_room(self.data.stat().st_size / width)  # MNE 1.11 makes all its times at once
        raw = _read_samples(self.path, self.sections, self.comment, self.data)
        marks = _read_markers(self.markers)
        notes = self.notes + self._check_length(raw, marks)
        sfreq = raw.info["sfreq"]
        breaks = marks[marks["type"] == _NEW_SEGMENT]
        for date in breaks["date"][:1]:
            raw.set_meas_date(_parse_date(date))

        events = marks[~marks["type"].isin([_NEW_SEGMENT, _TIME_ZERO])]
        labels = ["/".join(filter(None, pair)) for pair in events[["type", "text"]].to_numpy()]
        markers = marker_table(events["sample"] / sfreq, labels)
        zeros = marks.loc[marks["type"] == _TIME_ZERO, "sample"].to_numpy()
        if self.common.get("segmentationtype", "").upper() == "MARKERBASED" or len(zeros) > 1:
            length = int(self.common.get("segmentdatapoints") or raw.n_times // max(len(zeros), 1))
            if raw.n_times % length or len(set(zeros % length)) != 1:
                raise ValueError(
                    f"{self.path.name} is segmented, but its segments differ in length or lack "
                    "their 'Time 0' markers. Export the continuous data instead."
                )
            data = raw.get_data().reshape(raw.info["nchan"], -1, length).swapaxes(0, 1)
            recording = from_segments(data, raw.info, int(zeros[0] % length), markers)
            recording.notes += notes
            correct_baseline(recording, "segments")
            return recording

        raw.set_annotations(mne.Annotations(markers["onset"], events["length"] / sfreq, labels))
        pauses = np.unique(breaks["sample"][breaks["sample"].between(1, raw.n_times - 1)]) / sfreq
        return Recording(raw, markers, pauses, notes=notes)

    def _check_length(self, raw: mne.io.BaseRaw, marks: pd.DataFrame) -> list[str]:
        """Refuse a data file that has lost trials, and remark on one that lost only its tail."""
        sfreq, truncated = raw.info["sfreq"], f"The data file {self.data.name} is truncated"
        width = _BYTES.get(self.sections["binary infos"]["binaryformat"], 0)
        frame = width * (raw.info["nchan"] + _is_ahdr(self.path))
        ragged = self.common["dataformat"] != "ASCII" and self.data.stat().st_size % frame
        short = int(self.common.get("datapoints") or 0) > raw.n_times or ragged
        # A recorder may write one last marker just after its last sample.
        if beyond := (marks["sample"] > raw.n_times + 0.1 * sfreq).sum():
            raise ValueError(
                f"{truncated}: it ends at {raw.n_times / sfreq:.1f} s, with "
                f"{count(beyond, 'marker')} still to come. Copy it again from its source. To use "
                "what is left, delete those markers from a copy of the marker file."
            )
        if short and self.common["dataorientation"] == "VECTORIZED":
            raise ValueError(
                f"{truncated}, and as it holds one channel after another, none of it can be "
                "trusted. Copy it again from its source."
            )
        return [f"{truncated}, but only after its last marker."] if short else []


def header_of(path: Path) -> Path | None:
    """Find the header of a data or marker file: its namesake, or else one that names it."""
    if path.suffix.lower() not in (".vmrk", ".amrk", *_DATA_ENDINGS):
        return None
    for ending in HEADER_ENDINGS:
        if header := beside(path, path.stem + ending):
            return header
    for header in sorted(path.parent.iterdir()):
        with suppress(ValueError, OSError):  # another recording's trouble
            if header.suffix.lower() in HEADER_ENDINGS and path in BrainVision(header).companions():
                return header
    return None


def _is_ahdr(header: Path) -> bool:
    """Tell V-Amp's variant, whose data file has one channel more than its header lists."""
    return header.suffix.lower() == ".ahdr"


def _marker_name(header: Path) -> str:
    return header.stem + (".amrk" if _is_ahdr(header) else ".vmrk")


def _find_files(header: Path, common: dict[str, str]) -> tuple[Path, Path | None, list[str]]:
    """Return the data file, the marker file, and notes on those that the header names wrongly."""
    named_data, named_markers = (
        PureWindowsPath(common.get(key, "").strip('"').replace("$b", header.stem)).name
        for key in ("datafile", "markerfile")
    )
    # Files that share the header's name come first: after a renaming, the names inside the
    # header may by now be those of another subject.
    endings = (Path(named_data).suffix, *_DATA_ENDINGS)
    own_data = next(filter(None, (beside(header, header.stem + e) for e in endings if e)), None)
    data = own_data or beside(header, named_data)
    if data is None:
        raise ValueError(
            f"The data file of {header.name} is missing: neither {named_data!r} nor "
            f"'{header.stem}.eeg' is in its folder."
        )
    markers = beside(header, _marker_name(header))
    renamed = fold(data.name) != fold(named_data)
    if markers is None and not (renamed and beside(header, Path(named_markers).stem + ".vhdr")):
        markers = beside(header, named_markers)
    notes = [
        f"The header names {named!r}; {found.name!r} was read in its place."
        for named, found in ((named_data, data), (named_markers, markers))
        if found and fold(found.name) != fold(named)
    ]
    if own_data is None and beside(header, data.stem + ".vhdr"):
        notes.append(f"The header names {data.name!r}, a data file that has a header of its own.")
    return data, markers, notes


def _lines(path: Path) -> list[str]:
    content = path.read_bytes()
    declared = re.search(rb"codepage\s*=\s*(?:cp|windows-)?(125\d)\b", content, re.IGNORECASE)
    text, _ = decode(content, f"cp{declared[1].decode()}" if declared else "cp1252")
    return [line.strip() for line in text.split("\n")]


def _parse(path: Path) -> tuple[Sections, list[str]]:
    """Read the sections, with names and keys in lower case, and the lines of the comment."""
    sections: Sections = {}
    entries: dict[str, str] = {}
    lines = iter(_lines(path))
    for line in lines:
        if title := re.match(r"\[(.+?)\]", line):
            if title[1].strip().lower() == "comment":
                break
            entries = sections.setdefault(title[1].strip().lower(), {})
        elif "=" in line and not line.startswith((";", "#")):
            key, value = line.split("=", 1)
            entries[key.strip().lower()] = value.strip()
    if "channel infos" not in sections or not sections.get("common infos"):
        raise ValueError(
            f"{path.name} is not a BrainVision header: it lacks [Common Infos] or [Channel Infos]."
        )
    common, binary = sections["common infos"], sections.setdefault("binary infos", {})
    for key in ("dataformat", "dataorientation"):
        common[key] = common.get(key, "").upper()
    binary["binaryformat"] = binary.get("binaryformat", "").upper()
    return sections, list(lines)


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
            kind = kind.title() if kind.title() in (_NEW_SEGMENT, _TIME_ZERO) else kind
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


def _channels(sections: Sections) -> dict[str, str]:
    entries = {k: v for k, v in sections["channel infos"].items() if re.fullmatch(r"ch\d+", k)}
    return dict(sorted(entries.items(), key=lambda entry: int(entry[0][2:])))


def _channel_entry(header: Path, key: str, entry: str) -> tuple[str, str, str, str]:
    """Spell a channel's entry as MNE knows it: any other unit would be read as volts."""
    name, reference, resolution, unit = [part.strip() for part in (entry + ",,,").split(",")[:4]]
    if unit[:1].isdigit() or not re.fullmatch(r"[-+\d.eE]*", resolution):
        raise ValueError(
            f"The entry {key.title()}={entry} in {header.name} is damaged. It should be "
            "'name,reference,resolution,unit', with a decimal point in the resolution."
        )
    if re.fullmatch(r"([^\x00-\x7f]+|[u?])v|microvolts?|", unit, re.IGNORECASE):
        unit = "µV"
    unit = {"v": "V", "mv": "mV", "nv": "nV"}.get(unit.lower(), unit)
    return name, reference, resolution, unit


def _check_header(header: Path, sections: Sections) -> None:
    common, binary = sections["common infos"], sections["binary infos"]
    for entries, key, refused, meaning in (
        (common, "averaged", "YES", "an average, not single trials"),
        (common, "datatype", "FREQUENCY", "spectra, not signals"),
        (binary, "usebigendianorder", "YES", "big-endian numbers, which MNE cannot read"),
    ):
        if entries.get(key, "").upper().startswith(refused):
            raise ValueError(f"{header.name} holds {meaning}. {_EXPORT}")
    is_padded = any(binary.get(key, "0").strip("0") for key in _PADDING)
    if common["dataformat"] != "ASCII" and (is_padded or binary["binaryformat"] not in _BYTES):
        raise ValueError(f"{header.name} has [Binary Infos] that MNE cannot follow. {_EXPORT}")
    for key in ("NumberOfChannels", "SamplingInterval"):
        value = common.get(key.lower(), "")
        if not re.fullmatch(r"\d+(\.\d*)?([eE][-+]?\d+)?", value) or not float(value):
            raise ValueError(f"{key} in {header.name} is {value!r}; it must be a positive number.")
    channels = _channels(sections)
    if set(channels) != {f"ch{n + 1}" for n in range(int(float(common["numberofchannels"])))}:
        raise ValueError(
            f"{header.name} is damaged: NumberOfChannels is {common['numberofchannels']}, which "
            f"does not fit the {count(len(channels), 'channel')} under [Channel Infos]."
        )


def _read_samples(
    header: Path, sections: Sections, comment: list[str], data: Path
) -> mne.io.BaseRaw:
    _check_header(header, sections)
    if data.stat().st_size == 0:
        raise ValueError(f"The data file {data.name} is empty.")
    common = sections["common infos"]
    channels = {k: _channel_entry(header, k, v) for k, v in _channels(sections).items()}
    is_text = common["dataformat"] == "ASCII"

    clean = {name: dict(entries) for name, entries in sections.items()}
    clean["channel infos"] = {key: ",".join(entry) for key, entry in channels.items()}
    clean["common infos"] |= {"codepage": "UTF-8", "datafile": str(data.absolute())}
    clean["common infos"]["markerfile"] = "none.vmrk"  # MNE 1.11 needs one
    if is_text:  # MNE is asked only for the channels
        clean["common infos"] |= {
            "datafile": "stub",
            "dataformat": "BINARY",
            "dataorientation": "MULTIPLEXED",
        }
        clean["binary infos"] = {"binaryformat": "INT_16"}
    if any(re.match(r"[0.]*,", place) for place in sections.get("coordinates", {}).values()):
        del clean["coordinates"]  # an electrode has no position
    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    for name in ("Common Infos", "Binary Infos", "Channel Infos", "Coordinates"):
        if entries := clean.get(name.lower(), {}):
            lines += [f"[{name}]", *(f"{key}={value}" for key, value in entries.items())]
    names = [name.replace(r"\1", ",") for name, *_ in channels.values()]
    lines += _filter_comment(comment, names, 1e6 / float(common["samplinginterval"]))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "header.ahdr" if _is_ahdr(header) else "header.vhdr")
        copy.write_text("\n".join(lines) + "\n", encoding="utf-8")
        Path(folder, "none.vmrk").touch()
        Path(folder, "stub").write_bytes(bytes(2 * len(names) + 2))
        raw = mne.io.read_raw_brainvision(copy)
    if not is_text:
        return raw
    by_channel = common["dataorientation"] == "VECTORIZED"
    values = read_text_samples(data, sections.get("ascii infos", {}), names, by_channel=by_channel)
    values *= np.array([[channel["cal"] * channel["range"]] for channel in raw.info["chs"]])
    return mne.io.RawArray(values, raw.info)


def _filter_comment(comment: list[str], names: list[str], sfreq: float) -> list[str]:
    """Restate the recorder's filters in the one form of comment that MNE is sure to parse."""
    low, high = recorded_band(comment, len(names))
    cutoffs = f"{low if low < sfreq / 2 else 0}  {high if high < sfreq / 2 else 'Off'}"
    titles = "#  Name  Phys. Chn.  Resolution  Low Cutoff [Hz]  High Cutoff [Hz]"
    rows = [f"{n}  {name}  {n}  1  {cutoffs}" for n, name in enumerate(names, 1)]
    return ["[Comment]", "Channels", "--------", titles, *rows] if all(names) else []
