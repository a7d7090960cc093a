"""The mean over a component's window: measured, and under the model."""

import numpy as np

from mne_singletrial.core.signal._measures import subtract_baseline
from ._gain import LocalGain
from ._model import TrialData
from ._search import Search
from ._state import ComponentState, ConditionState


def _window_weights(search: Search, times: np.ndarray, locks: np.ndarray) -> np.ndarray:
    """Give weights (trial, time) that average the window's samples, each end rounded as in MNE."""
    step = times[1] - times[0]
    ends = np.round((np.nan_to_num(locks)[:, None] + [search.tmin, search.tmax]) / step)
    ends = np.clip(ends - np.round(times[0] / step), 0, len(times) - 1)
    samples = np.arange(len(times))
    inside = (samples >= ends[:, :1]) & (samples <= ends[:, 1:])
    return inside / inside.sum(1, keepdims=True)


def measured_mean(
    search: Search, sample: TrialData, index: int, baseline: slice | None
) -> np.ndarray:
    """Give each trial's plain mean over the window of component ``index``, from ``baseline``."""
    series = subtract_baseline(search.readout @ sample.data, baseline)
    return np.vecdot(_window_weights(search, sample.times, sample.locks[index]), series)


def modelled_mean(
    state: ConditionState, component: ComponentState, times: np.ndarray, locks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the posterior mean and variance of the whole response's mean over the window.

    The variances of the components and of their local gains are added.
    """
    weights = _window_weights(component.search, times, locks)
    functional, readout = weights @ state.setting.space.synthesis(times), component.readout
    series, variance = state.expected() @ readout, np.zeros(len(weights))
    for other in state.components:
        offset = np.tensordot(functional, other.moves @ readout, axes=(1, 2))
        slope = (other.source.pattern @ readout) * (functional @ other.templates.T)[..., None]
        lattice, gain = other.lattice, LocalGain(state, other)
        spread = other.posterior.moments(lattice.gather(offset), lattice.gather(slope))[1]
        pieces = functional @ (gain.design @ readout).T
        variance += lattice.known * spread
        variance += np.einsum("ni,nij,nj->n", pieces, gain.covariance(), pieces)
        series += gain.expected() @ readout
    return np.sum(functional * series, axis=1), variance
