"""Keeping arrays that depend on a design alone, such as its times and windows, and not on data.

The people of a study share a design, and so do the draws of a permutation test.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any

import numpy as np

_BUDGET = 2**24  # bytes, for all functions together; the least recently used arrays go first
_LOCK = threading.Lock()
_kept: OrderedDict[Hashable, np.ndarray] = OrderedDict()
_size = 0


def remembered(function: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Keep a pure function's results, read-only. Its arguments are hashable, or small arrays."""

    @wraps(function)
    def recall(*arguments: Any) -> np.ndarray:
        key = function, *(_by_value(x) if isinstance(x, np.ndarray) else x for x in arguments)
        with _LOCK:
            if (result := _kept.get(key)) is not None:
                _kept.move_to_end(key)
                return result
        result = function(*arguments)
        result.flags.writeable = False
        _keep(key, result)
        return result

    return recall


def forget() -> None:
    """Drop all that is kept, as in a new process."""
    global _size
    with _LOCK:
        _kept.clear()
        _size = 0


def _by_value(array: np.ndarray) -> Hashable:
    return array.shape, array.dtype, array.tobytes()


def _keep(key: Hashable, result: np.ndarray) -> None:
    global _size
    with _LOCK:
        if key not in _kept and result.nbytes <= _BUDGET:
            _kept[key] = result
            _size += result.nbytes
        while _size > _BUDGET:
            _size -= _kept.popitem(last=False)[1].nbytes
