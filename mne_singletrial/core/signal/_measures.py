"""Measures of waveforms within a window. Waveforms are (row, time); positions are in samples."""

from typing import NamedTuple

import numpy as np


class Peak(NamedTuple):
    """One peak a row."""

    position: np.ndarray  # between samples
    height: np.ndarray  # with its sign
    edge: np.ndarray  # the window holds no local peak, so this is one of its ends


def site_waves(data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum data (..., channel, time) by weights (channel,), reading only the channels that count."""
    used = np.flatnonzero(weights)
    return weights[used] @ data[..., used, :]


def subtract_baseline(waveforms: np.ndarray, baseline: slice | None) -> np.ndarray:
    """Subtract the mean of the baseline, if there is one."""
    if baseline is None:
        return waveforms
    return waveforms - waveforms[..., baseline].mean(axis=-1, keepdims=True)


def orient(waves: np.ndarray, mode: str) -> np.ndarray:
    """Turn waveforms so that the wanted peaks point up."""
    return {"pos": np.positive, "neg": np.negative, "abs": np.abs}[mode](waves)


def find_peak(waves: np.ndarray, window: slice, mode: str = "pos") -> Peak:
    """Find each row's largest local peak in ``window``, and refine it with a parabola.

    A flank that rises out of the window belongs to another component, so the window's end is
    taken only where there is no local peak. Samples just outside the window count as neighbours.
    """
    start, stop, _ = window.indices(waves.shape[1])
    rows = np.arange(len(waves))
    # At the epoch's end a sample is its own neighbour, and so no peak.
    around = waves[:, np.arange(start - 1, stop + 1).clip(0, waves.shape[1] - 1)]
    upright = orient(around, mode)
    inside = upright[:, 1:-1]
    local = (inside > upright[:, :-2]) & (inside > _next_different(upright)[:, 1:-1])
    edge = local.sum(axis=1) == 0
    best = np.where(local | edge[:, None], inside, -np.inf).argmax(axis=1)

    before, top, after = (around[rows, best + k] for k in range(3))
    curvature = before - 2 * top + after
    offset = np.zeros(len(waves))
    np.divide(before - after, 2 * curvature, out=offset, where=~edge & (curvature != 0))
    offset = offset.clip(np.maximum(-0.5, -best), np.minimum(0.5, stop - start - 1 - best))
    height = top + offset * (after - before) / 2 + offset**2 * curvature / 2
    return Peak(start + best + offset, height, edge)


def climb(wave: np.ndarray, start: int, window: slice) -> int:
    """Go uphill from sample ``start``, to the nearest top or to an end of ``window``."""
    first, stop, _ = window.indices(len(wave))
    here = start
    while True:
        around = [here, max(here - 1, first), min(here + 1, stop - 1)]
        if (higher := around[wave[around].argmax()]) == here:
            return here
        here = higher


def _next_different(waves: np.ndarray) -> np.ndarray:
    """Give the value that follows each sample's plateau, or its own where none follows."""
    last = waves.shape[1] - 1
    steps = np.where(waves[:, 1:] != waves[:, :-1], np.arange(1, last + 1), last)
    following = np.minimum.accumulate(steps[:, ::-1], axis=1)[:, ::-1]
    return np.take_along_axis(waves, np.pad(following, ((0, 0), (0, 1)), "edge"), axis=1)


def cumulative_area(waves: np.ndarray, mode: str) -> np.ndarray:
    """Integrate the part of each row that has the wanted polarity, by the trapezoid rule."""
    upright = orient(waves, mode).clip(min=0)
    return np.pad(np.cumsum(upright[:, 1:] + upright[:, :-1], axis=1) / 2, ((0, 0), (1, 0)))


def fractional_area_position(area: np.ndarray, fraction: float) -> np.ndarray:
    """Find where the cumulative ``area`` reaches a fraction of its total; NaN if that is zero."""
    level = fraction * area[:, -1]
    after = (area >= level[:, None]).argmax(axis=1)
    return np.where(level > 0, _crossing(area, after - 1, level), np.nan)


def fractional_peak_positions(
    waves: np.ndarray, peak: Peak, mode: str, fraction: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find the nearest crossings of a fraction of the peak before it and after it.

    Each is NaN where the row does not fall that far, or the peak has the wrong polarity.
    """
    height = orient(peak.height, mode)
    upright = waves * np.sign(peak.height)[:, None]
    level, index = fraction * height, np.arange(waves.shape[1])
    below = (upright <= level[:, None]) & (height > 0)[:, None]
    early, late = below & (index < peak.position[:, None]), below & (index > peak.position[:, None])
    onset = _crossing(upright, index[-1] - early[:, ::-1].argmax(axis=1), level)
    offset = _crossing(upright, late.argmax(axis=1) - 1, level)
    return np.where(early.any(axis=1), onset, np.nan), np.where(late.any(axis=1), offset, np.nan)


def _crossing(waves: np.ndarray, before: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Interpolate where each row passes ``level``, between sample ``before`` and the next."""
    rows, before = np.arange(len(waves)), before.clip(0, waves.shape[1] - 2)
    first, second = waves[rows, before], waves[rows, before + 1]
    share = np.divide(level - first, second - first, out=np.zeros(len(rows)), where=first != second)
    return before + share.clip(0, 1)
