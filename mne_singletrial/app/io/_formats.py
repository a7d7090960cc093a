"""Which reader a file gets. Its first bytes decide; its ending only where they say nothing."""

import gzip
import io
import re
import zlib
from pathlib import Path
from typing import Any

import mne

from . import _advice, _brainvision, _edf, _eeglab, _fif
from ._reader import Folder, Reader
from ._siblings import beside, opened_by
from .headset._table import HeadsetTable
from .vendors import _ant, _bci2000, _curry, _egi, _matlab, _neuroscan, _others


class Unreadable(Reader):
    """A file that no reader takes. Opening it says what it is, and what to do."""

    def open_raw(self) -> mne.io.BaseRaw:
        path, ending = self.path, self.path.suffix.lower()
        words = _advice.known_as(path, _head(path))
        if words is None and ending in _NEEDS:
            words = (
                f"cannot be read by itself. If it is {_NEEDS[ending].format(path.stem)} is "
                f"missing. If not, convert it to {_advice.TARGETS}."
            )
        raise ValueError(f"{path.name} {words or f'is in no known format. {_advice.CONVERT}'}")


class RenamedFIF(_fif.FIF):
    """A FIF file with another ending."""

    def open_raw(self) -> mne.io.BaseRaw:
        return mne.io.read_raw_fif(self.path)


_FIF = rb"\0\0\0\x64\0\0\0\x1f"  # the tag of a file's identity
_SIGNATURES: dict[bytes, type[Reader]] = {
    rb"\xffBIOSEMI|0 {7}.{184}(24BIT|BDF)": _edf.BDF,
    rb"0 {7}.{160}(\d\d\.\d\d\.\d\d){2}": _edf.EDF,  # its version, date and time
    rb"GDF \d\.\d": _others.GDF,
    _FIF: RenamedFIF,
    rb"(\xef\xbb\xbf)?Brain ?Vision[^\n]* Header File": _brainvision.BrainVision,
    rb"(RIFF|RF64)(.{4}|.{8})CNT ": _ant.ANT,
    rb"Version [34]\.\d+ *\0": _neuroscan.Neuroscan,
    rb"(EEG-\d{4}|QI-403A|DAE-2100)[A-Z ]* V\d\d\.": _others.NihonKohden,
    rb"(BCI2000V= *[\d.]+ +)?HeaderLen= *\d+ +SourceCh=": _bci2000.BCI2000,
    _egi.SIGNATURE: _egi.SimpleBinary,
    rb"MATLAB \d\.\d MAT-file": _matlab.Matlab,
    rb"\*\* CONVERTED FROM|[^\n]*BOXY": Reader,  # text, but no table: EyeLink's and BOXY's
}
_ENDINGS: dict[str, type[Reader]] = {
    **dict.fromkeys(_brainvision.HEADER_ENDINGS, _brainvision.BrainVision),
    ".set": _eeglab.EEGLAB,
    ".edf": _edf.EDF,
    ".bdf": _edf.BDF,
    ".gdf": _others.GDF,
    ".fif": _fif.FIF,
    ".cnt": _neuroscan.Neuroscan,
    ".cdt": _curry.Curry,
    ".lay": _others.Persyst,
    ".data": _others.Nicolet,
    ".mat": _matlab.Matlab,
    ".snirf": _others.SNIRF,
    **dict.fromkeys((".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"), _others.Blackrock),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".asc", ".log"), HeadsetTable),
    **dict.fromkeys((".nedf", ".nxe", ".sqd", ".con", ".bin", ".hdr"), Reader),  # left to MNE
}
_FOLDERS: dict[str, type[Reader]] = {".mff": _egi.MFF, ".mefd": _others.MEF}
_NEEDS = {
    **dict.fromkeys((".eeg", ".seg", ".vmrk"), "a BrainVision file, its header '{0}.vhdr'"),
    ".amrk": "a BrainVision file, its header '{0}.ahdr'",
    ".dat": "from BrainVision, Curry or Persyst, its header '{0}.vhdr', '{0}.dap' or '{0}.lay'",
    ".fdt": "an EEGLAB file, its header '{0}.set'",
    **dict.fromkeys((".dap", ".rs3", ".dpa", ".dpo", ".cef", ".ceo"), "from Curry, its data file"),
}
# These parse the file in compiled code (SciPy's, HDF5's or a maker's), which a bad file can crash.
NATIVE = (_eeglab.EEGLAB, _matlab.Matlab, _ant.ANT, _others.MEF, _others.SNIRF)


def choose_reader(path: Path) -> type[Reader]:
    """Return the reader for a recording's main file."""
    ending = path.suffix.lower()
    if path.is_dir():
        return _FOLDERS.get(ending, Folder)
    head = _head(path)
    if path.name.lower().endswith(".fif.gz") and (not head or re.match(_FIF, _head(path, gzip))):
        return _fif.FIF
    signed = _signed(head)
    if signed is _matlab.Matlab and _advice.known_as(path, head):  # such as ERPLAB's averages
        return Unreadable
    if signed is RenamedFIF and ending == ".fif":
        return _fif.FIF
    if signed is _matlab.Matlab and ending == ".set":
        return _eeglab.EEGLAB if path.suffix == ".set" else _matlab.RenamedEEGLAB
    if signed:
        return signed
    if _advice.known_as(path, head):
        return Unreadable
    if ending == ".dat" and path.is_file() and beside(path, path.stem + ".dap"):
        return _curry.Curry
    return _ENDINGS.get(ending, Unreadable)


def main_file(path: Path) -> Path:
    """Return the file that opens a recording, given any of its files."""
    if not path.is_file():
        return path
    signed = _signed(_head(path))
    if signed is _others.NihonKohden:  # all its files begin alike
        is_sidecar = path.suffix.lower() in (".log", ".pnt")
        return (is_sidecar and beside(path, path.stem + ".eeg")) or path
    return path if signed else _brainvision.header_of(path) or opened_by(path) or path


def _signed(head: bytes) -> type[Reader] | None:
    return next((r for sign, r in _SIGNATURES.items() if re.match(sign, head, re.DOTALL)), None)


def _head(path: Path, module: Any = io) -> bytes:
    try:
        with module.open(path, "rb") as file:
            return bytes(file.read(512))
    except (OSError, EOFError, zlib.error):  # the reader will meet it again, and say so
        return b""
