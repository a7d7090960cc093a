"""Recordings in a BIDS folder, through MNE-BIDS."""

from pathlib import Path
from types import ModuleType
from typing import Any

from ._markers import from_raw
from ._recording import Recording

_ENDINGS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".ds", ".con", ".sqd")
_DATATYPES = ("eeg", "meg", "ieeg")


def bids_root(path: Path) -> Path | None:
    """Return the root of the BIDS data set that ``path`` is, or is a subject's part of."""
    for folder in (path, *path.absolute().parents):
        if (folder / "dataset_description.json").is_file():
            return folder
        if not (folder.name.startswith(("sub-", "ses-")) or folder.name in _DATATYPES):
            break
    return None


def is_bids_recording(path: Path) -> bool:
    """Tell whether ``path`` is a recording whose events and channels BIDS files describe."""
    return (
        path.name.startswith("sub-")
        and path.suffix in _ENDINGS
        and path.stem.rpartition("_")[2] in _DATATYPES
        and bids_root(path) is not None
    )


def list_recordings(folder: Path) -> list[Path]:
    """List the recordings of a BIDS folder, or of one subject or session in it."""
    return [
        path
        for path in sorted(folder.rglob("sub-*"))
        if is_bids_recording(path)
        and bids_root(path) == bids_root(folder.absolute())
        and not any(word in path.name for word in ("emptyroom", "_acq-calibr", "_acq-crosstalk"))
        and ("_split-" not in path.name or "_split-01" in path.name)
    ]


def sidecars(path: Path) -> list[Path]:
    """List the files that say what a recording's events and channels are, if it is in BIDS."""
    if not is_bids_recording(path):
        return []
    found = (_sidecar(path, suffix) for suffix in ("events", "channels", "electrodes"))
    return [Path(file) for file in found if file]


def read_bids(path: Path, trigger_mask: int) -> Recording:
    """Read a recording as its sidecars describe it. Its markers get its subject, run and so on."""
    location = _locate(path)
    raw, codes = _mne_bids().read_raw_bids(location, return_event_dict=True, verbose="error")
    recording = from_raw(raw, trigger_mask)
    events = _sidecar(path, "events")
    if events and b"value" in Path(events).read_bytes().partition(b"\n")[0].split():
        recording.codes = dict(codes)  # without that column, MNE-BIDS makes them up
    for key in ("subject", "session", "task", "run"):
        if (value := getattr(location, key)) is not None:
            recording.markers[key] = str(value)
    return recording


def _sidecar(path: Path, suffix: str) -> Any:
    return _locate(path).find_matching_sidecar(suffix, ".tsv", on_error="ignore")


def _locate(path: Path) -> Any:
    return _mne_bids().get_bids_path_from_fname(path.absolute(), check=False, verbose="error")


def _mne_bids() -> ModuleType:
    try:
        import mne_bids
    except ImportError as error:
        raise ValueError("Reading BIDS needs MNE-BIDS: pip install mne-bids") from error
    return mne_bids
