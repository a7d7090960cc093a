"""The posterior over one condition's trials. It reads the model and never changes it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial.core.noise._spectrum import Noise, scatter
from mne_singletrial.core.tracker._bump import Placer
from mne_singletrial.core.tracker._infer import (
    Evidence,
    Posterior,
    TrialPrior,
    combine,
    pool_amplitude,
    pool_shift,
)
from mne_singletrial.core.tracker._model import Response, Setting, Source
from mne_singletrial.core.tracker._search import Lattice

_N_PASSES = 3  # between the noise scales and one component; several get twice as many


class ComponentState:
    """Beliefs about one component in each trial of a condition.

    A trial departs from the stimulus-locked part by ``amplitude * template * pattern + move``,
    where the template depends on the shift, and the move on shift and mobility.

    Attributes
    ----------
    derivatives : ndarray, shape (4, n_points, n_cosines)
        The templates, and how they change with the bump's parameters.
    moves : ndarray, shape (n_points, n_mobilities, n_cosines, n_directions)
        The displacements of the stimulus-locked part.
    prior, posterior : TrialPrior, Posterior
        From the other trials, and from all.
    bumps : ndarray, shape (n_trials, n_cosines)
        The expected amplitude times template.
    mean : ndarray, shape (n_trials, n_cosines, n_directions)
        The expected departure.
    """

    def __init__(
        self, setting: Setting, index: int, response: Response, locks: np.ndarray, warp: np.ndarray
    ) -> None:
        self.search, self.readout = setting.searches[index], setting.readouts[index]
        self.source: Source = response.sources[index]
        self.lattice, self.warp = Lattice(self.search, locks), warp
        self._placer = Placer(setting.space, self.source.bump, self.lattice.delays)
        self.place_bump()
        self.place_moves(response.locked)

        population, each = self.source.population, np.ones(len(locks))
        (centre, spread), (mean, variance) = population.shift, population.amplitude
        bell = np.exp(-0.5 * (self.search.shifts - centre) ** 2 / spread) + 1e-12
        shift = np.outer(each, bell / bell.sum())
        self.prior = TrialPrior(shift, self.source.mobility, each * mean, each * variance)
        nothing = np.zeros((*shift.shape, 1))
        self.posterior: Posterior = combine(Evidence(nothing, nothing, nothing), self.prior)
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
        self.derivatives = self._placer.derivatives(self.source.bump)

    def place_moves(self, locked: np.ndarray) -> None:
        """Recompute the moves, after the stimulus-locked part has changed."""
        moves = (self.warp.reshape(-1, len(locked)) @ locked).reshape(*self.warp.shape[:3], -1)
        self.moves = np.broadcast_to(moves, (len(self.templates), *moves.shape[1:]))

    def expect(self, moved: bool = True) -> None:
        """Recompute the expected departure; unless ``moved``, only the bump has changed."""
        spread = self.lattice.spread
        if moved:
            self._moved = np.tensordot(spread(self.posterior.probability), self.moves, axes=2)
        self.bumps = spread(self.posterior.first).sum(2) @ self.templates
        self.mean = self._moved + self.bumps[..., None] * self.source.pattern

    def sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give probability times amplitude to the power 0, 1 and 2: (trial, point, mobility)."""
        posterior, spread = self.posterior, self.lattice.spread
        return spread(posterior.probability), spread(posterior.first), spread(posterior.second)

    def evidence(self, data: np.ndarray, weights: np.ndarray, noise: Noise) -> Evidence:
        """Expand the Gaussian log likelihood of ``data``, which hold this departure and noise."""
        weights = weights * self.lattice.known[:, None]
        weighted, moves, along, power = self._products(noise)
        n_trials, shape = len(data), (len(data), *self.moves.shape[:2])
        base = (data * weights[..., None]).reshape(n_trials, -1) @ weighted.reshape(
            len(moves), -1
        ).T
        base -= 0.5 * weights @ np.einsum("xkd,xkd->kx", weighted, moves)
        series = np.einsum("nkd,kd->nk", data, noise.precision @ self.source.pattern)
        match = ((weights * series) @ self.templates.T)[..., None]
        match = match - (weights @ along.T).reshape(shape)
        energy = ((weights * power) @ self.templates.T**2)[..., None]
        base, match, energy = map(self.lattice.gather, (base.reshape(shape), match, energy))
        informative = weights.any(1)[:, None, None]
        return Evidence(base - informative * self.source.optimism, match, energy)

    def pool(self, evidence: Evidence, exact: bool) -> None:
        """Let the trials inform each other; unless ``exact``, under one typical hypothesis."""
        shift, amplitude = self.source.shift_dynamics, self.source.amplitude_dynamics
        if shift is None or amplitude is None or not evidence.energy.any():
            return
        if not exact:
            shift, amplitude = shift.typical(), amplitude.typical()
        self.prior = pool_shift(evidence, self.prior, self.search.shifts, shift)
        self.prior = pool_amplitude(evidence, self.prior, amplitude)

    def observe(self, evidence: Evidence) -> None:
        """Update the posterior, leaving the prior as it is."""
        self.posterior = combine(evidence, replace(self.prior, mobility=self.source.mobility))
        self.expect()

    def variance(self, noise: Noise) -> np.ndarray:
        """Give the departure's posterior variance (trial, cosine), in units of the noise."""
        probability, first, second = (x.reshape(len(x), -1) for x in self.sums())
        weighted, moves, along, power = self._products(noise)
        squares = np.repeat(self.templates**2, self.moves.shape[1], axis=0) * power
        total = probability @ np.einsum("xkd,xkd->xk", weighted, moves)
        return np.maximum(
            total + 2 * first @ along + second @ squares - noise.squares(self.mean), 0
        )

    def covariance(self, weights: np.ndarray) -> np.ndarray:
        """Sum the departure's posterior covariance over trials: (cosine, direction, direction)."""
        probability, first, second = (x.reshape(len(x), -1).T @ weights for x in self.sums())
        moves, pattern = self.moves.reshape(-1, *self.moves.shape[2:]), self.source.pattern
        templates = np.repeat(self.templates, self.moves.shape[1], axis=0)
        cross = np.einsum("xk,xkd->kd", first * templates, moves)[..., None] * pattern
        own = np.sum(second * templates**2, axis=0)[:, None, None] * np.outer(pattern, pattern)
        total = scatter(moves, probability) + cross + cross.transpose(0, 2, 1) + own
        return total - scatter(self.mean, weights)

    def _products(self, noise: Noise) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Give P m, m, b p'P m and p'P p, for moves m, templates b, pattern p and precision P.

        Point and mobility share the first axis of the first three.
        """
        moves, pattern = self.moves.reshape(-1, *self.moves.shape[2:]), self.source.pattern
        weighted = noise.weigh(moves)
        along = (weighted @ pattern) * np.repeat(self.templates, self.moves.shape[1], axis=0)
        return weighted, moves, along, noise.precision @ pattern @ pattern


class ConditionState:
    """Beliefs about every component and the noise scales, in one condition's trials.

    Attributes
    ----------
    coefficients : ndarray, shape (n_trials, n_cosines, n_directions)
        The trials, in order of time.
    good : ndarray of bool, shape (n_trials,)
        False for an outlier.
    weights : ndarray, shape (n_trials, n_cosines)
        The inverse noise scales; 0 for an outlier.
    components : list of ComponentState
        Those of ``response.sources``. They are independent in the posterior: a mean field.
    """

    def __init__(
        self,
        setting: Setting,
        response: Response,
        noise: Noise,
        coefficients: np.ndarray,
        good: np.ndarray,
        locks: np.ndarray,
        warps: Sequence[np.ndarray],
    ) -> None:
        self.setting, self.response, self.noise = setting, response, noise
        self.coefficients, self.good = coefficients, good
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

    def evidence(self, component: ComponentState) -> Evidence:
        """Use the Gaussian that has the Student-t's slope and curvature at the current mean."""
        curvature = self.noise.curvature(self.setting.priors)
        data = component.mean + self.residuals() / curvature
        return component.evidence(data, curvature * self.weights, self.noise)

    def update_weights(self) -> None:
        """Update the noise scales."""
        squares = self.noise.squares(self.residuals())
        for component in self.components:
            squares += component.variance(self.noise)
        self.weights = self.noise.weights(squares, self.setting.priors) * self.good[:, None]

    def infer(self, pooled: bool) -> None:
        """Alternate between the noise scales and the components.

        Unless ``pooled``, every trial keeps the population as its prior, and knows no neighbour.
        """
        for left in reversed(range(_N_PASSES * min(len(self.components), 2))):
            self.update_weights()
            for component in self.components:
                evidence = self.evidence(component)
                if pooled:
                    component.pool(evidence, exact=left == 0)
                component.observe(evidence)
