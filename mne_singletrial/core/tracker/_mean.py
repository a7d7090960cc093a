"""The mean over a component's window: measured, and under the model."""

import numpy as np

from mne_singletrial.core.signal._measures import site_waves, subtract_baseline
from ._component import ComponentState, moving
from ._gain import LocalGain
from ._model import TrialData
from ._search import Search
from ._state import ConditionState


def _window_weights(
    search: Search, times: np.ndarray, locks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give weights (window, time) that average a window's samples, and each trial's window.

    Each end is rounded as in MNE.
    """
    step, (locks, which) = times[1] - times[0], np.unique(np.nan_to_num(locks), return_inverse=True)
    ends = np.round((locks[:, None] + [search.tmin, search.tmax]) / step)
    ends = np.clip(ends - np.round(times[0] / step), 0, len(times) - 1)
    samples = np.arange(len(times))
    inside = (samples >= ends[:, :1]) & (samples <= ends[:, 1:])
    return inside / inside.sum(1, keepdims=True), which


def measured_mean(
    search: Search, sample: TrialData, index: int, baseline: slice | None
) -> np.ndarray:
    """Give each trial's plain mean over the window of component ``index``, from ``baseline``."""
    weights, which = _window_weights(search, sample.times, sample.locks[index])
    series = subtract_baseline(site_waves(sample.data, search.readout), baseline)
    return np.vecdot(weights[which], series)


def modelled_mean(
    state: ConditionState, component: ComponentState, times: np.ndarray, locks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the posterior mean and variance of the whole response's mean over the window.

    The variances of the components and of their local gains are added.
    """
    (weights, which), readout = _window_weights(component.search, times, locks), component.readout
    functional = (weights @ state.setting.space.synthesis(times))[which].T  # (cosine, trial)
    series, variance = state.expected_at(readout), np.zeros(len(locks))
    for other in state.components:
        offset, gain = np.zeros(other.posterior.probability.shape), LocalGain.of(state, other)
        np.matmul(other.moves.at(readout).T, functional, out=moving(offset))
        slope = (other.source.pattern @ readout) * other.templates.T @ functional
        spread = other.posterior.moments(offset, other.lattice.gather(slope))[1]
        pieces = functional.T @ (gain.design @ readout)
        variance += other.lattice.known * spread
        variance += np.vecdot((pieces[:, None] @ gain.covariance)[:, 0], pieces)
        series += gain.at(readout)
    return np.einsum("kn,kn->n", functional, series), variance
