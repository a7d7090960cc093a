"""From what the user names to the recordings meant, and a name for each."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from . import _bids
from ._formats import main_file
from ._reader import is_plain_folder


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
