"""Curry's continuous files, through MNE and curryreader.

Given epochs, MNE 1.13 puts their event at the first sample. It reads samples that are stored by
channel in the wrong order, and takes any unit but uV for volts.
"""

import re
from pathlib import Path

import mne

from mne_singletrial.app._text import decode
from mne_singletrial.app.io._advice import CONVERT, SEGMENTS
from mne_singletrial.app.io._siblings import beside
from ._named import NamedReader, require_bytes

_HEADERS = {".cdt": (".cdt.dpa", ".cdt.dpo"), ".dat": (".dap",)}


class Curry(NamedReader):
    """A .cdt file, or a .dat file of Curry 7."""

    sidecars = (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo", ".dap", ".rs3", ".cef", ".ceo")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.ending = path.suffix.lower()
        names = [path.stem + ending for ending in _HEADERS[self.ending]]
        header = next(filter(None, (beside(path, name) for name in names)), None)
        if header is None:
            raise ValueError(f"The header of {path.name} is missing. Put {names[0]!r} beside it.")
        self.header, _ = decode(header.read_bytes())

    def open_raw(self) -> mne.io.BaseRaw:
        name = self.path.name
        if re.search(
            r"EPOCH_INFORMATION START_LIST.*\n\s*\d|NumTrials\s*=\s*([2-9]|1\d)", self.header
        ):
            raise ValueError(f"{name} {SEGMENTS.format('Curry averages or')}")
        for found, what in (
            (r"DataSampOrder\s*=\s*CHAN", "one channel after another"),
            (r"DataGuid\s*=\s*\{2912E8D8", "compressed data"),
            (
                r"DEVICE_PARAMETERS START(?:(?!END).)*?DataUnit\s*=\s*[^u\s]V",
                "EEG that is not in uV",
            ),
        ):
            if re.search(found, self.header, re.DOTALL):
                raise ValueError(f"{name} holds {what}, which MNE cannot read. {CONVERT}")
        require_bytes(self.path, self.path.stat().st_size)  # curryreader loads it to see its size
        return super().open_raw()

    def open_named(self, path: Path) -> mne.io.BaseRaw:
        return mne.io.read_raw_curry(path)

    def scales(self, names: list[str]) -> dict[str, float]:
        in_volts = re.findall(r"DataUnit\s*=\s*(\S+)", self.header)[:1] == ["V"]
        return dict.fromkeys(names, 1.0 if in_volts else 1e-6)
