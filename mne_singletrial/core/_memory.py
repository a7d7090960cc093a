"""Refusing work that cannot fit in memory, before it starts."""

import psutil


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise if ``what`` needs more than this machine has. ``remedy`` says what to change."""
    total = psutil.virtual_memory().total
    if n_bytes > total:
        raise ValueError(
            f"{what} would need about {n_bytes / 2**30:,.0f} GiB of memory, and this machine has "
            f"{total / 2**30:,.0f} GiB. {remedy}"
        )


def blocks(n_items: int, item_bytes: int, block_bytes: int = 2**22) -> list[slice]:
    """Cut ``n_items`` into runs small enough for their temporaries to stay in cache."""
    step = max(1, block_bytes // max(1, item_bytes))
    return [slice(start, min(start + step, n_items)) for start in range(0, n_items, step)]
