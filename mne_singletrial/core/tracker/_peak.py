"""Each trial's latency and amplitude: the peak of its whole response, over draws of that."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from mne_singletrial.core._memory import blocks
from ._gain import LocalGain
from ._search import N_STEPS
from ._state import ComponentState, ConditionState

N_DRAWS = 128
_LEAST_OWN = 0.25  # of a trial's variance: variances of peaks subtract only roughly


@dataclass(frozen=True)
class PeakDraws:
    """Equally likely peaks, (trial, draw)."""

    latency: np.ndarray  # from the lock time, within the window
    amplitude: np.ndarray  # from the baseline, in SI units
    edge: np.ndarray  # whether the response is highest at an end of the window, or beyond it
    variances: np.ndarray  # (2, trial): of the first two, less the error that all trials share


@cache
def normal_scores(n_columns: int, stream: int = 0) -> np.ndarray:
    """Give a fixed Latin hypercube of normal scores (draw, column), in pairs of opposite sign.

    Every trial gets the same, so that results depend on no random state and on no other trial.
    Different streams are independent.
    """
    half = ndtri(0.5 + (np.arange(N_DRAWS // 2) + 0.5) / N_DRAWS)
    rng = np.random.default_rng(stream)
    columns = [rng.permutation(half) * rng.choice([-1, 1], len(half)) for _ in range(n_columns)]
    return np.array([np.column_stack([x, -x]).ravel() for x in columns]).reshape(-1, N_DRAWS).T


def draw_posterior(component: ComponentState) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give stratified draws (trial, draw) of the index of the shift and mobility, and amplitude."""
    posterior = component.posterior
    n_trials, _, n_mobilities = posterior.probability.shape
    cumulative = posterior.probability.reshape(n_trials, -1).cumsum(1)[:, :-1]
    strata = (np.arange(N_DRAWS) + 0.5) / N_DRAWS
    drawn = np.array([np.searchsorted(row, strata) for row in cumulative])
    shift, mobility = np.divmod(drawn, n_mobilities)
    rows = np.arange(n_trials)[:, None]
    mean = np.broadcast_to(posterior.mean, posterior.probability.shape)[rows, shift, mobility]
    return (
        shift,
        mobility,
        mean + np.sqrt(posterior.variance[rows, shift, 0]) * normal_scores(1)[:, 0],
    )


def draw_peaks(
    state: ConditionState, component: ComponentState, scattered: bool = True
) -> PeakDraws:
    """Draw each trial's response at the readout, and find its peak.

    The response leaves out the other components' deviations. It is searched in the wave's extent,
    moved with the trial's shift, so that a late trial's peak is not lost to another wave. Unless
    ``scattered``, the local gain and the waves stay at their conditional means.
    """
    search, source, lattice = component.search, component.source, component.lattice
    space, readout = state.setting.space, component.readout
    shift, mobility, amplitude = draw_posterior(component)
    points = lattice.at(shift)
    times = search.tmin + lattice.delays[0] + search.step * np.arange(len(lattice.delays) + N_STEPS)
    synthesis = space.synthesis(times)
    windows = sliding_window_view(synthesis, N_STEPS + 1, axis=0)
    locked = ((state.response.locked + component.moves) @ readout) @ windows
    bump = component.gain * source.bump(search.grid)
    zero = component.gain * source.bump(space.reference - lattice.delays[:, None]).mean(1)

    gain = LocalGain(state, component)
    covariance, noise = gain.covariance(), normal_scores(2 + len(gain.design))
    weights = gain.scores(shift, mobility, amplitude) @ covariance
    if scattered:
        weights += noise[:, 2:] @ np.linalg.cholesky(covariance).transpose(0, 2, 1)
    pieces = (gain.design @ readout) @ synthesis.T

    when, height = np.empty(shift.shape), np.empty(shift.shape)
    for part in blocks(len(shift), 8 * N_DRAWS * len(times)):
        waves = locked[points[part], mobility[part]] + amplitude[part, :, None] * bump
        gains = sliding_window_view(weights[part] @ pieces, N_STEPS + 1, axis=2)
        waves += gains[np.arange(len(waves))[:, None], np.arange(N_DRAWS), points[part]]
        if scattered:
            waves += source.errors
        when[part], height[part] = locate(component, waves, shift[part] - N_STEPS // 2)
    latency = when + search.shifts[shift]
    edge = (np.minimum(when, latency) < search.tmin + search.step) | (
        np.maximum(when, latency) > search.tmax - search.step
    )
    # A shift on the grid stands for its whole cell: uniform, with the variance step² / 12.
    latency += search.step / np.sqrt(12) * noise[:, 1] - source.latency_bias
    height += source.level - source.amplitude_bias - amplitude * zero[points]
    latency = np.clip(latency, search.tmin, search.tmax)
    total = np.var([latency, height], axis=2)
    shared = np.array([[source.latency_sd], [source.amplitude_sd]]) ** 2
    return PeakDraws(latency, height, edge, np.maximum(total - shared, _LEAST_OWN * total))


def locate(
    component: ComponentState, waves: np.ndarray, steps: np.ndarray | int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Give the time and value of the extreme of waves (..., grid) within the wave's extent.

    The waves come ``steps`` later than the grid says, and what that puts outside the window is
    not searched. A parabola through three points places the extreme between them.
    """
    search, peak = component.search, component.source.peak
    start, stop = np.round((np.array(peak.extent) - search.tmin) / search.step).astype(int)
    earliest, latest = np.maximum(-steps, 0), N_STEPS - np.maximum(steps, 0)
    first = np.clip(start, earliest, latest - 2)
    last = np.clip(stop, first + 2, latest)
    grid, signed = np.arange(N_STEPS + 1), peak.sign * waves
    inside = (grid >= first[..., None]) & (grid <= last[..., None])
    best = np.where(inside, signed, -np.inf).argmax(-1)
    middle = np.clip(best, first + 1, last - 1)
    around = np.take_along_axis(signed, middle[..., None] + np.arange(-1, 2), axis=-1)
    before, here, after = np.moveaxis(around, -1, 0)
    slope, bend = (after - before) / 2, 2 * here - before - after
    inner = (best == middle) & (bend > 0)
    offset = np.divide(slope, bend, out=(best - middle).astype(float), where=inner)
    value = here + offset * slope - 0.5 * bend * offset**2
    return search.tmin + search.step * (middle + offset), peak.sign * value
