"""What is learned once the iteration has ended: populations, the local gain and shared errors."""

import numpy as np

from mne_singletrial.core.signal._bases import symmetric_root
from mne_singletrial.core.signal._measures import climb, find_peak
from ._bump import bump_covariance
from ._component import ComponentState
from ._draws import all_draws, draw_posterior, normal_scores, shared_draws
from ._gain import LocalGain
from ._guide import Guide
from ._locked import LockedFit
from ._model import Population
from ._peak import draw_peaks, locate
from ._presence import SMOOTHING
from ._search import N_STEPS
from ._state import ConditionState
from ._unpooled import resolved_share
from ._updates import add_remainder, follow_guide

_DOUBT_REACH = 6  # standard deviations of a peak's time, over which its wave is smoothed at most
_AT_END = N_STEPS // 8  # steps of the grid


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

    covariance = locked.covariance(component.readout)
    if guide and search.follows_stimulus:
        follow_guide(state, component, guide)
        typical, _ = _typical_response(state, component, covariance, gain_error)
        source.errors = source.peak.sign * _guide_errors(state, guide, search.grid, 0)
    else:
        guide, covariance = None, covariance + add_remainder(state, component)
        typical, source.errors = _typical_response(state, component, covariance, gain_error)
    when, height = locate(component, typical + source.errors)
    source.latency_sd, source.amplitude_sd = float(when.std()), float(height.std())

    everything = all_draws(len(known))
    draws = draw_posterior(component.posterior, everything)
    source.gain_size = LocalGain.of(state, component).fit_size(draws)
    # Random tilts push a lopsided peak toward its gentler side, and raise any peak. That would
    # come from the width of the priors, and not from the trials.
    numbers = everything if guide else shared_draws(len(known))
    wide, narrow = (draw_peaks(state, component, numbers, scattered) for scattered in (True, False))
    source.latency_bias = float(np.mean((wide.latency - narrow.latency)[known]))
    source.amplitude_bias = float(np.mean((wide.amplitude - narrow.amplitude)[known]))
    if guide:
        # Where the trials' own peaks are mostly prior, they crowd toward the window's middle. The
        # average then says better where they lie.
        expected, source.own_latency = _average_latencies(state, component, guide)
        means = wide.latency[known].mean(1) - source.latency_bias
        unresolved = 1 - resolved_share(means, wide.variances[0, known])
        source.latency_bias += unresolved * float(means.mean() - expected)


def _guide_errors(
    state: ConditionState, guide: Guide, times: np.ndarray, smoothing: float
) -> np.ndarray:
    """Give draws (draw, time) of the error of the guide's response, from the baseline."""
    synthesis = guide.space.synthesis(times, smoothing)
    synthesis -= guide.space.synthesis(state.setting.space.reference).mean(0)
    root = symmetric_root(synthesis @ guide.covariance @ synthesis.T)
    return normal_scores(len(root), stream=1) @ root


def _average_latencies(
    state: ConditionState, component: ComponentState, guide: Guide
) -> tuple[float, float]:
    """Give the time at which the condition's mean response peaks, without the other components.

    The first is its posterior mean. The second is the peak of the person's own average that lies
    nearest to that of the likeliest response: the group picks the wave, and does not move it.
    """
    search, peak = component.search, component.source.peak
    times = np.r_[search.tmin - search.step, search.grid, search.tmax + search.step]
    # Smoothing steadies a doubtful peak, but would only push a sure, lopsided one sideways.
    smoothing = min(SMOOTHING * search.length, _DOUBT_REACH * component.source.latency_sd)
    own = state.response.locked @ component.readout + component.mean.at(component.readout).mean(1)
    wave = peak.sign * state.setting.space.synthesis(times, smoothing) @ own
    draws = wave + _guide_errors(state, guide, times, smoothing)
    first, last = np.round((np.array(peak.extent) - times[0]) / search.step).astype(int)
    extent, meant = slice(first, max(first, last) + 1), (peak.time - times[0]) / search.step
    measured = wave + peak.sign * guide.space.synthesis(times, smoothing) @ guide.excess
    top = climb(measured, round(_highest(wave[None], extent, meant)[0]), extent)
    nearest = find_peak(measured[None], slice(max(top - 1, first), min(top + 2, extent.stop)))
    expected = _highest(draws, extent, meant).mean()
    return times[0] + search.step * expected, times[0] + search.step * nearest.position[0]


def _highest(waves: np.ndarray, extent: slice, meant: float) -> np.ndarray:
    """Give the position of each row's highest local peak.

    If the wave that is ``meant`` lies at an end of the extent, no ripple on its flank counts.
    """
    top = extent.start + waves[:, extent].argmax(1)
    at_end = np.isin(top, (extent.start, extent.stop - 1)) & (np.abs(top - meant) <= _AT_END)
    return np.where(at_end, top, find_peak(waves, extent).position)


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
    precision = state.weights * (state.noise.precision @ source.pattern @ source.pattern)[:, None]
    priors, inflation = state.setting.priors, state.response.inflation
    shape = bump_covariance(
        component.derivatives(), component.amplitudes, precision, priors, inflation
    )
    derivatives = source.population.amplitude[0] * source.bump.derivatives(search.grid)
    shape = component.gain**2 * shape + np.diag([gain_error**2, 0, 0, 0])
    synthesis = state.setting.space.synthesis(np.median(lattice.offsets) + search.grid)
    locked = synthesis @ state.response.locked @ component.readout
    total = derivatives.T @ shape @ derivatives + synthesis @ covariance @ synthesis.T
    root = symmetric_root(total)
    errors = source.peak.sign * normal_scores(len(root), stream=1) @ root
    return locked + component.gain * derivatives[0], errors
