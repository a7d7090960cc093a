"""The posterior over one condition's trials. It reads the model and never changes it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum, bands, inner, scatter
from ._component import ComponentState
from ._infer import Likelihood
from ._model import Response, Setting
from ._products import Products, filter_trials
from ._warp import Warp
from ._waves import Waves, read

_N_PASSES = 3  # between the noise scales and one component; several get twice as many


class ConditionState:
    """Beliefs about every component and the noise scales, in one condition's trials.

    The trials' ``coefficients`` (direction, cosine, trial) are in order of time, and ``runs``
    numbers their runs. ``band_weights`` (band, trial) are the inverse noise scales, 0 for an
    outlier, and ``weights`` (cosine, trial) repeat them. The ``components`` are independent in the
    posterior: a mean field.

    A *residual* is a trial less the stimulus-locked part and the components' expected deviations.
    None is formed over all directions, which would cost a pass over them. Where a method takes
    ``keeping``, that component's deviation stays in.
    """

    def __init__(
        self,
        setting: Setting,
        response: Response,
        noise: Spectrum,
        coefficients: np.ndarray,
        good: np.ndarray,
        locks: np.ndarray,
        warps: Sequence[Warp],
        runs: np.ndarray | None = None,
    ) -> None:
        self.setting, self.response, self.noise = setting, response, noise
        if np.any(response.excess):  # only a guided fit needs a copy of the trials
            coefficients = coefficients - np.transpose(response.excess)[..., None]
        self.coefficients, self.good, self.runs = coefficients, good, runs
        self.bands = bands(coefficients.shape[1])
        self.gains: dict[ComponentState, Any] = {}  # for `LocalGain.of`
        self.set_weights(np.ones((len(self.bands), len(good))))
        self.components = [
            ComponentState(setting, index, response, noise, locks[index], warps[index])
            for index in range(len(response.sources))
        ]
        self._products: dict[ComponentState, Products] = {}

    def set_weights(self, band_weights: np.ndarray) -> None:
        """Take new inverse noise scales."""
        self.band_weights = band_weights * self.good
        self.weights = self.bands.T @ self.band_weights
        self.gains.clear()

    def place_moves(self) -> None:
        """Recompute every component's moves, after the stimulus-locked part has changed."""
        for component in self.components:
            component.place_moves(self.response.locked, self.noise)
        self.gains.clear()

    def expected(self, trials: slice = slice(None)) -> np.ndarray:
        """Give some trials' expected responses, (direction, cosine, trial)."""
        locked = self.response.locked.T[..., None]
        return sum((deviation.dense(trials) for deviation in self._deviations()), locked)

    def expected_at(self, readout: np.ndarray) -> np.ndarray:
        """Give the expected responses (cosine, trial) at a readout."""
        locked = (self.response.locked @ readout)[:, None]
        return sum((deviation.at(readout) for deviation in self._deviations()), locked)

    def residuals_at(self, readout: np.ndarray) -> np.ndarray:
        """Give the residuals (cosine, trial) at a readout."""
        return read(readout, self.coefficients) - self.expected_at(readout)

    def filtered(self, filters: np.ndarray, keeping: ComponentState | None = None) -> np.ndarray:
        """Put the residuals through ``filters``, as `Waves.through` does."""
        trials = filter_trials(filters, self.coefficients, self.response.locked)
        return self._less(trials, filters, keeping)

    def summed(self, weights: np.ndarray, keeping: ComponentState | None = None) -> np.ndarray:
        """Sum the residuals under ``weights``, as `Waves.summed` does."""
        result = self._summed_trials(weights)
        for deviation in self._deviations(keeping):
            result -= deviation.summed(weights)
        return result

    def products(self, component: ComponentState) -> Products:
        """Give a component's inner products. They are kept until the model or the noise changes."""
        given = component, self.response.locked, self.noise
        if (kept := self._products.get(component)) is None or not kept.are_of(*given):
            kept = self._products[component] = Products(*given, self.coefficients)
        return kept

    def evidence(self, component: ComponentState) -> np.ndarray:
        """Put the residuals, keeping a component, through the filters of its `products`."""
        products = self.products(component)
        return self._less(products.trials, products.filters, component)

    def likelihood(self, component: ComponentState) -> Likelihood:
        """Use the Gaussian that has the Student-t's slope and curvature at the current mean.

        Its precision is ``curvature`` times the noise's, and its centre lies ``1 / curvature``
        times as far from the mean as the trial does.
        """
        curvature = self.noise.curvature(self.setting.priors.band_dof)
        products = self.products(component)
        data = component.mean.through((curvature - 1) * products.filters)
        data += self.evidence(component)
        data *= self.weights
        return products.likelihood(data, curvature * self.band_weights)

    def expected_squares(self) -> np.ndarray:
        """Give the noise's expected squared Mahalanobis length (band, trial).

        For a trial y and deviations d, it is ``y'Py - 2 sum E d'Py + sum E d'Pd``, plus the
        products of different components' means. The trials count from the locked part.
        """
        if not self.components:
            return self.noise.squares(self.coefficients, self.response.locked)
        total = self.products(self.components[0]).squares.copy()
        for component in self.components:
            products = self.products(component)
            twice = products.trials + self.evidence(component)
            total -= self.bands @ np.einsum("jkn,jkn->kn", component.mean.series, twice)
            total += products.expected_squares()
        return np.maximum(total, 0)

    def expected_scatter(self) -> np.ndarray:
        """Sum the noise's expected outer products, likewise: (cosine, direction, direction)."""
        total = scatter(self.coefficients, self.weights, self.response.locked)
        for component in self.components:
            weights, patterns = self.weights * component.mean.series, component.mean.patterns
            half = 0.5 * component.second_moments(self.band_weights) @ patterns
            half -= self._summed_trials(weights)
            for other in self._deviations(component):
                half += 0.5 * other.summed(weights)
            half = patterns.T @ half
            total += half + half.mT
        return total

    def update_weights(self) -> None:
        """Update the noise scales."""
        self.set_weights(self.noise.weights(self.expected_squares(), *self.setting.priors.dofs))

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
        self._products.clear()

    def _deviations(self, keeping: ComponentState | None = None) -> list[Waves]:
        return [component.mean for component in self.components if component is not keeping]

    def _less(
        self, outputs: np.ndarray, filters: np.ndarray, keeping: ComponentState | None
    ) -> np.ndarray:
        for deviation in self._deviations(keeping):
            outputs = outputs - deviation.through(filters)
        return outputs

    def _summed_trials(self, weights: np.ndarray) -> np.ndarray:
        locked = weights.sum(2).T[..., None] * self.response.locked[:, None]
        return inner(weights, self.coefficients) - locked
