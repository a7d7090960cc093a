"""Calling a function in a process of its own, so that a crash in native code ends only that."""

import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "answer, arguments = pickle.load(sys.stdin.buffer); answer(*arguments)"
)


class CrashError(Exception):
    """The process ended without an answer. The text says how."""


def isolated(function: Callable[[Path], T], path: Path) -> T:
    """Return ``function(path)``, or raise what it raises. Both must be fit for pickling."""
    with tempfile.TemporaryDirectory() as folder:
        reply = Path(folder, "reply")
        status = (_fork if may_fork() else _spawn)(function, path, reply)
        if status or not reply.exists():
            raise CrashError(signal.strsignal(-status) if status < 0 else f"exit status {status}")
        result, error = pickle.loads(reply.read_bytes())
    if error is not None:
        raise error
    return result


def may_fork() -> bool:
    """A fork saves the imports, but another thread's locks, or macOS's libraries, would hang it."""
    return sys.platform == "linux" and threading.active_count() == 1


def _answer(function: Callable[[Path], Any], path: Path, reply: Path) -> None:
    faulthandler.disable()
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # no core file among the user's data
    outcome: tuple[Any, Exception | None]
    try:
        outcome = function(path), None
    except Exception as error:
        outcome = None, error
    reply.write_bytes(pickle.dumps(outcome))


def _fork(*arguments: Any) -> int:
    if (child := os.fork()) == 0:
        status = 1
        try:
            silence = os.open(os.devnull, os.O_WRONLY)
            for stream in (1, 2):
                os.dup2(silence, stream)
            _answer(*arguments)
            status = 0
        finally:
            os._exit(status)  # the caller's clean-up is for the caller
    try:
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    except KeyboardInterrupt:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        raise


def _spawn(*arguments: Any) -> int:
    # Not multiprocessing: it would run the user's script again, and Dask's workers may not use it.
    task = pickle.dumps(sys.path) + pickle.dumps((_answer, arguments))
    command = [sys.executable, "-P", "-c", _START]
    return subprocess.run(command, input=task, capture_output=True, check=False).returncode
