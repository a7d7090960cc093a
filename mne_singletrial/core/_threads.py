"""Keeping BLAS's threads from costing more than they give.

They spin while they wait. NumPy and SciPy each bring their own, so many small calls that alternate
between the two, or any calls on a busy machine, are many times slower than with one thread.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before it is looked for)
from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
# The limit is the whole process's. The first to ask sets it, and the last to leave lifts it.
_LOCK, _LIMIT = threading.Lock(), ExitStack()
_holders = 0


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def allowed_threads() -> int:
    """Count the threads that BLAS may use now. A user or a worker may have limited them."""
    return min((library["num_threads"] or 1 for library in _blas().info()), default=1)


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS and LAPACK on the calling thread alone."""
    global _holders
    with _LOCK:
        if not _holders:
            _LIMIT.enter_context(_blas().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _LOCK:
            _holders -= 1
            if not _holders:
                _LIMIT.close()


def for_each(work: Callable[[_Item], None], items: Iterable[_Item], n_threads: int) -> None:
    """Do independent pieces of work. Several threads take whole pieces, in place of BLAS's."""
    waiting = deque(items)

    def take_turns() -> None:
        try:
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                work(item)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the others stop too

    if n_threads == 1:
        take_turns()
        return
    with one_thread(), ThreadPoolExecutor(n_threads - 1) as pool:
        others = [pool.submit(take_turns) for _ in range(n_threads - 1)]
        take_turns()
        for other in others:
            other.result()
