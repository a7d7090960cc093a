"""Finding the files that lie beside a recording, and its main file from any of the others."""

import unicodedata
from pathlib import Path

# The ending of a file that is not opened itself, and those of the files that may stand for it.
_OPENED_BY = {
    ".fdt": (".set",),
    ".dat": (".lay", ".set"),
    ".head": (".data",),
    **dict.fromkeys((".dap", ".rs3"), (".dat",)),
    **dict.fromkeys((".dpa", ".dpo"), ("", ".cdt")),  # as in "a.cdt.dpa"
    **dict.fromkeys((".cef", ".ceo"), ("", ".cdt", ".dat")),
    **dict.fromkeys((".evt", ".trg", ".seg"), (".cnt",)),
    **dict.fromkeys((".21e", ".pnt"), (".eeg",)),
}


def fold(name: str) -> str:
    """Spell a file's name so that case and Unicode form do not count."""
    return unicodedata.normalize("NFC", name).casefold()


def beside(path: Path, name: str) -> Path | None:
    """Find a file in the folder of ``path``, in whatever case or Unicode form it is named."""
    if name and (path.parent / name).is_file():
        return path.parent / name
    matches = (p for p in sorted(path.parent.iterdir()) if fold(p.name) == fold(name))
    return next((p for p in matches if p.is_file()), None)


def opened_by(path: Path) -> Path | None:
    """Find the namesake, or the folder, through which this file is read."""
    if path.parent.suffix.lower() in (".mff", ".ds") and path.suffix in (".bin", ".xml", ".meg4"):
        return path.parent
    found = (beside(path, path.stem + end) for end in _OPENED_BY.get(path.suffix.lower(), ()))
    return next(filter(None, found), None)
