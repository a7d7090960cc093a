"""Workers that are forks of the command, and so begin with all that it has imported.

Python's and joblib's pools give up every job when one worker dies, and run threads in the parent,
after which it cannot fork again. Here each worker has a pipe of its own.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import traceback
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Self, TypeVar

from mne_singletrial.app.io._isolation import may_fork

_PR_SET_PDEATHSIG = 1  # of Linux's prctl(2)
_TICK = 0.2  # s

_Name = TypeVar("_Name", bound=Hashable)
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Forks:
    """Up to ``size`` workers that call ``work``. They start when needed, and stay for more jobs.

    Jobs and results are pickled. ``work``, and whatever it refers to, is not.
    """

    def __init__(self, work: Callable[[Any], Any], size: int) -> None:
        self._work, self._size = work, size
        self._workers: dict[Connection, BaseProcess] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self.close(abruptly=error is not None)

    def close(self, *, abruptly: bool = False) -> None:
        """End the workers: when they are idle, or ``abruptly``."""
        for pipe, process in self._workers.items():
            if abruptly:
                process.kill()
            pipe.close()
        while self._workers:
            self._workers.popitem()[1].join()

    def run(
        self, jobs: Mapping[_Name, Any], meanwhile: Callable[[], object] = lambda: None
    ) -> Iterator[tuple[_Name, Any]]:
        """Yield each job's name and result as it ends, and call ``meanwhile`` now and then.

        A job whose worker dies is tried once more at the end, when it has all the memory. If that
        worker dies too, the job is left out.
        """
        lost = dict(jobs)
        for size in (self._size, 1):
            for name, result in self._run(dict(lost), size, meanwhile):
                del lost[name]
                yield name, result

    def _run(
        self, jobs: Mapping[_Name, Any], size: int, meanwhile: Callable[[], object]
    ) -> Iterator[tuple[_Name, Any]]:
        waiting, busy = deque(jobs), dict[Connection, _Name]()
        ended: list[tuple[_Name, Any]] = []
        while waiting or busy or ended:
            while waiting and len(busy) < size:
                pipe = next((idle for idle in self._workers if idle not in busy), None)
                pipe = pipe or self._start()
                busy[pipe] = name = waiting.popleft()
                with suppress(ConnectionError):  # it has died, as its answer will show
                    pipe.send(jobs[name])
            yield from ended  # only now, so that no worker waits for the caller
            ended = []
            meanwhile()
            ready = wait(list(busy), _TICK if busy else 0)
            for pipe in [pipe for pipe in busy if pipe in ready]:
                name = busy.pop(pipe)
                try:
                    result, error = pipe.recv()
                except (EOFError, OSError):
                    pipe.close()
                    self._workers.pop(pipe).join()
                    continue
                if error is not None:
                    raise error
                ended.append((name, result))

    def _start(self) -> Connection:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        process = context.Process(target=self._serve, args=(theirs, ours, os.getpid()))
        process.start()
        self._workers[ours] = process
        theirs.close()
        return ours

    def _serve(self, pipe: Connection, other_end: Connection, parent: int) -> None:
        # No worker outlives the command, however that ends, and Ctrl-C ends one without a word.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        gc.freeze()  # a pass over what was inherited would have the system copy it all
        for inherited in (other_end, *self._workers):
            inherited.close()
        with suppress(EOFError, ConnectionError):
            while os.getppid() == parent:
                pipe.send(self._answer(pipe.recv()))

    def _answer(self, job: Any) -> tuple[Any, Exception | None]:
        try:
            return self._work(job), None
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            return None, error


def map_in_forks(
    function: Callable[[_Item], _Result], items: Sequence[_Item], size: int
) -> list[_Result]:
    """Apply a function to items that need not be fit for pickling; here, if forks cannot help."""
    if min(size, len(items)) < 2 or not may_fork():
        return list(map(function, items))
    with Forks(lambda index: function(items[index]), size) as forks:
        found = dict(forks.run({index: index for index in range(len(items))}))
    return [found[i] if i in found else function(item) for i, item in enumerate(items)]
