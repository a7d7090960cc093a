"""What a format's reader does. As it stands, it serves whatever ``mne.io.read_raw`` reads."""

import glob
from pathlib import Path

import mne
import pandas as pd

from . import _bids
from ._markers import from_raw
from ._recording import Recording


class Reader:
    """One recording on disk. A header is parsed in ``__init__``, and only there."""

    trigger_mask = ~0  # the bits of a trigger channel that hold the code

    def __init__(self, path: Path) -> None:
        self.path = path

    def companions(self) -> list[Path]:
        """List the other files that may belong to the recording."""
        namesakes = sorted(self.path.parent.glob(glob.escape(self.path.stem) + ".*"))
        return [p for p in namesakes if p.suffix.lower() not in (".html", ".csv", ".tsv", ".xlsx")]

    def files(self) -> list[Path]:
        """List the recording's files. Stored results hold their digests, in this order."""
        files = [self.path, *self.companions(), *_bids.sidecars(self.path)]
        return [file for file in dict.fromkeys(files) if file.is_file()]

    def open_raw(self) -> mne.io.BaseRaw:
        """Open the continuous data without loading them."""
        return mne.io.read_raw(self.path)

    def scales(self, names: list[str]) -> dict[str, float]:
        """Give :attr:`Recording.scales`. Most formats hold microvolts."""
        return dict.fromkeys(names, 1e-6)

    def own_markers(self, raw: mne.io.BaseRaw) -> pd.DataFrame | None:
        """Give the markers, if the file says more of them than MNE's annotations do."""
        return None

    def read(self) -> Recording:
        """Read the recording from its own files."""
        raw = self.open_raw()
        raw.get_data(start=raw.n_times - 1)  # a truncated file fails here, where it can be named
        return from_raw(raw, self.trigger_mask, self.own_markers(raw))


class SingleFile(Reader):
    """A recording that is one file."""

    def companions(self) -> list[Path]:
        return []


class Folder(Reader):
    """A recording that is stored as a folder."""

    def files(self) -> list[Path]:
        own = sorted(file for file in self.path.rglob("*") if file.is_file())
        return own + _bids.sidecars(self.path)


def is_plain_folder(path: Path) -> bool:
    """Tell a folder of files from a recording that is stored as a folder."""
    return path.is_dir() and path.suffix.lower() not in (".ds", ".mff", ".mefd")
