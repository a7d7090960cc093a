"""EGI's Net Station files: simple binary, and MFF.

MNE 1.13 gives each event twice, as an annotation and on a channel. In simple binary it gives one
for every sample that an event lasts, and takes an amplifier's counts for volts once it has scaled
them to microvolts. It reads an MFF's segments as if they were continuous.
"""

import importlib
import struct
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from mne_singletrial.app.io._advice import AVERAGE, SEGMENTS
from mne_singletrial.app.io._reader import Folder, SingleFile
from ._named import NamedReader, require_bytes

# A version, a date and a time, in big-endian numbers.
SIGNATURE = (
    rb"\0\0\0[\x02-\x07][\0\x07\x08].\0[\0-\x0c]\0[\0-\x1f]"
    rb"\0[\0-\x18](\0[\0-\x3c]){2}\0\0..(?!\0\0)"
)
_HEADER = struct.Struct(">i16x5hih")
_BYTES = {2: 2, 4: 4, 6: 8}  # by version. An odd version is segmented
_EPOCH_BEGINS, _TIME_ZERO = "epoc", "tim0"


class SimpleBinary(SingleFile):
    """A .raw file. Its channels are named E1, E2 and so on."""

    def open_raw(self) -> mne.io.BaseRaw:
        name, size = self.path.name, self.path.stat().st_size
        with self.path.open("rb") as file:
            header = _HEADER.unpack(file.read(_HEADER.size))
        version, sfreq, n_channels, _, bits, full_scale, n_times, n_codes = header
        if version % 2:  # the format does not say where in a segment its event is
            raise ValueError(f"{name} {SEGMENTS.format('EGI')}")
        n_rows = n_channels + n_codes
        held = (size - _HEADER.size - 4 * n_codes) // (n_rows * _BYTES[version])
        if held < n_times:
            raise ValueError(
                f"{name} is truncated: it holds {held / sfreq:g} s of the {n_times / sfreq:g} s in "
                "its header. Copy it again from its source."
            )
        raw = _without_event_channels(mne.io.read_raw_egi(self.path))
        labels = np.array(list(raw.annotations.description), object)
        if _TIME_ZERO in labels:
            raise ValueError(f"{name} {SEGMENTS.format('EGI')}")
        samples = np.round(raw.annotations.onset * sfreq).astype(int)
        seen = set(zip(samples, labels, strict=True))
        begins = [(s - 1, label) not in seen for s, label in zip(samples, labels, strict=True)]
        labels[labels == _EPOCH_BEGINS] = "boundary"
        raw.set_annotations(mne.Annotations(samples[begins] / sfreq, 0, list(labels[begins])))
        if bits and full_scale and np.isclose(raw.info["chs"][0]["cal"], full_scale / 2**bits):
            require_bytes(self.path, 8 * n_rows * n_times)
            raw.load_data().apply_function(lambda microvolts: 1e-6 * microvolts, picks="all")
        return raw


class MFF(NamedReader, Folder):
    """An .mff folder."""

    ending = ".mff"

    def companions(self) -> list[Path]:
        return []

    def open_named(self, path: Path) -> mne.io.BaseRaw:
        categories = path / "categories.xml"
        listed = categories.read_bytes() if categories.is_file() else b""
        if b"#seg<" in listed:  # how many segments went into each average
            raise ValueError(f"{self.path.name} {AVERAGE}")
        if listed.count(b"</seg>") > 1:
            raise ValueError(f"{self.path.name} {SEGMENTS.format('EGI')}")
        with suppress(ImportError):  # MNE 1.11 uses it without importing it
            importlib.import_module("defusedxml.ElementTree")
        return _without_event_channels(mne.io.read_raw_egi(path))


def _without_event_channels(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return raw.drop_channels([name for name, kind in kinds if kind == "stim"])
