"""The posterior over one component in a condition's trials."""

from dataclasses import replace

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum, bands, inner
from ._bump import TemplateGrid
from ._infer import Likelihood, Posterior, TrialPrior, amplitude_sites, combine
from ._model import ComponentFit, Response, Setting
from ._pooling import pool_amplitude, pool_shift
from ._search import Lattice
from ._warp import Warp
from ._waves import Waves, leading_patterns


class ComponentState:
    """Beliefs about one component in each trial of a condition.

    A trial deviates from the stimulus-locked part by ``amplitude * template * pattern + move``.
    The ``templates`` (cosine, point) depend on the shift, and the ``moves`` on mobility and shift.
    Nothing moves under the first mobility, so the moves' items are those of `moving`. The ``prior``
    comes from the other trials. The expected deviation is ``mean``, whose items are the trials and
    whose last pattern is the bump's.
    """

    def __init__(
        self,
        setting: Setting,
        index: int,
        response: Response,
        noise: Spectrum,
        locks: np.ndarray,
        warp: Warp,
    ) -> None:
        self.search, self.readout = setting.searches[index], setting.readouts[index]
        self.source: ComponentFit = response.sources[index]
        self.lattice, self.warp = Lattice(self.search, locks), warp
        self._grid = TemplateGrid(setting.space, self.source.bump, self.lattice.delays)
        self.place_bump()
        self.place_moves(response.locked, noise)

        population, each = self.source.population, np.ones(len(locks))
        shift = np.outer(population.shift_probabilities(self.search.shifts), each)
        mean, variance = population.amplitude
        self.mean: Waves
        self.prior = TrialPrior(shift, self.source.mobility, each * mean, each * variance)
        self._believe(self.prior.as_posterior())

    @property
    def gain(self) -> float:
        """The pattern's value at the readout."""
        return float(self.readout @ self.source.pattern)

    @property
    def bumps(self) -> np.ndarray:
        """The expected amplitude times template, (cosine, trial)."""
        return self.mean.series[-1]

    def derivatives(self) -> np.ndarray:
        """Differentiate the templates, as `Bump.derivatives` does: (4, cosine, point)."""
        return self._grid.derivatives(self.source.bump)

    def place_bump(self) -> None:
        """Recompute the templates, after the bump has changed."""
        self.templates = self._grid.templates(self.source.bump)

    def place_moves(self, locked: np.ndarray, noise: Spectrum) -> None:
        """Recompute the moves, after the stimulus-locked part has changed."""
        patterns = leading_patterns(locked, noise) if self.warp.n_mobilities else locked[:0]
        self.moves = Waves(self.warp.displace(patterns.dot(locked.T)), patterns)

    def expect(self, moved: bool = True) -> None:
        """Recompute the expected deviation; unless ``moved``, only the bump has changed."""
        if moved:
            series = self.deviations(self.posterior.probability, self.amplitudes)
        else:
            series = self.mean.series
            np.matmul(self.templates, self.amplitudes, out=series[-1])
        self.mean = Waves(series, self.patterns())

    def patterns(self) -> np.ndarray:
        """Give the patterns (pattern, direction) of the moves, and then the bump's."""
        return np.concatenate([self.moves.patterns, self.source.pattern[None]])

    def deviations(self, probability: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """Give the series of `patterns` under any posterior, with its ``amplitudes`` by point."""
        n_patterns, n_cosines, n_moves = self.moves.series.shape
        series = np.empty((n_patterns + 1, n_cosines, amplitudes.shape[1]))
        if n_moves:
            out = series[:-1].reshape(n_patterns * n_cosines, -1)
            np.matmul(self.moves.series.reshape(-1, n_moves), moving(probability), out=out)
        np.matmul(self.templates, amplitudes, out=series[-1])
        return series

    def under_moves(self, values: np.ndarray) -> np.ndarray:
        """Repeat values (..., point) for the moves. Where there are any, points are shifts."""
        return np.concatenate([values[..., :0], *[values] * self.warp.n_mobilities], axis=-1)

    def totals(self, band_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum probability times amplitude (cosine, move), and times its square (cosine, point)."""
        spread = bands(len(self.templates)).T
        first, second = moving(self.posterior.first), self.squared_amplitudes
        return spread @ (band_weights @ first.T), spread @ (band_weights @ second.T)

    def second_moments(self, band_weights: np.ndarray) -> np.ndarray:
        """Sum the expected products of the deviation's series: (cosine, pattern, pattern)."""
        (first, second), moves = self.totals(band_weights), self.moves.series
        shares = band_weights @ moving(self.posterior.probability).T
        result = np.empty((len(second), len(moves) + 1, len(moves) + 1))
        result[:, :-1, :-1] = inner(moves * (bands(len(second)).T @ shares), moves)
        cross = np.vecdot(moves, first * self.under_moves(self.templates)).T
        result[:, -1, :-1] = result[:, :-1, -1] = cross
        result[:, -1, -1] = np.vecdot(second, self.templates**2)
        return result

    def pool(self, likelihood: Likelihood, exact: bool, runs: np.ndarray | None = None) -> None:
        """Let the trials inform each other; unless ``exact``, under one typical hypothesis."""
        shift, amplitude = self.source.shift_dynamics, self.source.amplitude_dynamics
        if shift is None or amplitude is None or not likelihood.information.any():
            return
        if not exact:
            shift, amplitude = shift.typical(), amplitude.typical()
        self.prior = pool_shift(likelihood, self.prior, self.search.shifts, shift, runs)
        self.prior = pool_amplitude(
            amplitude_sites(likelihood, self.prior), self.prior, amplitude, runs
        )

    def observe(self, likelihood: Likelihood) -> None:
        """Update the posterior, leaving the prior as it is."""
        self._believe(combine(likelihood, replace(self.prior, mobility=self.source.mobility)))

    def _believe(self, posterior: Posterior) -> None:
        self.posterior = posterior
        # Probability times expected amplitude, and times its square: (point, trial).
        self.amplitudes = self.lattice.spread(posterior.first.sum(0))
        self.squared_amplitudes = self.lattice.spread(posterior.second())
        self.expect()


def moving(values: np.ndarray) -> np.ndarray:
    """Give values (mobility, shift, trial) as (move, trial): without the first mobility."""
    return values[1:].reshape(-1, values.shape[2])
