"""The formats that MNE reads once it is told how."""

import re
from pathlib import Path

import mne

from mne_singletrial.app.io._reader import Folder, Reader, SingleFile
from mne_singletrial.app.io._recording import Recording
from ._named import NamedReader


class GDF(NamedReader, SingleFile):
    """BioSig's General Data Format."""

    ending = ".gdf"


class Persyst(NamedReader):
    """A .lay header and the data file that it names."""

    ending = ".lay"


class NihonKohden(NamedReader):
    """An .eeg file, with its channels' names and its markers beside it."""

    sidecars = (".21E", ".LOG", ".PNT")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.ending = path.suffix  # any will do

    def open_named(self, path: Path) -> mne.io.BaseRaw:
        raw = mne.io.read_raw_nihon(path)
        # MNE takes every channel with a Z in its name for something other than EEG.
        midline = [n for n in raw.ch_names if re.fullmatch("(FP|AF|FC|CP|PO|[FCPOI])Z", n)]
        return raw.set_channel_types(dict.fromkeys(midline, "eeg"), on_unit_change="ignore")

    def read(self) -> Recording:
        recording = super().read()
        logged = [
            a["onset"] for a in recording.data.annotations if "boundary" not in a["description"]
        ]
        if logged and all(onset % 1 == 0 for onset in logged):
            recording.notes.append(
                "The markers of the .LOG file are timed in whole seconds, too coarsely for ERPs."
            )
        return recording


class Nicolet(Reader):
    """A .data file and its .head, which does not say what kind the channels are."""

    def open_raw(self) -> mne.io.BaseRaw:
        return mne.io.read_raw_nicolet(self.path, "eeg")


class Blackrock(Reader):
    """An NSx file. MNE knows only one of its endings."""

    def open_raw(self) -> mne.io.BaseRaw:
        return mne.io.read_raw_nsx(self.path)


class MEF(Folder):
    """A MEF 3 folder, through pymef."""


class SNIRF(Reader):
    """Optical data in HDF5."""
