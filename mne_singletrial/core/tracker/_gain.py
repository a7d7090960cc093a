"""The local gain: each part of the response in the window may be larger or smaller in a trial.

It lets a broad response peak early in one trial and late in another without moving. Given shift
and amplitude it is linear and Gaussian, so its posterior has a closed form.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from mne_singletrial.core.signal._bases import gaussian
from ._state import ComponentState, ConditionState

_SIZES = np.geomspace(0.03, 1, 12)  # the standard deviations that are weighed


class LocalGain:
    """The regression of each trial's residual on smooth pieces of the typical response.

    The pieces are ``design`` (piece, cosine, direction), and each trial holds some ``information``
    (trial, piece, piece) about their weights. A component that is not locked to the stimulus has no
    typical response in the epoch, and so no pieces.
    """

    def __init__(self, state: ConditionState, component: ComponentState) -> None:
        self._state, self._component = state, component
        self.design = _pieces(state, component)
        self._weighted = state.noise.weigh(self.design)
        products = np.einsum("ikd,jkd->kij", self._weighted, self.design)
        self.information = np.tensordot(state.weights, products, axes=1)

    def scores(self, shift: np.ndarray, mobility: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        """Give the gradient (trial, draw, piece) of the log likelihood, at draws (trial, draw)."""
        state, component = self._state, self._component
        rows, points = np.arange(len(shift))[:, None], component.lattice.at(shift)
        total = self._project(state.residuals() + component.mean)
        moves = np.einsum("phkd,ikd->kphi", component.moves, self._weighted, optimize=True)
        along = self._weighted @ component.source.pattern
        bumps = np.einsum("pk,ik->kpi", component.templates, along)
        moves, bumps = (np.tensordot(state.weights, x, axes=1) for x in (moves, bumps))
        own = moves[rows, points, mobility] + amplitude[..., None] * bumps[rows, points]
        return total[:, None] - own

    def covariance(self) -> np.ndarray:
        """Give the weights' covariance (trial, piece, piece), given shift and amplitude."""
        size = self._component.source.gain_size
        return size**2 * np.linalg.inv(size**2 * self.information + np.eye(len(self.design)))

    def expected(self) -> np.ndarray:
        """Give what the gain adds to each trial, (trial, cosine, direction)."""
        weights = self._project(self._state.residuals())[:, None] @ self.covariance()
        return np.tensordot(weights[:, 0], self.design, axes=1)

    def fit_size(self, scores: np.ndarray) -> float:
        """Give the posterior mean of the weights' standard deviation s, from ``scores`` g.

        With the posterior covariance V, the log evidence is ``(g' V g + log det(V / s²)) / 2``.
        """
        priors = self._state.setting.priors
        values, axes = np.linalg.eigh(self.information)
        squares = (scores @ axes) ** 2
        variances = _SIZES**2 / (1 + _SIZES**2 * np.maximum(values, 0)[..., None])
        log = logsumexp(0.5 * squares @ variances, axis=1).sum(0)
        log += 0.5 * np.log(variances / _SIZES**2).sum((0, 1))
        log -= 0.5 * (np.log(_SIZES / priors.gain_size) / priors.gain_size_sd) ** 2
        return float(softmax(log) @ _SIZES)

    def _project(self, coefficients: np.ndarray) -> np.ndarray:
        weighted = coefficients * self._state.weights[..., None]
        return np.tensordot(weighted, self._weighted, axes=((1, 2), (1, 2)))


def _pieces(state: ConditionState, component: ComponentState) -> np.ndarray:
    """Multiply the typical response by Gaussians that tile the window."""
    search, source, space = component.search, component.source, state.setting.space
    if not search.follows_stimulus:
        return np.zeros((0, *state.response.locked.shape))
    times, reduction = space.quadrature()
    width = state.setting.priors.gain_length * search.length
    centres = np.arange(search.tmin - width, search.tmax + 1.499 * width, width)
    # Gaussians a width apart sum to sqrt(2 pi), and their squares to sqrt(pi).
    tiles = gaussian(times[:, None] - centres, width)
    plateau, tiles = tiles.sum(1) / np.sqrt(2 * np.pi), tiles / np.pi**0.25

    shifts = source.population.shift_probabilities(search.shifts)
    bump, height = shifts @ component.templates, source.population.amplitude[0]
    typical = state.response.locked + height * np.outer(bump, source.pattern)
    typical += np.tensordot(np.outer(shifts, source.mobility), component.moves, axes=2)
    synthesis = space.synthesis(times)
    # The bump's overall size is the amplitude's to vary, so the gain averages zero under it.
    under = (synthesis @ bump) ** 2 * (plateau > 0.5) + 1e-300
    tiles -= np.outer(plateau, under @ tiles / under.sum())
    return (reduction * tiles.T[:, None]) @ (synthesis @ typical)
