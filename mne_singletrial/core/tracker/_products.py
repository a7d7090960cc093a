"""Inner products under the noise's precision, of which a component's likelihood is made."""

from functools import cached_property

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum, apply, bands
from ._component import ComponentState, moving
from ._infer import Likelihood


class Products:
    """Those among a component's moves m, its bumps b and the trials y, for a precision P.

    ``filters`` (cosine, pattern, direction) are P times the component's patterns, and ``trials``
    (pattern, cosine, trial) their outputs. The trials count from the stimulus-locked part.
    """

    def __init__(
        self,
        component: ComponentState,
        locked: np.ndarray,
        noise: Spectrum,
        coefficients: np.ndarray,
    ) -> None:
        self._component, self._coefficients = component, coefficients
        self._locked, self._noise = locked, noise
        self._inputs = _inputs(component, locked, noise)
        self.filters = component.patterns() @ noise.precision
        self.trials = filter_trials(self.filters, coefficients, locked)

        moves, templates = component.moves, component.templates
        members, filtered = bands(len(locked)), moves.through(self.filters)
        self.along = filtered[-1]  # (cosine, move): the moves, through the bump's filter
        self.power = self.filters[:, -1] @ component.source.pattern  # and its pattern, (cosine,)
        # m'Pm and b'Pm (band, move), and b'Pb (band, point).
        self._moves = members @ np.einsum("jkx,jkx->kx", filtered[:-1], moves.series)
        self._cross = members @ (self.along * component.under_moves(templates))
        self._bumps = (members * self.power) @ templates**2

    def are_of(self, component: ComponentState, locked: np.ndarray, noise: Spectrum) -> bool:
        """Tell whether they still hold. An update replaces a part, and never changes one."""
        pairs = zip(self._inputs, _inputs(component, locked, noise), strict=True)
        return all(old is new for old, new in pairs)

    @cached_property
    def squares(self) -> np.ndarray:
        """y'Py, (band, trial)."""
        return self._noise.squares(self._coefficients, self._locked)

    def expected_squares(self) -> np.ndarray:
        """Give the posterior mean (band, trial) of d'Pd, for the deviation d = m + a b."""
        component, posterior = self._component, self._component.posterior
        total = self._moves @ moving(posterior.probability)
        total += 2 * self._cross @ moving(posterior.first)
        return total + self._bumps @ component.squared_amplitudes

    def likelihood(self, data: np.ndarray, band_weights: np.ndarray) -> Likelihood:
        """Expand the Gaussian log likelihood ``-w (y - m - a b)' P (y - m - a b) / 2``.

        ``data`` are the weights w times the filters' outputs for y.
        """
        component, lattice = self._component, self._component.lattice
        if not lattice.known.all():
            data, band_weights = data * lattice.known, band_weights * lattice.known
        information = lattice.gather(self._bumps.T @ band_weights)
        constant, score = np.zeros((2, component.warp.n_mobilities + 1, *information.shape))
        score[:] = lattice.gather(component.templates.T @ data[-1])
        if n_moves := component.moves.series.shape[2]:
            moves, outputs = component.moves.series.reshape(-1, n_moves), data[:-1]
            np.matmul(moves.T, outputs.reshape(len(moves), -1), out=moving(constant))
            moving(constant)[:] -= 0.5 * self._moves.T @ band_weights
            moving(score)[:] -= self._cross.T @ band_weights
            if np.ndim(optimism := component.source.optimism):
                constant -= np.transpose(optimism)[..., None] * band_weights.any(0)
        return Likelihood(constant, score, information)


def filter_trials(filters: np.ndarray, coefficients: np.ndarray, locked: np.ndarray) -> np.ndarray:
    """Put the trials less the stimulus-locked part through ``filters``, without a copy of them."""
    outputs = apply(filters, coefficients)
    outputs -= apply(filters, locked.T[..., None])
    return outputs


def _inputs(component: ComponentState, locked: np.ndarray, noise: Spectrum) -> tuple[object, ...]:
    return component.moves, component.templates, component.source.pattern, locked, noise
