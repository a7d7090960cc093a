"""Recordings in a BIDS folder: finding them, and the sidecars that belong to each."""

from pathlib import Path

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
