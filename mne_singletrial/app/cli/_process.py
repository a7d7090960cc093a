"""What the command may do to a process that is its own, and a library may not."""

import builtins
import gc
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from types import SimpleNamespace
from typing import Any

# scikit-learn and mne.Report import these, a fifth of a short run, for functions that go unused.
_UNUSED = {"scipy.stats": [], "scipy.signal": ["hilbert"], "scipy.interpolate": ["interp1d"]}
_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS")
# Python's own threshold is 700 or 2000 new objects, and one figure makes ten times as many.
_RARELY = (50_000, 2, 2)


def start_no_threads() -> None:
    """Keep the libraries from starting threads, which spin while they wait. A job uses none.

    They read these variables as they are imported.
    """
    for name in _THREAD_POOLS:
        os.environ.setdefault(f"{name}_NUM_THREADS", "1")


@contextmanager
def importing() -> Iterator[None]:
    """Import quickly. The garbage collector is spared these objects, which live to the end.

    Its passes over them, while they are made, afterwards and at exit, cost a sixth of a short run.
    """
    gc.disable()
    try:
        with postponing(_UNUSED):
            yield
    finally:
        gc.freeze()
        gc.set_threshold(*_RARELY)
        gc.enable()


@contextmanager
def postponing(unused: Mapping[str, Collection[str]]) -> Iterator[None]:
    """Put off, in this block, the import of some of SciPy's parts, each with some functions.

    ``from scipy.part import function`` gives one that imports the part when it is called.
    ``import scipy.part`` gives SciPy, which loads a part when it is used. All else is as usual.
    """
    usual = builtins.__import__

    def stand_in(part: str, function: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: getattr(import_module(part), function)(*args, **kwargs)

    def postpone(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        if level or name not in unused or not {*(fromlist or ())} <= {*unused[name]}:
            return usual(name, globals, locals, fromlist, level)
        if not fromlist:
            return usual("scipy")
        return SimpleNamespace(**{function: stand_in(name, function) for function in fromlist})

    builtins.__import__ = postpone
    try:
        yield
    finally:
        builtins.__import__ = usual
