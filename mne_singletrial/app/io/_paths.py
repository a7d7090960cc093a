"""From what the user names to the recordings meant, their files, and a name for each."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from mne_singletrial.app.io import _bids, _brainvision
from mne_singletrial.app.io._eeglab import read_fields

_FOLDER_FORMATS = (".ds", ".mff", ".mefd")


def main_file(path: Path) -> Path:
    """Return the file that opens a recording, given any of its files."""
    ending = path.suffix.lower()
    if path.is_file() and ending in (*_brainvision.DATA_ENDINGS, ".vmrk"):
        return _brainvision.find_header(path) or path
    if ending == ".fdt" and path.with_suffix(".set").is_file():
        return path.with_suffix(".set")
    return path


def is_plain_folder(path: Path) -> bool:
    """Tell a folder of files from a recording that is stored as a folder."""
    return path.is_dir() and path.suffix.lower() not in _FOLDER_FORMATS


def list_recordings(named: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Expand BIDS folders and wildcards, and list each recording once, in the order given."""
    found: dict[str, Path] = {}
    for name in named:
        path = Path(os.path.abspath(os.path.expanduser(name)))  # noqa: PTH100, PTH111 (keep links)
        paths = [path]
        if is_plain_folder(path) and _bids.bids_root(path):
            paths = _bids.list_recordings(path) or paths
        elif not path.exists() and "*" in str(path):  # Windows' shells leave wildcards to us
            pattern = glob.escape(str(path)).replace("[*]", "*")
            paths = [Path(match) for match in sorted(glob.glob(pattern))] or paths  # noqa: PTH207
        for recording in map(main_file, paths):
            found.setdefault(os.path.realpath(recording), recording)
    return list(found.values())


def source_files(path: Path) -> list[Path]:
    """List every file that a recording is read from."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    files, ending = [path], path.suffix.lower()
    if ending == ".vhdr":
        triplet = _brainvision.find_triplet(path)
        files += filter(None, [triplet.data, triplet.markers])
    elif ending == ".set":
        named = read_fields(path, "datfile").get("datfile")
        files += [path.with_suffix(".fdt"), path.parent / (named if isinstance(named, str) else "")]
    elif ending in (".fif", ".gz"):  # a long recording goes on in name-1.fif, or in split-02
        stem = re.escape(re.sub(r"\.fif(\.gz)?$", "", path.name, flags=re.IGNORECASE))
        parts = re.compile(stem.replace(r"split\-01", r"split-\d+") + r"(-\d+)?\.fif(\.gz)?")
        files += sorted(file for file in path.parent.iterdir() if parts.fullmatch(file.name))
    elif ending not in (".edf", ".bdf", ".gdf"):  # other formats name their companions alike
        files += sorted(
            file
            for file in path.parent.glob(glob.escape(path.stem) + ".*")
            if file.suffix.lower() not in (".html", ".csv", ".tsv", ".xlsx")
        )
    if _bids.is_bids_recording(path):
        files += _bids.sidecars(path)
    return [file for file in dict.fromkeys(files) if file.is_file()]


def plain_name(path: Path) -> str:
    """Return a recording's file name without its ending."""
    name = re.sub(r"([-_]epo)?\.fif(\.gz)?$|\.[^.]*$", "", path.name, flags=re.IGNORECASE)
    return name or path.name


def unique_names(paths: list[Path], reserved: Iterable[str] = ()) -> list[str]:
    """Name each recording for its file, and for as many of its folders as tell it from others."""
    names = [plain_name(path) for path in paths]
    places = [(name.casefold(), path.parent) for name, path in zip(names, paths, strict=True)]
    for index, path in enumerate(paths):
        namesakes = {folder for name, folder in places if name == places[index][0]}
        if places.count(places[index]) > 1:
            names[index] += "_" + path.suffix.lstrip(".")
        if len(namesakes) > 1:
            folders = [
                re.sub(r"[:\\/]", "", part)  # a drive's letter
                for depth, part in enumerate(path.parent.parts)
                if any(other.parts[depth : depth + 1] != (part,) for other in namesakes)
            ]
            names[index] = "_".join([*folders, names[index]])
    # Windows and macOS take names that differ only in case for the same file.
    taken = Counter(name.casefold() for name in reserved)
    for index, name in enumerate(names):
        while taken[names[index].casefold()]:
            taken[name.casefold()] += 1
            names[index] = f"{name}_{taken[name.casefold()]}"
        taken[names[index].casefold()] += 1
    return names
