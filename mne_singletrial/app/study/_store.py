"""The output folder: atomic writes, and the records by which a run resumes.

``DIR/.singletrial/<name>.json`` says what a recording's files were made from and what they
contained, and holds its rows of the table. ``DIR/.singletrial/study.record`` does the same for the
files of the whole study, and ``<name>.summary`` holds what the group's model knows of a person.
A record accepts a new file before that file is moved into place, so a run that is killed at any
point leaves nothing that the next would take for someone else's work.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

FORMAT = 1
STUDY = "study.record"
TABLE, GROUP = "trials.csv", "group.html"

Record = dict[str, Any]


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Store:
    """The results in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.private = folder / ".singletrial"

    def read(self, key: str) -> Record:
        """Return a record, or an empty one if there is none in a format that we know."""
        try:
            record = json.loads((self.private / key).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return record if isinstance(record, dict) and record.get("format") == FORMAT else {}

    def foreign(self, key: str, names: list[str]) -> list[str]:
        """List those of the named files that exist, and are not as the record's run wrote them."""
        known = self.read(key).get("files", {})
        paths = (self.folder / name for name in dict.fromkeys([*names, *known]))
        return [
            path.name
            for path in paths
            if path.is_dir()
            or (path.exists() and file_digest(path) not in known.get(path.name, []))
        ]

    def complete(self, key: str, names: list[str], skipped: Collection[str] = ()) -> bool:
        """Tell whether a record's run finished, and its files and the named are as it wrote them.

        The ``skipped`` ones do not count.
        """
        record = self.read(key)
        needed = {*names, *record.get("files", {})} - {*skipped}
        return (
            record.get("finished", False)
            and all((self.folder / name).is_file() for name in needed)
            and needed.isdisjoint(self.foreign(key, names))
        )

    @contextmanager
    def publishing(self, key: str, record: Record, kept: Collection[str] = ()) -> Iterator[Path]:
        """Give an empty folder; what is written there then appears whole, with its record.

        The earlier record's other files are removed, unless they are to be ``kept``.
        """
        with self._scratch() as stage:
            yield stage
            files = sorted(stage.iterdir())
            old = self.read(key).get("files", {})
            new = {name: old[name] for name in kept if name in old}
            new |= {file.name: [file_digest(file)] for file in files}
            either = {name: old.get(name, []) + new.get(name, []) for name in old | new}
            self._write(key, record | {"files": either, "finished": False})
            for file in files:
                _move(file, self.folder / file.name)
            for name in old.keys() - new.keys():  # such as the report of a larger study
                (self.folder / Path(name).name).unlink(missing_ok=True)
            self._write(key, record | {"files": new, "finished": True})

    def keep(self, key: str, record: Record) -> None:
        """Write a record that has no files."""
        self._write(key, record | {"files": {}, "finished": True})

    def write_private(self, name: str, text: str) -> None:
        """Put a passing file among the records, so that it is never seen half written."""
        with self._scratch() as stage:
            (stage / name).write_text(text, encoding="utf-8")
            (stage / name).replace(self.private / name)

    def names(self) -> list[str]:
        """List the recordings and subjects that have a record."""
        return sorted(file.name.removesuffix(".json") for file in self.private.glob("*.json"))

    def discard(self, key: str, spared: Callable[[Path], bool]) -> None:
        """Remove a record, and those of its files that are as it wrote them and not ``spared``."""
        edited = self.foreign(key, [])
        for name in self.read(key).get("files", {}):
            path = self.folder / Path(name).name
            if path.exists() and name not in edited and not spared(path):
                path.unlink()
        (self.private / key).unlink(missing_ok=True)

    def sweep(self) -> None:
        """Remove the half-written files of runs that were killed."""
        for leftover in self.private.glob("scratch-*/"):
            shutil.rmtree(leftover, ignore_errors=True)

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        self.private.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="scratch-", dir=self.private) as folder:
            yield Path(folder)

    def _write(self, key: str, record: Record) -> None:
        with self._scratch() as stage:
            (stage / key).write_text(json.dumps({"format": FORMAT} | record), encoding="utf-8")
            _move(stage / key, self.private / key)


def _move(source: Path, target: Path) -> None:
    with source.open("r+b") as file:
        os.fsync(file.fileno())
    source.replace(target)
