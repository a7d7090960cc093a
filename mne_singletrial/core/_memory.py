"""Refusing work that cannot fit in memory, before it starts."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

# Where Linux states a container's cap, in its two versions of control groups.
_CAPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise if ``what`` needs more than there can be. ``remedy`` says what to change."""
    total = _allowed_memory()
    if n_bytes > total:
        raise ValueError(
            f"{what} would need about {n_bytes / 2**30:,.1f} GiB of memory, and this machine "
            f"allows {total / 2**30:,.1f} GiB. {remedy}"
        )


def _allowed_memory() -> int:
    """Give the least of the machine's memory, a container's cap and this process's own limit."""
    limits = [psutil.virtual_memory().total]
    for cap in _CAPS:
        with suppress(OSError, ValueError):  # there is none, or it reads "max"
            limits.append(int(Path(cap).read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def blocks(n_items: int, item_bytes: int, block_bytes: int = 2**22) -> list[slice]:
    """Cut ``n_items`` into runs small enough for their temporaries to stay in cache."""
    step = max(1, block_bytes // max(1, item_bytes))
    return [slice(start, min(start + step, n_items)) for start in range(0, n_items, step)]
