"""Each trial's latency and amplitude: the peak of its whole response, over draws of that."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_singletrial.core._memory import blocks
from ._component import ComponentState
from ._draws import Draws, all_draws, draw_posterior, normal_scores
from ._gain import LocalGain
from ._search import N_STEPS
from ._state import ConditionState

_WINDOW = slice(N_STEPS // 2, N_STEPS // 2 + N_STEPS + 1)
_AROUND = np.arange(-1, 2)[:, None]
_AT_ONCE = 512  # waves, so that they stay in cache
_LEAST_OWN = 0.25  # of a trial's variance: variances of peaks subtract only roughly


@dataclass(frozen=True)
class PeakDraws:
    """Equally likely peaks, (trial, draw)."""

    latency: np.ndarray  # from the lock time, within the window
    amplitude: np.ndarray  # from the baseline, in SI units
    edge: np.ndarray  # whether the response is highest at an end of the window, or beyond it
    variances: np.ndarray  # (2, trial): of the first two, less the error that all trials share


def draw_peaks(
    state: ConditionState,
    component: ComponentState,
    numbers: np.ndarray | None = None,
    scattered: bool = True,
) -> PeakDraws:
    """Draw each trial's response at the readout, and find its peak.

    The response leaves out the other components' deviations. It is searched in the wave's extent,
    moved with the trial's shift, so that a late trial's peak is not lost to another wave. The
    draws are those with ``numbers``, or all. Unless ``scattered``, the local gain and the waves
    stay at their conditional means.
    """
    search, source = component.search, component.source
    numbers = all_draws(len(state.good)) if numbers is None else numbers
    responses, cell = _Responses(state, component, scattered), normal_scores(2)[:, 1]
    peaks, edge = np.empty((2, *numbers.shape)), np.empty(numbers.shape, bool)
    for draws in draw_posterior(component.posterior, numbers):
        when, height = responses.peaks(draws)
        latency = when + search.shifts.take(draws.shift)
        edge[draws.trials] = (np.minimum(when, latency) < search.tmin + search.step) | (
            np.maximum(when, latency) > search.tmax - search.step
        )
        # A shift on the grid stands for its whole cell: uniform, with the variance step² / 12.
        latency += (search.step / np.sqrt(12) * cell - source.latency_bias).take(draws.numbers)
        peaks[0, draws.trials] = np.clip(latency, search.tmin, search.tmax)
        peaks[1, draws.trials] = height + (source.level - source.amplitude_bias)
    total, shared = peaks.var(2), np.array([[source.latency_sd], [source.amplitude_sd]]) ** 2
    return PeakDraws(peaks[0], peaks[1], edge, np.maximum(total - shared, _LEAST_OWN * total))


def locate(component: ComponentState, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the time and value of the extreme of waves (item, grid) within the wave's extent."""
    first, last, outside = (x[N_STEPS // 2] for x in _bounds(component))
    tops = _tops(component.source.peak.sign * waves + outside, first, last)
    return _between_points(component, *tops)


class _Responses:
    """The parts of a trial's response at the readout, on the search's grid moved by its shift.

    They are turned so that the peak points up.
    """

    def __init__(self, state: ConditionState, component: ComponentState, scattered: bool) -> None:
        search, source, delays = component.search, component.source, component.lattice.delays
        space, readout, sign = state.setting.space, component.readout, source.peak.sign
        self._component, self._scattered = component, scattered
        self._gain = LocalGain.of(state, component)
        self._first, self._last, outside = _bounds(component)
        times = search.tmin + delays[0] + search.step * np.arange(len(delays) + N_STEPS)
        synthesis = sign * space.synthesis(times).T

        # The stimulus-locked part, (mobility and point, grid).
        still = sliding_window_view(state.response.locked @ readout @ synthesis, N_STEPS + 1)
        moved = (component.moves.at(readout).T @ synthesis).reshape(-1, len(delays), len(times))
        window = np.arange(len(delays))[:, None] + np.arange(N_STEPS + 1)
        locked = np.concatenate([still[None], still + np.take_along_axis(moved, window[None], 2)])
        # Where a point is a shift, what is not searched can be struck out once for all draws.
        self._outside = None if search.follows_stimulus else outside
        self._locked = (locked + (outside if search.follows_stimulus else 0)).reshape(
            -1, N_STEPS + 1
        )
        self._bump = sign * component.gain * source.bump(search.grid)
        self._zero = component.gain * source.bump(space.reference - delays[:, None]).mean(1)
        # The gain stays in the window, which is the middle of `times`, and does not move.
        self._pieces = (self._gain.design @ readout).T @ synthesis[:, _WINDOW]
        errors = sign * np.asarray(source.errors)
        self._errors = errors if scattered and errors.ndim else None

    def peaks(self, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
        """Give each draw's peak: its time on the grid, and its height from the baseline."""
        lattice, shape = self._component.lattice, draws.shift.shape
        points = lattice.points[0, draws.trials, None] + draws.shift
        rows = (draws.mobility * len(lattice.delays) + points).ravel()
        shift, amplitude, numbers = (
            x.ravel() for x in (draws.shift, draws.amplitude, draws.numbers)
        )
        first, last = self._first.take(shift), self._last.take(shift)
        weights = self._weights(draws).reshape(len(rows), -1)

        gains, tops = np.zeros((_AT_ONCE, 2 * N_STEPS + 1)), []
        moved = sliding_window_view(gains.ravel(), N_STEPS + 1)
        starts = gains.shape[1] * np.arange(_AT_ONCE)
        for part in blocks(len(rows), 1, _AT_ONCE):
            waves = self._locked.take(rows[part], axis=0)
            waves += amplitude[part, None].dot(self._bump[None])
            if len(self._pieces):
                np.matmul(weights[part], self._pieces, out=gains[: len(waves), _WINDOW])
                waves += moved[starts[: len(waves)] + shift[part]]
            if self._errors is not None:
                waves += self._errors.take(numbers[part], axis=0)
            if self._outside is not None:
                waves += self._outside.take(shift[part], axis=0)
            tops.append(_tops(waves, first[part], last[part]))
        found = (np.concatenate(each, axis=-1) for each in zip(*tops, strict=True))
        when, height = (x.reshape(shape) for x in _between_points(self._component, *found))
        return when, height - draws.amplitude * self._zero.take(points)

    def _weights(self, draws: Draws) -> np.ndarray:
        """Give the local gain's weights, (trial, draw, piece)."""
        covariance = self._gain.covariance[draws.trials]
        weights = self._gain.scores(draws) @ covariance
        if self._scattered:
            noise = normal_scores(2 + covariance.shape[1])[:, 2:].take(draws.numbers, axis=0)
            weights += noise @ np.linalg.cholesky(covariance).mT
        return weights


def _bounds(component: ComponentState) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each shift's first and last point that is searched, and -inf (shift, grid) outside.

    The wave's extent moves with the shift, and what that puts outside the window is left out.
    """
    search, peak, grid = component.search, component.source.peak, np.arange(N_STEPS + 1)
    start, stop = np.round((np.array(peak.extent) - search.tmin) / search.step).astype(int)
    steps = grid - N_STEPS // 2
    earliest, latest = np.maximum(-steps, 0), N_STEPS - np.maximum(steps, 0)
    first = np.clip(start, earliest, latest - 2)
    last = np.clip(stop, first + 2, latest)
    return first, last, np.where((grid >= first[:, None]) & (grid <= last[:, None]), 0, -np.inf)


def _tops(
    waves: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each row's highest point, the nearest with two neighbours, and those three values."""
    best = waves.argmax(1)
    middle = np.minimum(np.maximum(best, first + 1), last - 1)
    return best, middle, waves.take(np.arange(0, waves.size, waves.shape[1]) + middle + _AROUND)


def _between_points(
    component: ComponentState, best: np.ndarray, middle: np.ndarray, around: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Place `_tops` between the grid's points, by a parabola. Give their times and values."""
    search, (before, here, after) = component.search, around
    slope, bend = (after - before) / 2, 2 * here - before - after
    inner = (best == middle) & (bend > 0)
    offset = np.divide(slope, bend, out=(best - middle).astype(float), where=inner)
    value = here + offset * (slope - 0.5 * bend * offset)
    return search.tmin + search.step * (middle + offset), component.source.peak.sign * value
