"""Readers that insist on a file's ending, given a file that is named otherwise."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

from mne_singletrial.app.io._reader import Reader
from mne_singletrial.core._memory import require_memory


def require_bytes(path: Path, n_bytes: float) -> None:
    """Refuse a file that has to be loaded whole, and would not fit."""
    require_memory(
        n_bytes, f"Reading {path.name}", "Split it, or convert it to EDF or BrainVision."
    )


class NamedReader(Reader):
    """A format whose files MNE finds only by their exact endings.

    Files that are named otherwise are read through links in a temporary folder, and so at once.
    """

    ending: str
    sidecars: tuple[str, ...] = ()  # the other files' endings, as MNE spells them

    def open_named(self, path: Path) -> mne.io.BaseRaw:
        """Open a file that has the right ending."""
        return mne.io.read_raw(path)

    def open_raw(self) -> mne.io.BaseRaw:
        with self.well_named() as path:
            raw = self.open_named(path)
            if path != self.path:
                self.load(raw)
            return raw

    def load(self, raw: mne.io.BaseRaw) -> None:
        """Load the samples while the links to them last."""
        require_bytes(self.path, 8 * raw.info["nchan"] * raw.n_times)
        raw.load_data()

    @contextmanager
    def well_named(self) -> Iterator[Path]:
        """Give the file's path if MNE would find it and its companions, or else a link's."""
        stem = self.path.stem
        spelled = {(stem + ending).lower(): stem + ending for ending in self.sidecars}
        others = (file for file in self.companions() if file.is_file() and file != self.path)
        links = {spelled.get(file.name.lower(), file.name): file for file in others}
        links[stem + self.ending] = self.path
        if all(file.name == name for name, file in links.items()):
            yield self.path
            return
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            for name, file in links.items():
                try:
                    Path(folder, name).symlink_to(file.absolute(), file.is_dir())
                except OSError:  # Windows lets few users make links
                    (shutil.copytree if file.is_dir() else shutil.copy)(file, Path(folder, name))
            yield Path(folder, stem + self.ending)
