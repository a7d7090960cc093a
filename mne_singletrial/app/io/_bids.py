"""Recordings in a BIDS folder: finding them, and the sidecars that belong to each."""

import re
from pathlib import Path

_ENDINGS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".ds", ".con", ".sqd")
_DATATYPES = ("eeg", "meg", "ieeg")


def bids_root(path: Path) -> Path | None:
    """Return the root of the BIDS data set that ``path`` is, or is a subject's part of."""
    for folder in (path, *path.absolute().parents):
        if (folder / "dataset_description.json").is_file():
            return folder
        if not _is_subjects(folder):
            break
    return None


def _is_subjects(folder: Path) -> bool:
    return folder.name.startswith(("sub-", "ses-")) or folder.name in _DATATYPES


def subject_label(path: Path) -> str | None:
    """Give the ``01`` of a file named as ``sub-01_task-a_eeg.edf`` or ``sub-01-epo.fif``."""
    match = re.match(r"sub-(.+?)(_|(-epo|-raw)?\.|$)", path.name)
    return match[1] if match else None


def participants(path: Path) -> Path | None:
    """Find the table of people for a subject's file: its data set's, or else its source's."""
    if subject_label(path) is None:
        return None
    folders = []
    for folder in path.absolute().parents:
        folders.append(folder)
        if not _is_subjects(folder):
            break
    folders += [f.parent for f in (folder, folder.parent) if f.name == "derivatives"]
    tables = (
        file
        for folder in folders
        for file in sorted(folder.glob("[Pp]articipants.[Tt][Ss][Vv]"), reverse=True)
    )
    return next(tables, None)


def is_bids_recording(path: Path) -> bool:
    """Tell whether ``path`` is a recording whose events and channels BIDS files describe."""
    return (
        path.name.startswith("sub-")
        and path.suffix.lower() in _ENDINGS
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


def entities(path: Path) -> dict[str, str]:
    """Read the pairs in a file's name, such as ``{"sub": "01", "task": "oddball"}``."""
    pairs = (part.partition("-") for part in path.stem.split("_")[:-1])
    return {key: value for key, _, value in pairs}


def sidecar(path: Path, kind: str) -> Path | None:
    """Find a recording's table of one kind, such as ``events``, by BIDS's rule of inheritance.

    A table applies if the recording has all its entities. The nearest and most specific counts.
    """
    own, root = entities(path), bids_root(path.absolute())
    for folder in path.absolute().parents:
        tables = [file for file in folder.glob("*.tsv") if file.stem.split("_")[-1] == kind]
        fitting = [
            file
            for file in sorted(tables)
            if all(own.get(key) == v or key == "space" for key, v in entities(file).items())
        ]
        if fitting or folder == root:
            return max(fitting, key=lambda file: len(entities(file)), default=None)
    return None


def sidecars(path: Path) -> list[Path]:
    """List the files that say what a recording's events and channels are, if it is in BIDS."""
    if not is_bids_recording(path):
        return []
    return list(filter(None, (sidecar(path, k) for k in ("events", "channels", "electrodes"))))
