"""Finding the samples whose mean was subtracted from every trial.

A stated baseline may be stale: shifting the time axis moves the samples from under it, and a
filter can undo it. So the data decide. Sizes are squared window means, each over its own series'
mean square, and of those the median over the series.
"""

import numpy as np

_EXACT = 1e-6**2  # some ten times the rounding of single precision
# Over the size of a typical window. Low-pass filters and resampling leave about a hundredth.
_NEAR_IF_STATED, _NEAR_ELSEWHERE = 0.1, 0.01
_CLEARLY_LESS = 4  # times smaller, for another window to overrule the stated one
_FEWEST_SERIES = 10  # with fewer, some window is near zero by chance
_MOST_SERIES = 256


def find_baseline(data: np.ndarray, stated: slice | None, length: int) -> slice | None:
    """Give the window of about ``length`` samples over which ``data`` have a mean of zero.

    ``data`` are (trial, channel, time). ``stated`` is where the window is said to lie, or None if
    that is outside the data. It is preferred to any other that does as well.
    """
    n_trials, n_channels, n_times = data.shape
    count = n_trials * n_channels
    chosen = np.linspace(0, count - 1, min(count, _MOST_SERIES)).astype(int)
    series = data[chosen % n_trials, chosen // n_trials]
    sizes = np.sqrt(np.vecdot(series, series) / n_times)
    if not sizes.all():
        series = series[sizes > 0]
    series /= sizes[sizes > 0, None]
    if not len(series):
        return stated
    if stated is not None and np.median(series[:, stated].mean(axis=1) ** 2) <= _EXACT:
        return stated
    totals = np.pad(series.cumsum(axis=1), ((0, 0), (1, 0)))

    def window_sizes(width: int) -> np.ndarray:
        return np.median(((totals[:, width:] - totals[:, :-width]) / width) ** 2, axis=0)

    # Either end may have been rounded to a sample in another way than now.
    for width in length, length - 1, length + 1, length - 2:
        if 1 <= width <= n_times and (found := window_sizes(width)).min() <= _EXACT:
            return slice(int(found.argmin()), int(found.argmin()) + width)
    if stated is None:
        return None

    width = stated.stop - stated.start
    found = window_sizes(width)
    typical, best = max(np.median(found), 1 / width), int(found.argmin())
    if len(series) >= _FEWEST_SERIES and _CLEARLY_LESS * found[best] < found[stated.start]:
        return slice(best, best + width) if found[best] < _NEAR_ELSEWHERE * typical else None
    return stated if found[stated.start] < _NEAR_IF_STATED * typical else None
