"""Holding the output folder for one command."""

import errno
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ._store import Store


@contextmanager
def holding(store: Store) -> Iterator[None]:
    """Make the folder, see that it can be written to, and keep other commands out of it.

    The system frees the lock when its process ends, however that happens. A command that wrote
    nothing leaves nothing.
    """
    path = store.private / "lock"
    with ExitStack() as stack:
        try:
            for folder in reversed([store.private, *store.private.parents]):
                if not folder.is_dir():
                    folder.mkdir(exist_ok=True)
                    stack.callback(_remove, folder)
            tempfile.TemporaryFile(dir=store.folder).close()
            file = path.open("ab")
        except OSError as error:
            raise OSError(
                f"The results cannot be written to {store.folder} ({error.strerror}). Choose "
                "another folder."
            ) from error
        stack.enter_context(file)
        if not _lock(file, path):
            raise FileExistsError(
                f"Another command is at work in {store.folder}. Wait for it to end, or choose "
                "another folder."
            )
        try:
            yield
        finally:
            if sys.platform == "win32":  # which removes no open file
                file.close()
            _remove(path)


def _lock(file: BinaryIO, path: Path) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file between our opening and locking it.
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError as error:  # some network file systems have no locks at all
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def _remove(path: Path) -> None:
    with suppress(OSError):  # a folder that is not empty stays
        path.rmdir() if path.is_dir() else path.unlink()
