"""The self-check: the estimates of a condition's trials, held against its measured average."""

from collections.abc import Hashable

import numpy as np

from ._gain import LocalGain
from ._presence import locked_series
from ._track import Estimates, Tracking
from ._waves import read

_ERRORS = 3.5  # standard errors; generous, since every time in the window is tested
_SLACK = 0.1  # of the response's range: a gap that no reader of the plot would mind


def outsized_share(tracking: Tracking, index: int, rows: np.ndarray, factor: float) -> float:
    """Give the share of trials whose extreme in the window is ``factor`` times a quiet one's.

    The model gives such trials little weight, but a plain mean takes them in full. The quiet one is
    at the lower quartile, since artefacts in many trials raise the median.
    """
    setting = tracking.model.setting
    search = setting.searches[index]
    series = read(setting.readouts[index], tracking.coefficients).T[rows]
    trials = locked_series(
        setting.space, search, series, tracking.sample.locks[index, rows], search.grid
    )
    sizes = np.abs(trials).max(1)
    return float(np.mean(sizes > factor * np.quantile(sizes, 0.25)))


def agrees(tracking: Tracking, index: int, label: Hashable, found: Estimates) -> bool:
    """Hold one component's results in one condition against the plain average of its trials.

    The mean of the estimated waveforms, which jitter blurs as it does the average, must follow the
    average through the window. If that has a peak, the trials must be no lower than it, since
    jitter only flattens, and the average must be near its top somewhere among their latencies.
    """
    state, rows = tracking.states[label], tracking.sample.groups[label]
    component, space = state.components[index], state.setting.space
    search, source, readout = component.search, component.source, component.readout
    usable = state.good & component.lattice.known
    locks, rows = component.lattice.offsets[usable], rows[usable]

    def in_window(series: np.ndarray) -> np.ndarray:
        return source.peak.sign * locked_series(space, search, series.T[usable], locks, search.grid)

    others = [other for other in state.components if other is not component]
    excess = np.broadcast_to(state.response.excess, state.response.locked.shape) @ readout
    measured = read(readout, state.coefficients) + excess[:, None]
    trials = in_window(measured - sum(other.mean.at(readout) for other in others))
    average, error = trials.mean(0), trials.std(0, ddof=1).mean() / np.sqrt(len(trials))
    allowed = _ERRORS * error + _SLACK * np.ptp(np.r_[0, average])
    gains = sum(LocalGain.of(state, each).at(readout) for each in state.components)
    left = measured - state.expected_at(readout) - gains
    if np.abs(in_window(left).mean(0)).max() > allowed:
        return False
    if source.peak.absent:
        return True
    top = np.interp(source.peak.time, search.grid, average)
    height = source.peak.sign * (found.columns["amplitude"][rows].mean() - source.level)
    at_latencies = np.interp(found.columns["latency"][rows] - locks, search.grid, average)
    return bool(min(height, at_latencies.max()) > top - allowed)
