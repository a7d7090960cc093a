"""Moving waveforms in time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_singletrial.core._memory import blocks


def shift(
    data: np.ndarray, delays: np.ndarray, out: np.ndarray | None = None, window: slice = slice(None)
) -> np.ndarray:
    """Delay each trial of ``data`` (trial, channel, time) by its number of samples.

    A fraction of a sample is interpolated with a Catmull-Rom cubic. Beyond the epoch's ends the
    end value is repeated. The result has the samples in ``window``. ``out`` may be ``data`` itself.
    """
    n_times = data.shape[-1]
    start, stop, _ = window.indices(n_times)
    width = stop - start
    out = np.empty((*data.shape[:2], width)) if out is None else out
    whole = np.floor(-np.asarray(delays, float))
    x = -delays - whole
    weights = np.column_stack(
        [
            x * (x * (2 - x) - 1) / 2,
            (x * x * (3 * x - 5) + 2) / 2,
            x * (x * (4 - 3 * x) + 1) / 2,
            x * x * (x - 1) / 2,
        ]
    )
    # Each trial's first sample to read. Further out than this, all would be the end value too.
    first = whole.astype(int).clip(-n_times - 2, n_times + 2) + start - 1
    for part in blocks(len(data), data.shape[1] * width * 8, 2**19):
        moved = _stretches(data[part], first[part], width + 3)
        np.einsum(
            "nckt,nk->nct", sliding_window_view(moved, width, 2), weights[part], out=out[part]
        )
    return out


def _stretches(data: np.ndarray, first: np.ndarray, length: int) -> np.ndarray:
    """Copy ``length`` samples of each trial, from its ``first``, with the end values beyond."""
    before, after = max(-first.min(), 0), max(first.max() + length - data.shape[2], 0)
    if before or after:
        ends = data[..., :1].repeat(before, axis=2), data[..., -1:].repeat(after, axis=2)
        data = np.concatenate([ends[0], data, ends[1]], axis=2)
    return sliding_window_view(data, length, 2)[np.arange(len(data)), :, first + before]
