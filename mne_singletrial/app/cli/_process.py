"""What the command may do to a process that is its own, and a library may not."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from typing import Any

_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS")
# Python's own threshold is 700 or 2000 new objects, and one figure makes ten times as many.
_RARELY = (50_000, 2, 2)


def one_thread() -> None:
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
        # These two import scipy.stats, a tenth of a short run, for functions that we never call.
        with postponing("scipy.stats", "scoreatpercentile"):
            import_module("scipy.signal")
            import_module("sklearn.base")
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*_RARELY)
        gc.enable()


@contextmanager
def postponing(name: str, function: str) -> Iterator[None]:
    """Let a stand-in answer for a package in this block, to libraries that import it unused.

    They may take ``function`` from it, which imports the package when it is called. Asking for
    anything else does so at once. (``importlib.util.LazyLoader`` would load it at the ``import``.)
    """
    if name in sys.modules or (spec := find_spec(name)) is None:
        yield
        return
    stand_in = module_from_spec(spec)

    def withdraw() -> None:
        if sys.modules.get(name) is stand_in:
            del sys.modules[name]

    def look_up(attribute: str) -> Any:
        withdraw()
        return getattr(import_module(name), attribute)

    vars(stand_in)["__getattr__"] = look_up
    vars(stand_in)[function] = lambda *args, **kwargs: look_up(function)(*args, **kwargs)
    sys.modules[name] = stand_in
    try:
        yield
    finally:
        withdraw()
