"""What a job says before it fits, carried to the terminal from wherever the job runs.

It goes through the output folder, which is all that a cluster's workers share with the command.
"""

import json
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._store import Store

_POLL = 0.2  # s
_listeners: dict[tuple[int, Path], Callable[[], None]] = {}  # by process and folder


def post(store: Store, name: str, lines: list[str]) -> None:
    """Leave a job's lines to be shown, and show them at once if this process is the command."""
    store.write_private(f"bulletin-{name}.txt", json.dumps([name, lines]))
    if show_all := _listeners.get((os.getpid(), store.private)):
        show_all()


@contextmanager
def listening(
    store: Store, show: Callable[[str, list[str]], None], *, poll: bool
) -> Iterator[Callable[[], None]]:
    """Show what jobs post; ``poll`` if they run elsewhere. Gives a way to catch up at once."""
    turn, stop = threading.Lock(), threading.Event()

    def show_all() -> None:
        with turn:
            for file in sorted(store.private.glob("bulletin-*.txt")):
                with suppress(OSError):
                    posted = json.loads(file.read_text(encoding="utf-8"))
                    file.unlink()
                    show(*posted)

    def watch() -> None:
        while not stop.wait(_POLL):
            show_all()

    for stale in store.private.glob("bulletin-*.txt"):  # of a command that was killed
        stale.unlink()
    _listeners[os.getpid(), store.private] = show_all
    if poll:
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield show_all
    finally:
        stop.set()
        del _listeners[os.getpid(), store.private]
