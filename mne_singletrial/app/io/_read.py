"""One way in for every format: a path gives a :class:`Recording`."""

import os
from collections.abc import Callable
from pathlib import Path

import mne

from . import _brainvision, _edf, _eeglab, _fif
from ._complete import complete
from ._reader import Folder, Reader, SingleFile, is_plain_folder
from ._recording import Recording


def _ends_in(*endings: str) -> Callable[[Path], bool]:
    return lambda path: path.suffix.lower() in endings


# How to recognise each format, and the Reader that lists its files and reads them.
FORMATS: tuple[tuple[Callable[[Path], bool], type[Reader]], ...] = (
    (Path.is_dir, Folder),
    (_ends_in(".vhdr"), _brainvision.BrainVision),
    (_ends_in(".vmrk", *_brainvision.DATA_ENDINGS), _brainvision.DataOrMarkers),
    (_ends_in(".set"), _eeglab.EEGLAB),
    (_ends_in(".fdt"), _eeglab.Data),
    (_ends_in(".edf"), _edf.EDF),
    (_ends_in(".bdf"), _edf.BDF),
    (_ends_in(".gdf"), SingleFile),
    (_ends_in(".fif", ".gz"), _fif.FIF),
)


def choose_reader(path: Path) -> type[Reader]:
    """Return the reader of the first format that fits, or else the one that leaves it to MNE."""
    return next((reader for fits, reader in FORMATS if fits(path)), Reader)


def main_file(path: Path) -> Path:
    """Return the file that opens a recording, given any of its files."""
    return choose_reader(path).main_file(path)


def source_files(path: Path) -> list[Path]:
    """List what :attr:`Recording.files` would hold, without reading the recording."""
    return choose_reader(path)(path).files()


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Read a recording, continuous or epoched. A continuous one is not yet loaded.

    Whatever is wrong with the file ends in a ValueError that names it.
    """
    path = main_file(Path(path))
    if not path.exists():
        raise ValueError(f"There is no file {path}.")
    if is_plain_folder(path):
        raise ValueError(
            f"{path} is a folder, and holds no BIDS recordings. Name the files in it, as in "
            f"{path / '*.vhdr'}."
        )
    try:
        with mne.use_log_level("error"):
            reader = choose_reader(path)(path)
            recording = reader.read()
            recording.files = reader.files()
            recording.scales = reader.scales(recording.data.ch_names)
            complete(recording, path)
            return recording
    except MemoryError:
        raise
    except Exception as error:  # readers meet damage with errors of every type
        if isinstance(error, ValueError) and path.stem in str(error):
            raise
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(f"{path.name} cannot be read, and may be damaged: {cause}") from error
