"""Apply a model to trials, and sum up what it says about each."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mne_singletrial.core.tracker._mean import modelled_mean, window_weights
from mne_singletrial.core.tracker._model import Fit, Sample, Setting
from mne_singletrial.core.tracker._peak import draw_peaks
from mne_singletrial.core.tracker._state import ConditionState
from mne_singletrial.core.tracker._unpooled import (
    MEASURES,
    Calibration,
    covariates,
    loosened,
    read_alone,
)
from mne_singletrial.core.tracker._warp import warps

_TAIL = 0.05  # on either side of an interval


@dataclass(frozen=True)
class Model:
    """Everything that is learned.

    Attributes
    ----------
    setting : Setting
        What was fixed beforehand.
    labelled : Fit
        Of the conditions that have enough trials.
    blind : Fit
        Of all trials as one condition, under the label None.
    calibrations : list of dict
        For each component and measure, how the blind fit gives unpooled values.
    """

    setting: Setting
    labelled: Fit
    blind: Fit
    calibrations: list[dict[str, Calibration]]


@dataclass(frozen=True)
class Estimates:
    """One component's pooled results, each (trial,); NaN where it is not measured.

    Attributes
    ----------
    columns : dict
        Posterior means and 90% intervals, by column name.
    variances : dict
        The posterior variance of each measure, without the error that all trials share.
    edge : ndarray of bool
        Whether a trial is more likely than not to peak at an end of the window.
    """

    columns: dict[str, np.ndarray]
    variances: dict[str, np.ndarray]
    edge: np.ndarray


class Tracking:
    """A model applied to trials. Nothing here changes the model.

    Attributes
    ----------
    states : dict of ConditionState
        The posterior of each condition that the model knows, over ``sample.groups[label]``.
    """

    def __init__(
        self,
        model: Model,
        sample: Sample,
        coefficients: np.ndarray | None = None,
        known_warps: Sequence[np.ndarray] = (),
    ) -> None:
        self.model, self.sample, setting = model, sample, model.setting
        if coefficients is None:
            coefficients = setting.space.reduce(sample.data)
            coefficients[~sample.good] = 0
        self.coefficients = coefficients
        self._warps = known_warps or [warps(setting.space, search) for search in setting.searches]
        self.states: dict[Hashable, ConditionState] = {}
        for label, rows in sample.groups.items():
            if (response := model.labelled.responses.get(label)) is not None:
                trials = coefficients[rows], sample.good[rows], sample.locks[:, rows]
                state = ConditionState(
                    setting, response, model.labelled.noise, *trials, self._warps
                )
                state.infer(pooled=True)
                self.states[label] = state

    def estimates(self, index: int) -> Estimates:
        """Sum up each trial's posterior for one component."""
        sample, n_trials = self.sample, len(self.sample.good)
        names = [name + end for name in MEASURES for end in ("", "_lo", "_hi")]
        columns = {name: np.full(n_trials, np.nan) for name in names}
        variances = {name: np.full(n_trials, np.nan) for name in MEASURES}
        edge = np.zeros(n_trials, bool)
        for label, state in self.states.items():
            component, rows = state.components[index], sample.groups[label]
            source, known = component.source, component.lattice.known
            if source.shift_dynamics is None:
                continue
            draws, wanted = draw_peaks(state, component), rows[known]
            edge[wanted] = draws.edge[known].mean(1) > 0.5
            latency = component.lattice.offsets[:, None] + draws.latency
            both = zip(MEASURES[:2], (latency, draws.amplitude), draws.variances, strict=True)
            for name, values, variance in both:
                mean = values[known].mean(1)
                low, high = np.quantile(values[known], [_TAIL, 1 - _TAIL], axis=1, method="hazen")
                columns[name][wanted] = mean
                columns[name + "_lo"][wanted] = np.minimum(low, mean)
                columns[name + "_hi"][wanted] = np.maximum(high, mean)
                variances[name][wanted] = variance[known]
            weights = window_weights(component.search, sample.times, sample.locks[index, rows])
            mean, variance = modelled_mean(state, component, sample.times, weights)
            reach = ndtri(1 - _TAIL) * np.sqrt(variance + source.mean_sd**2)
            for end, side in ("", 0), ("_lo", -1), ("_hi", 1):
                values = source.mean_offset + mean + side * reach
                columns["mean_amplitude" + end][wanted] = values[known]
            variances["mean_amplitude"][wanted] = variance[known]
        return Estimates(columns, variances, edge)

    def unpooled(self) -> list[dict[str, np.ndarray]]:
        """Give each component's columns that know no label and no neighbour."""
        sample, setting, results = self.sample, self.model.setting, []
        state = self.alone(self.coefficients, slice(None))
        for index, search in enumerate(setting.searches):
            columns, lattice = {}, state.components[index].lattice
            before = covariates(setting, index, sample)
            for name, reading in read_alone(state, index, sample).items():
                values, errors = self.model.calibrations[index][name](reading, before)
                columns[f"{name}_unpooled"], columns[f"{name}_unpooled_se"] = values, errors
            columns["latency_unpooled"] += lattice.offsets
            weights = window_weights(search, sample.times, sample.locks[index])
            columns["mean_amplitude_measured"] = np.sum(weights * (search.readout @ sample.data), 1)
            results.append({k: np.where(lattice.known, v, np.nan) for k, v in columns.items()})
        return results

    def alone(self, coefficients: np.ndarray, rows: np.ndarray | slice) -> ConditionState:
        """Judge the trials ``rows``, given as ``coefficients``, each alone under the blind fit."""
        setting, blind = self.model.setting, self.model.blind
        trials = coefficients, self.sample.good[rows], self.sample.locks[:, rows]
        response = loosened(setting, blind.responses[None])
        state = ConditionState(setting, response, blind.noise, *trials, self._warps)
        state.infer(pooled=False)
        return state
