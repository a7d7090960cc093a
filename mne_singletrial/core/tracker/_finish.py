"""What is learned once the iteration has ended: populations, the local gain and shared errors."""

import numpy as np

from mne_singletrial.core.signal._bases import symmetric_root
from ._bump import bump_covariance
from ._gain import LocalGain
from ._guide import Guide
from ._locked import LockedFit
from ._model import Population
from ._peak import draw_peaks, draw_posterior, locate, normal_scores
from ._state import ComponentState, ConditionState
from ._updates import add_remainder, follow_guide


def finish(
    state: ConditionState,
    component: ComponentState,
    locked: LockedFit,
    gain_error: float,
    guide: Guide | None,
) -> None:
    """Complete a component's source. ``gain_error`` is what ``update_pattern`` gave."""
    source, search, known = component.source, component.search, component.lattice.known
    centre, variance = _pooled(*component.posterior.moments(search.shifts[:, None], 0), known)
    amplitude = _pooled(*component.posterior.moments(0, 1), known)
    source.population = Population((centre, variance + search.step**2 / 12), amplitude)

    covariance = locked.covariances[state.components.index(component)]
    if guide and search.follows_stimulus:
        follow_guide(state, component, guide)
        typical, _ = _typical_response(state, component, covariance, gain_error)
        source.errors = _guide_errors(state, component, guide)
    else:
        guide, covariance = None, covariance + add_remainder(state, component)
        typical, source.errors = _typical_response(state, component, covariance, gain_error)
    when, height = locate(component, typical + source.errors)
    source.latency_sd, source.amplitude_sd = float(when.std()), float(height.std())

    gain = LocalGain(state, component)
    source.gain_size = gain.fit_size(gain.scores(*draw_posterior(component)))
    # Random tilts push a lopsided peak toward its gentler side, and raise any peak. That would
    # come from the width of the priors, and not from the trials.
    wide, narrow = (draw_peaks(state, component, scattered) for scattered in (True, False))
    source.latency_bias = float(np.mean((wide.latency - narrow.latency)[known]))
    source.amplitude_bias = float(np.mean((wide.amplitude - narrow.amplitude)[known]))
    if guide:  # its errors are a posterior's, whose mean peak is the best guess
        source.latency_bias -= float(when.mean() - locate(component, typical[None])[0][0])


def _guide_errors(state: ConditionState, component: ComponentState, guide: Guide) -> np.ndarray:
    """Give draws (draw, grid) of the error of the guide's response, from the baseline."""
    synthesis = guide.space.synthesis(component.search.grid)
    synthesis -= guide.space.synthesis(state.setting.space.reference).mean(0)
    root = symmetric_root(synthesis @ guide.covariance @ synthesis.T)
    return component.source.peak.sign * normal_scores(len(root), stream=1) @ root


def _pooled(mean: np.ndarray, variance: np.ndarray, rows: np.ndarray) -> tuple[float, float]:
    """Give the mean and variance over trials, by the law of total variance."""
    return float(mean[rows].mean()), float(mean[rows].var() + variance[rows].mean())


def _typical_response(
    state: ConditionState, component: ComponentState, covariance: np.ndarray, gain_error: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the typical trial's response on the search's grid, and draws (draw, grid) of its error.

    ``covariance`` (cosine, cosine) is that of the stimulus-locked part at the readout.
    """
    source, search, lattice = component.source, component.search, component.lattice
    precision = state.weights * (state.noise.precision @ source.pattern @ source.pattern)
    expected = component.weighted_moments()[1].sum(2)
    shape = bump_covariance(component.derivatives, expected, precision, state.setting.priors)
    derivatives = source.population.amplitude[0] * source.bump.derivatives(search.grid)
    shape = component.gain**2 * shape + np.diag([gain_error**2, 0, 0, 0])
    synthesis = state.setting.space.synthesis(np.median(lattice.offsets) + search.grid)
    locked = synthesis @ state.response.locked @ component.readout
    total = derivatives.T @ shape @ derivatives + synthesis @ covariance @ synthesis.T
    root = symmetric_root(total)
    errors = source.peak.sign * normal_scores(len(root), stream=1) @ root
    return locked + component.gain * derivatives[0], errors
