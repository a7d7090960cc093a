"""The mean over a component's window: measured, and under the model."""

import numpy as np

from mne_singletrial.core.tracker._gain import LocalGain
from mne_singletrial.core.tracker._search import Search
from mne_singletrial.core.tracker._state import ComponentState, ConditionState


def window_weights(search: Search, times: np.ndarray, locks: np.ndarray) -> np.ndarray:
    """Give weights (trial, time) that average the window's samples, each end rounded as in MNE."""
    step = times[1] - times[0]
    ends = np.round((np.nan_to_num(locks)[:, None] + [search.tmin, search.tmax]) / step)
    ends = np.clip(ends - np.round(times[0] / step), 0, len(times) - 1)
    samples = np.arange(len(times))
    inside = (samples >= ends[:, :1]) & (samples <= ends[:, 1:])
    return inside / inside.sum(1, keepdims=True)


def modelled_mean(
    state: ConditionState, component: ComponentState, times: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the posterior mean and variance of the whole response's mean over the window.

    ``weights`` are from ``window_weights``. The variances of the components and of their local
    gains are added.
    """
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
