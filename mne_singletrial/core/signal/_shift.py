"""Moving waveforms in time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_singletrial.core._memory import blocks

_BLOCK = 2**20  # bytes


def shift(
    data: np.ndarray, delays: np.ndarray, out: np.ndarray | None = None, window: slice = slice(None)
) -> np.ndarray:
    """Delay each trial of ``data`` (trial, channel, time) by its number of samples.

    A fraction of a sample is interpolated with a Catmull-Rom cubic. Beyond the epoch's ends the
    end value is repeated. The result has the samples in ``window``. ``out`` may be ``data`` itself.
    """
    first, weights, width = _taps(delays, data.shape[2], window)
    out = np.empty((*data.shape[:2], width)) if out is None else out
    for part in blocks(len(data), data.shape[1] * width * 8, _BLOCK):
        moved, taps = _stretches(data[part], first[part], width + 3), weights[:, part, None, None]
        total, term = np.multiply(taps[0], moved[..., :width], out=out[part]), None
        for k in range(1, 4):
            term = np.multiply(taps[k], moved[..., k : k + width], out=term)
            total += term
    return out


def sum_of_shifted(data: np.ndarray, delays: np.ndarray, window: slice = slice(None)) -> np.ndarray:
    """Sum what :func:`shift` gives over the trials, at a fraction of its cost."""
    first, weights, width = _taps(delays, data.shape[2], window)
    sums = np.zeros((4, data.shape[1], width + 3))
    for part in blocks(len(data), sums[0].nbytes, 4 * _BLOCK):
        sums += np.tensordot(weights[:, part], _stretches(data[part], first[part], width + 3), 1)
    return np.sum([sums[k, :, k : k + width] for k in range(4)], axis=0)


def _taps(delays: np.ndarray, n_times: int, window: slice) -> tuple[np.ndarray, np.ndarray, int]:
    """Give each trial's first sample to read, its weights (4, trial), and the window's width."""
    start, stop, _ = window.indices(n_times)
    whole = np.floor(-np.asarray(delays, float))
    x = -delays - whole
    weights = [
        x * (x * (2 - x) - 1) / 2,
        (x * x * (3 * x - 5) + 2) / 2,
        x * (x * (4 - 3 * x) + 1) / 2,
        x * x * (x - 1) / 2,
    ]
    # Further out than this, all would be the end value too.
    first = whole.astype(int).clip(-n_times - 2, n_times + 2) + start - 1
    return first, np.array(weights), stop - start


def _stretches(data: np.ndarray, first: np.ndarray, length: int) -> np.ndarray:
    """Copy ``length`` samples of each trial, from its ``first``, with the end values beyond."""
    before, after = max(-first.min(), 0), max(first.max() + length - data.shape[2], 0)
    if before or after:
        ends = data[..., :1].repeat(before, axis=2), data[..., -1:].repeat(after, axis=2)
        data = np.concatenate([ends[0], data, ends[1]], axis=2)
    return sliding_window_view(data, length, 2)[np.arange(len(data)), :, first + before]
