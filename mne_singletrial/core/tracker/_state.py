"""The posterior over one condition's trials. It reads the model and never changes it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum, scatter
from ._bump import TemplateGrid
from ._infer import Likelihood, Posterior, TrialPrior, combine, pool_amplitude, pool_shift
from ._model import ComponentFit, Response, Setting
from ._search import Lattice

_N_PASSES = 3  # between the noise scales and one component; several get twice as many


class ComponentState:
    """Beliefs about one component in each trial of a condition.

    A trial deviates from the stimulus-locked part by ``amplitude * template * pattern + move``,
    where the template depends on the shift, and the move on shift and mobility. ``moves`` are
    (point, mobility, cosine, direction), and the templates' ``derivatives`` (4, point, cosine). The
    ``prior`` comes from the other trials. The expected deviation is ``mean`` (trial, cosine,
    direction), and the expected amplitude times template ``bumps`` (trial, cosine).
    """

    def __init__(
        self, setting: Setting, index: int, response: Response, locks: np.ndarray, warp: np.ndarray
    ) -> None:
        self.search, self.readout = setting.searches[index], setting.readouts[index]
        self.source: ComponentFit = response.sources[index]
        self.lattice, self.warp = Lattice(self.search, locks), warp
        self._grid = TemplateGrid(setting.space, self.source.bump, self.lattice.delays)
        self.place_bump()
        self.place_moves(response.locked)

        population, each = self.source.population, np.ones(len(locks))
        shift = np.outer(each, population.shift_probabilities(self.search.shifts))
        mean, variance = population.amplitude
        self.prior = TrialPrior(shift, self.source.mobility, each * mean, each * variance)
        nothing = np.zeros((*shift.shape, 1))
        self.posterior: Posterior = combine(Likelihood(nothing, nothing, nothing), self.prior)
        self.expect()

    @property
    def templates(self) -> np.ndarray:
        """The bump at each point of the lattice, (point, cosine)."""
        return self.derivatives[0]

    @property
    def gain(self) -> float:
        """The pattern's value at the readout."""
        return float(self.readout @ self.source.pattern)

    def place_bump(self) -> None:
        """Recompute the templates, after the bump has changed."""
        self.derivatives = self._grid.derivatives(self.source.bump)

    def place_moves(self, locked: np.ndarray) -> None:
        """Recompute the moves, after the stimulus-locked part has changed."""
        moves = (self.warp.reshape(-1, len(locked)) @ locked).reshape(*self.warp.shape[:3], -1)
        self.moves = np.broadcast_to(moves, (len(self.templates), *moves.shape[1:]))

    def expect(self, moved: bool = True) -> None:
        """Recompute the expected deviation; unless ``moved``, only the bump has changed."""
        spread = self.lattice.spread
        if moved:
            self._moved = np.tensordot(spread(self.posterior.probability), self.moves, axes=2)
        self.bumps = spread(self.posterior.first).sum(2) @ self.templates
        self.mean = self._moved + self.bumps[..., None] * self.source.pattern

    def weighted_moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give probability times amplitude to the power 0, 1 and 2: (trial, point, mobility)."""
        posterior, spread = self.posterior, self.lattice.spread
        return spread(posterior.probability), spread(posterior.first), spread(posterior.second)

    def likelihood(self, data: np.ndarray, weights: np.ndarray, noise: Spectrum) -> Likelihood:
        """Expand the Gaussian log likelihood of ``data`` y, which hold this deviation and noise.

        For a bump b, a move m and the precision P, it is ``-(y - m - a b)' P (y - m - a b) / 2``.
        """
        weights = weights * self.lattice.known[:, None]
        weighted, moves, along, power = self._products(noise)
        n_trials, shape = len(data), (len(data), *self.moves.shape[:2])
        flat = (data * weights[..., None]).reshape(n_trials, -1)
        constant = flat @ weighted.reshape(len(moves), -1).T
        constant -= 0.5 * weights @ np.einsum("xkd,xkd->kx", weighted, moves)
        series = np.einsum("nkd,kd->nk", data, noise.precision @ self.source.pattern)
        score = ((weights * series) @ self.templates.T)[..., None]
        score = score - (weights @ along.T).reshape(shape)
        information = ((weights * power) @ self.templates.T**2)[..., None]
        gather, informative = self.lattice.gather, weights.any(1)[:, None, None]
        constant = gather(constant.reshape(shape)) - informative * self.source.optimism
        return Likelihood(constant, gather(score), gather(information))

    def pool(self, likelihood: Likelihood, exact: bool, runs: np.ndarray | None = None) -> None:
        """Let the trials inform each other; unless ``exact``, under one typical hypothesis."""
        shift, amplitude = self.source.shift_dynamics, self.source.amplitude_dynamics
        if shift is None or amplitude is None or not likelihood.information.any():
            return
        if not exact:
            shift, amplitude = shift.typical(), amplitude.typical()
        self.prior = pool_shift(likelihood, self.prior, self.search.shifts, shift, runs)
        self.prior = pool_amplitude(likelihood, self.prior, amplitude, runs)

    def observe(self, likelihood: Likelihood) -> None:
        """Update the posterior, leaving the prior as it is."""
        self.posterior = combine(likelihood, replace(self.prior, mobility=self.source.mobility))
        self.expect()

    def variance(self, noise: Spectrum) -> np.ndarray:
        """Give the deviation's posterior variance (trial, cosine), in units of the noise."""
        probability, first, second = (x.reshape(len(x), -1) for x in self.weighted_moments())
        weighted, moves, along, power = self._products(noise)
        squares = np.repeat(self.templates**2, self.moves.shape[1], axis=0) * power
        total = probability @ np.einsum("xkd,xkd->xk", weighted, moves)
        total += 2 * first @ along + second @ squares
        return np.maximum(total - noise.squares(self.mean), 0)

    def covariance(self, weights: np.ndarray) -> np.ndarray:
        """Sum the deviation's posterior covariance over trials: (cosine, direction, direction)."""
        probability, first, second = (
            x.reshape(len(x), -1).T @ weights for x in self.weighted_moments()
        )
        moves, pattern = self.moves.reshape(-1, *self.moves.shape[2:]), self.source.pattern
        templates = np.repeat(self.templates, self.moves.shape[1], axis=0)
        cross = np.einsum("xk,xkd->kd", first * templates, moves)[..., None] * pattern
        own = np.sum(second * templates**2, axis=0)[:, None, None] * np.outer(pattern, pattern)
        total = scatter(moves, probability) + cross + cross.transpose(0, 2, 1) + own
        return total - scatter(self.mean, weights)

    def _products(self, noise: Spectrum) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Give P m, m, b p'P m and p'P p, for moves m, templates b, pattern p and precision P.

        Point and mobility share the first axis of the first three.
        """
        moves, pattern = self.moves.reshape(-1, *self.moves.shape[2:]), self.source.pattern
        weighted = noise.weigh(moves)
        along = (weighted @ pattern) * np.repeat(self.templates, self.moves.shape[1], axis=0)
        return weighted, moves, along, noise.precision @ pattern @ pattern


class ConditionState:
    """Beliefs about every component and the noise scales, in one condition's trials.

    The trials' ``coefficients`` (trial, cosine, direction) are in order of time, and ``runs``
    numbers their runs. ``weights`` (trial, cosine) are the inverse noise scales, 0 for an outlier.
    The ``components`` are independent in the posterior: a mean field.
    """

    def __init__(
        self,
        setting: Setting,
        response: Response,
        noise: Spectrum,
        coefficients: np.ndarray,
        good: np.ndarray,
        locks: np.ndarray,
        warps: Sequence[np.ndarray],
        runs: np.ndarray | None = None,
    ) -> None:
        self.setting, self.response, self.noise = setting, response, noise
        if np.any(response.excess):  # only a guided fit needs a copy of the trials
            coefficients = coefficients - response.excess
        self.coefficients, self.good, self.runs = coefficients, good, runs
        self.weights = np.outer(good, np.ones(coefficients.shape[1]))
        self.components = [
            ComponentState(setting, index, response, locks[index], warps[index])
            for index in range(len(response.sources))
        ]

    def expected(self) -> np.ndarray:
        """Give the expected response, (trial, cosine, direction)."""
        return sum((component.mean for component in self.components), self.response.locked[None])

    def residuals(self) -> np.ndarray:
        """Give the trials less the expected response."""
        return self.coefficients - self.expected()

    def likelihood(self, component: ComponentState) -> Likelihood:
        """Use the Gaussian that has the Student-t's slope and curvature at the current mean."""
        curvature = self.noise.curvature(self.setting.priors.band_dof)
        data = component.mean + self.residuals() / curvature
        return component.likelihood(data, curvature * self.weights, self.noise)

    def update_weights(self) -> None:
        """Update the noise scales."""
        squares = self.noise.squares(self.residuals())
        for component in self.components:
            squares += component.variance(self.noise)
        dofs = self.setting.priors.trial_dof, self.setting.priors.band_dof
        self.weights = self.noise.weights(squares, *dofs) * self.good[:, None]

    def infer(self, pooled: bool) -> None:
        """Alternate between the noise scales and the components.

        Unless ``pooled``, every trial keeps the population as its prior, and knows no neighbour.
        """
        for left in reversed(range(_N_PASSES * min(len(self.components), 2))):
            self.update_weights()
            for component in self.components:
                likelihood = self.likelihood(component)
                if pooled:
                    component.pool(likelihood, exact=left == 0, runs=self.runs)
                component.observe(likelihood)
