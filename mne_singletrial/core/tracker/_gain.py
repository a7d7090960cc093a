"""The local gain: each part of the response in the window may be larger or smaller in a trial.

It lets a broad response peak early in one trial and late in another without moving. Given shift
and amplitude it is linear and Gaussian, so its posterior has a closed form.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.special import softmax

from mne_singletrial.core.signal._bases import gaussian
from ._component import ComponentState
from ._draws import Draws
from ._state import ConditionState
from ._waves import Waves

_SIZES = np.geomspace(0.03, 1, 12)  # the standard deviations that are weighed


class LocalGain:
    """The regression of each trial's residual on smooth pieces of the typical response.

    The pieces are ``design`` (cosine, piece, direction), and each trial holds some ``information``
    (trial, piece, piece) about their weights. A component that is not locked to the stimulus has no
    typical response in the epoch, and so no pieces.
    """

    def __init__(self, state: ConditionState, component: ComponentState) -> None:
        self._source, self._priors = component.source, state.setting.priors
        self._weights, self.design = state.band_weights.T, _pieces(state, component)
        filters, n_pieces = self.design @ state.noise.precision, self.design.shape[1]
        products = state.bands @ (filters @ self.design.mT).reshape(len(filters), -1)
        self.information = (self._weights @ products).reshape(len(state.good), n_pieces, n_pieces)

        # The pieces' products with the trials (trial, piece): with this component's deviation in
        # them, and without.
        outputs = state.filtered(filters, keeping=component)
        self._kept = np.einsum("ikn,kn->ni", outputs, state.weights)
        outputs = component.mean.through(filters)
        self._left = self._kept - np.einsum("ikn,kn->ni", outputs, state.weights)
        # And with each move, after one that is none, and each bump: (band, item, piece).
        bumps = Waves(component.templates[None], component.source.pattern[None])
        moves, self._bumps = (
            (state.bands @ x.through(filters)).transpose(1, 2, 0) for x in (component.moves, bumps)
        )
        self._moves = np.concatenate([np.zeros_like(moves[:, :1]), moves], axis=1)
        self._bumps = np.ascontiguousarray(self._bumps)

    @classmethod
    def of(cls, state: ConditionState, component: ComponentState) -> "LocalGain":
        """Give the gain under the state's present beliefs. It is worked out once for those."""
        if component not in state.gains:
            state.gains[component] = cls(state, component)
        return state.gains[component]

    @cached_property
    def covariance(self) -> np.ndarray:
        """The weights' covariance (trial, piece, piece), given shift and amplitude."""
        variance = self._source.gain_size**2
        return variance * np.linalg.inv(variance * self.information + np.eye(self.design.shape[1]))

    @cached_property
    def weights(self) -> np.ndarray:
        """The expected weights, (trial, piece)."""
        return (self._left[:, None] @ self.covariance)[:, 0]

    def at(self, readout: np.ndarray) -> np.ndarray:
        """Give what the gain is expected to add (cosine, trial) at a readout."""
        return (self.design @ readout) @ self.weights.T

    def scores(self, draws: Draws) -> np.ndarray:
        """Give the gradient (trial, draw, piece) of the log likelihood, at ``draws``."""
        weights, (n_trials, n_draws) = self._weights[draws.trials], draws.shift.shape
        if not (n_pieces := self.design.shape[1]):
            return np.zeros((n_trials, n_draws, 0))

        def look_up(table: np.ndarray, items: np.ndarray) -> np.ndarray:
            own = (weights @ table.reshape(len(table), -1)).reshape(-1, n_pieces)
            return own.take(items + table.shape[1] * np.arange(n_trials)[:, None], axis=0)

        n_shifts = self._bumps.shape[1]
        moves = np.where(draws.mobility, 1 + (draws.mobility - 1) * n_shifts + draws.shift, 0)
        own = look_up(self._bumps, draws.shift) * draws.amplitude[..., None]
        own += look_up(self._moves, moves)
        return self._kept[draws.trials, None] - own

    def fit_size(self, draws: Iterable[Draws]) -> float:
        """Give the posterior mean of the weights' standard deviation s, from all trials' draws.

        For `scores` g and the posterior covariance V, the log evidence is
        ``(g' V g + log det(V / s²)) / 2``.
        """
        log = -0.5 * (np.log(_SIZES / self._priors.gain_size) / self._priors.gain_size_sd) ** 2
        for part in draws:
            values, axes = np.linalg.eigh(self.information[part.trials])
            variances = _SIZES**2 / (1 + _SIZES**2 * np.maximum(values, 0)[..., None])
            own = (0.5 * variances.mT) @ (axes.mT @ self.scores(part).mT) ** 2
            top = own.max(2, keepdims=True)
            log += np.sum(top[..., 0] + np.log(np.exp(own - top).sum(2)), axis=0)
            log += 0.5 * np.log(variances / _SIZES**2).sum((0, 1))
        return float(softmax(log) @ _SIZES)


def _pieces(state: ConditionState, component: ComponentState) -> np.ndarray:
    """Multiply the typical response by Gaussians that tile the window."""
    search, source, space = component.search, component.source, state.setting.space
    if not search.follows_stimulus:
        return np.zeros((len(state.response.locked), 0, len(source.pattern)))
    times, reduction = space.quadrature()
    width = state.setting.priors.gain_length * search.length
    centres = np.arange(search.tmin - width, search.tmax + 1.499 * width, width)
    # Gaussians a width apart sum to sqrt(2 pi), and their squares to sqrt(pi).
    tiles = gaussian(times[:, None] - centres, width)
    plateau, tiles = tiles.sum(1) / np.sqrt(2 * np.pi), tiles / np.pi**0.25

    shifts = source.population.shift_probabilities(search.shifts)
    bump, height = component.templates @ shifts, source.population.amplitude[0]
    typical = state.response.locked + height * np.outer(bump, source.pattern)
    typical += component.moves.mixed(np.outer(source.mobility[1:], shifts).ravel())
    synthesis = space.synthesis(times)
    # The bump's overall size is the amplitude's to vary, so the gain averages zero under it.
    under = (synthesis @ bump) ** 2 * (plateau > 0.5) + 1e-300
    tiles -= np.outer(plateau, under @ tiles / under.sum())
    pieces = tiles[..., None] * (synthesis @ typical)[:, None]
    return (reduction @ pieces.reshape(len(times), -1)).reshape(-1, *pieces.shape[1:])
