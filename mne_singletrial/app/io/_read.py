"""One way in for every format: a path gives a :class:`Recording`."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import mne

from mne_singletrial.core._memory import blocks
from . import _advice
from ._complete import complete
from ._formats import NATIVE, choose_reader, main_file
from ._isolation import CrashError, isolated
from ._reader import is_plain_folder
from ._recording import Recording

T = TypeVar("T")


def source_files(path: Path) -> list[Path]:
    """List what :attr:`Recording.files` would hold, without reading the recording."""
    return _apart(_list, path) if issubclass(choose_reader(path), NATIVE) else _list(path)


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Read a recording, continuous or epoched. A continuous one is loaded only if it must be.

    Whatever is wrong with the file ends in a ValueError that names it, even a reader's crash.
    """
    path = main_file(Path(path))
    if path.is_symlink() and not path.exists():
        raise ValueError(f"{path} links to a file that is not there. With DataLad, 'get' it first.")
    if not path.exists():
        raise ValueError(f"There is no file {path}.")
    if is_plain_folder(path):
        raise ValueError(
            f"{path} is a folder, and holds no BIDS recordings. Name the files in it, as in "
            f"{path / '*.vhdr'}."
        )
    if not os.access(path, os.R_OK):
        raise ValueError(f"You have no permission to read {path}.")
    if path.is_file() and path.stat().st_size == 0:
        raise ValueError(f"{path.name} is empty. Copy it again from its source.")
    if issubclass(choose_reader(path), NATIVE):
        _apart(_rehearse, path)
    return _read(path)


def _list(path: Path) -> list[Path]:
    with _explained(path):
        return choose_reader(path)(path).files()


def _read(path: Path) -> Recording:
    with _explained(path):
        reader = choose_reader(path)(path)
        recording = reader.read()
        recording.files = reader.files()
        recording.scales = reader.scales(recording.data.ch_names)
        complete(recording, path)
        return recording


def _rehearse(path: Path) -> None:
    """Read all that will be read of a recording, and keep nothing."""
    data = _read(path).data
    # The samples of a .fdt file are plain numbers, which NumPy reads.
    if not data.preload and Path(data.filenames[0]).suffix.lower() != ".fdt":
        with _explained(path):
            for block in blocks(data.n_times, 8 * data.info["nchan"], 2**28):
                data.get_data(start=block.start, stop=block.stop)


def _apart(function: Callable[[Path], T], path: Path) -> T:
    try:
        return isolated(function, path)
    except CrashError as crash:
        raise ValueError(
            f"The library that reads {path.name} crashed on it ({crash}). {_advice.CONVERT_OR_COPY}"
        ) from None


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    with mne.use_log_level("error"):
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # readers fail with errors of every type
            raise ValueError(_advice.explain(path, error)) from error
