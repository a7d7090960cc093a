"""The model's responses in terms of channels and times."""

from collections.abc import Callable, Hashable

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from mne_singletrial.core.noise._surrogate import make_steady
from mne_singletrial.core.signal._averages import mean_of_rows
from ._draws import N_DRAWS, draw_posterior
from ._gain import LocalGain
from ._reduction import Reduction
from ._state import ConditionState
from ._track import Tracking
from ._waves import Waves

_DETAIL_SMOOTHING = 5  # cosines
_DETAIL_MARGIN = 2  # times the noise's power, which is itself a rough estimate


class Deviations:
    """How each of a condition's trials departs from its stimulus-locked part.

    They are posterior means, or with ``rng`` a draw of each trial's shift and amplitude.
    """

    def __init__(
        self, state: ConditionState, times: np.ndarray, rng: np.random.Generator | None = None
    ) -> None:
        space, n_trials = state.setting.space, len(state.good)
        self._synthesis, self._patterns = space.synthesis(times).T, space.patterns
        # The bumps are drawn in time, where they are exact, and the rest from its cosines.
        self._parts: list[tuple[Waves, LocalGain]] = []
        self._bumps: list[tuple[np.ndarray, np.ndarray]] = []  # (trial, point) and (point, time)
        for component in state.components:
            series, own = component.mean.series, component.amplitudes
            if rng is not None:
                drawn, heights = np.zeros(component.posterior.probability.shape), np.empty(n_trials)
                numbers = rng.integers(N_DRAWS, size=(n_trials, 1))
                for x in draw_posterior(component.posterior, numbers):
                    drawn[x.mobility[:, 0], x.shift[:, 0], np.arange(n_trials)[x.trials]] = 1
                    heights[x.trials] = x.amplitude[:, 0]
                own = component.lattice.spread(drawn.sum(0) * heights)
                series = component.deviations(drawn, own)
            moved = Waves(series[:-1], component.moves.patterns)
            self._parts.append((moved, LocalGain.of(state, component)))
            bump, delays = component.source.bump, component.lattice.delays[:, None]
            placed = bump(times - delays) - bump(space.reference - delays).mean(1, keepdims=True)
            self._bumps.append((own.T, placed))
        self._spreads = np.array([space.patterns @ c.source.pattern for c in state.components]).T

    def mean(self, rows: np.ndarray) -> np.ndarray:
        """Give the mean (channel, time) over some of the condition's trials."""
        shares = np.full(len(rows), 1 / len(rows))
        smooth = sum(
            (moved.series[..., rows] @ shares).T @ moved.patterns
            + shares @ gain.weights[rows] @ gain.design
            for moved, gain in self._parts
        )
        bumps = np.array([shares @ amplitudes[rows] @ placed for amplitudes, placed in self._bumps])
        return self._patterns @ np.transpose(smooth) @ self._synthesis + self._spreads @ bumps

    def __getitem__(self, row: int | np.integer) -> np.ndarray:
        return self.mean(np.array([row]))

    def centred(self, rows: np.ndarray) -> Callable[[int], np.ndarray]:
        """Give the map from i to the i-th of ``rows``, less their mean."""
        mean = self.mean(rows)
        return lambda i: self[rows[i]] - mean


def locked_parts(tracking: Tracking) -> dict[Hashable, np.ndarray]:
    """Give each condition's stimulus-locked part (channel, time), for the trials of the fit.

    Reduced, it is the one of the model. What the reduction leaves out is the average's: the
    constant, distant times, weak directions, and fast detail that stands out of the noise. A
    condition without a model has only its average, or without any good trial that of all.
    """
    sample, space, parts = tracking.sample, tracking.model.setting.space, {}
    for label, rows in sample.groups.items():
        usable = rows[sample.good[rows]]
        if (state := tracking.states.get(label)) is None:
            usable = usable if len(usable) else np.flatnonzero(sample.good)
            parts[label] = mean_of_rows(sample.data, usable)
            continue
        even, odd = (mean_of_rows(sample.data, usable[first::2]) for first in (0, 1))
        parts[label] = part = even + (odd - even) * (len(usable) // 2 / len(usable))
        part -= Deviations(state, sample.times).mean(np.flatnonzero(state.good))
        _denoise_detail(space, part, (even - odd) / 2)
        gap = state.response.locked - space.reduce(part[None])[..., 0].T
        part += space.patterns @ (space.synthesis(sample.times) @ gap).T
    return parts


def _denoise_detail(space: Reduction, part: np.ndarray, noise: np.ndarray) -> None:
    """Apply a Wiener filter above the model's cosines, in place; both are (channel, time)."""
    spectra = dct(np.array([part, noise])[..., space.samples])
    detail = spectra[..., space.cosines.shape[1] + 1 :]
    if detail.size:
        power, floor = gaussian_filter1d(detail**2, _DETAIL_SMOOTHING)
        detail[0] *= np.maximum(1 - _DETAIL_MARGIN * floor / (power + 1e-300), 0)
        part[:, space.samples] = idct(spectra[0])


def remove_variation(tracking: Tracking, out: np.ndarray) -> None:
    """Turn the good trials in ``out`` into their condition's average plus noise."""
    rng = np.random.default_rng(0)
    for label, state in tracking.states.items():
        if (good := np.flatnonzero(state.good)).size:
            # Taking out the posterior mean would take some noise with it, just where it matters.
            # Taking out a draw from the posterior leaves noise of the full size.
            drawn = Deviations(state, tracking.sample.times, rng)
            make_steady(out, tracking.sample.groups[label][good], rng, drawn.centred(good))
