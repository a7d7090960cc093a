"""Logging, warnings and progress bars, all governed by ``verbose``."""

import contextlib
import inspect
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

import mne
from tqdm.auto import tqdm

Verbose = bool | str | int | None
_Item = TypeVar("_Item")

logger = logging.getLogger("mne")
_silenced: ContextVar[bool] = ContextVar("silenced", default=False)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def log_level(verbose: Verbose) -> Iterator[None]:
    """Set MNE's log level for a block. ``None`` keeps the current one."""
    if verbose is None:
        yield
        return
    with mne.use_log_level(verbose):
        token = _silenced.set(logger.level > logging.WARNING)
        try:
            yield
        finally:
            _silenced.reset(token)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the messages of `warn` in a list instead. It is safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, *, always: bool = False) -> None:
    """Raise a ``RuntimeWarning`` at the user's line.

    These warnings bear on whether a result can be published, so MNE's global log level does not
    hide them. Only ``verbose="error"`` on the object itself does, and not even that hides one that
    is ``always`` due.
    """
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    if _silenced.get() and not always:
        return
    ours = str(Path(__file__).parent), contextlib.__file__  # the second wraps decorated methods
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def progress(items: Iterable[_Item], title: str, total: int | None = None) -> Iterable[_Item]:
    """Iterate with a progress bar, which appears only if the work turns out to be long."""
    if not logger.isEnabledFor(logging.INFO):
        return items  # even a disabled bar starts a thread, after which no fork is safe
    return tqdm(items, desc=title, total=total, delay=2, leave=False)


def listing(items: Iterable[object], most: int = 40) -> str:
    """Join items for a message, and cut a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest if words else "none"
