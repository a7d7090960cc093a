"""Apply a model to trials, and sum up what it says about each."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ._mean import measured_mean, modelled_mean
from ._model import ResponsesFit, Setting, TrialData
from ._peak import draw_peaks
from ._state import ConditionState
from ._unpooled import Calibration, Reading, covariates, read_unpooled, widen_populations
from ._warp import Warp, warps
from ._waves import select

_TAIL = 0.05  # on either side of an interval


@dataclass(frozen=True)
class TrackerModel:
    """Everything that is learned."""

    setting: Setting
    labelled: ResponsesFit  # of the conditions that have enough trials
    blind: ResponsesFit  # of all trials as one condition, under the label None
    calibrations: list[dict[str, Calibration]]  # by component and measure, for unpooled values


@dataclass(frozen=True)
class Estimates:
    """One component's pooled results, each (trial,); NaN where it is not measured."""

    columns: dict[str, np.ndarray]  # posterior means and 90% intervals
    variances: dict[str, np.ndarray]  # by measure, without the error that all trials share
    edge: np.ndarray  # whether a trial is more likely than not to peak at an end of the window


class Tracking:
    """A model applied to trials. Nothing here changes the model.

    ``states`` has the posterior of each condition that the model knows, over ``sample.groups``.
    """

    def __init__(
        self,
        model: TrackerModel,
        sample: TrialData,
        coefficients: np.ndarray | None = None,
        known_warps: Sequence[Warp] = (),
    ) -> None:
        self.model, self.sample, setting = model, sample, model.setting
        if coefficients is None:
            coefficients = setting.space.reduce(sample.data)
            coefficients[..., ~sample.good] = 0
        self.coefficients = coefficients
        self._warps = known_warps or [warps(setting.space, search) for search in setting.searches]
        self._estimated: dict[int, Estimates] = {}
        self.states: dict[Hashable, ConditionState] = {}
        for label, rows in sample.groups.items():
            if (response := model.labelled.responses.get(label)) is not None:
                trials = select(coefficients, rows), sample.good[rows], sample.locks[:, rows]
                runs = None if sample.runs is None else sample.runs[rows]
                state = ConditionState(
                    setting, response, model.labelled.noise, *trials, self._warps, runs
                )
                state.infer(pooled=True)
                self.states[label] = state

    def estimates(self, index: int) -> Estimates:
        """Give one component's pooled results. They are worked out once."""
        if index not in self._estimated:
            self._estimated[index] = self._estimates(index)
        return self._estimated[index]

    @cached_property
    def unpooled_state(self) -> ConditionState:
        """The posterior of all trials, each judged alone."""
        return self.infer_unpooled(self.coefficients, slice(None))

    @cached_property
    def readings(self) -> list[dict[str, Reading]]:
        """What that says of each component's measures."""
        return [read_unpooled(self.unpooled_state, i, self.sample) for i in range(len(self._warps))]

    def unpooled(self, index: int) -> dict[str, np.ndarray]:
        """Give a component's columns that know no label and no neighbour."""
        component, columns = self.unpooled_state.components[index], {}
        before = covariates(self.model.setting, index, self.sample)
        for name, calibration in self.model.calibrations[index].items():
            values, errors = calibration(self.readings[index][calibration.reads or name], before)
            columns[f"{name}_unpooled"], columns[f"{name}_unpooled_se"] = values, errors
        columns["latency_unpooled"] += component.lattice.offsets
        for name in "latency_unpooled", "latency_unpooled_se":  # there is no wave to time
            columns[name][self.sample.subtracted] = np.nan
        columns["mean_amplitude_measured"] = measured_mean(
            component.search, self.sample, index, None
        )
        return {k: np.where(component.lattice.known, v, np.nan) for k, v in columns.items()}

    def infer_unpooled(self, coefficients: np.ndarray, rows: np.ndarray | slice) -> ConditionState:
        """Judge the trials ``rows``, given as ``coefficients``, each alone under the blind fit."""
        setting, blind = self.model.setting, self.model.blind
        trials = coefficients, self.sample.good[rows], self.sample.locks[:, rows]
        response = widen_populations(setting, blind.responses[None])
        state = ConditionState(setting, response, blind.noise, *trials, self._warps)
        state.infer(pooled=False)
        return state

    def _estimates(self, index: int) -> Estimates:
        sample, n_trials = self.sample, len(self.sample.good)
        measures = "latency", "amplitude", "mean_amplitude"
        results = np.full((len(measures), 4, n_trials), np.nan)  # mean, low, high, variance
        edge = np.zeros(n_trials, bool)
        for label, state in self.states.items():
            component, rows = state.components[index], sample.groups[label]
            source, known = component.source, component.lattice.known
            if source.shift_dynamics is None:
                continue
            draws, own = draw_peaks(state, component), []
            edge[rows[known]] = draws.edge[known].mean(1) > 0.5
            latency = component.lattice.offsets[:, None] + draws.latency
            for values, variance in zip((latency, draws.amplitude), draws.variances, strict=True):
                mean = values.mean(1)
                low, high = np.quantile(values, [_TAIL, 1 - _TAIL], axis=1, method="hazen")
                own.append([mean, np.minimum(low, mean), np.maximum(high, mean), variance])
            mean, variance = modelled_mean(
                state, component, sample.times, sample.locks[index, rows]
            )
            mean += source.mean_offset
            reach = ndtri(1 - _TAIL) * np.sqrt(variance + source.mean_sd**2)
            own.append([mean, mean - reach, mean + reach, variance])
            results[..., rows[known]] = np.array(own)[..., known]
        names = [name + end for name in measures for end in ("", "_lo", "_hi")]
        columns = dict(zip(names, results[:, :3].reshape(-1, n_trials), strict=True))
        return Estimates(columns, dict(zip(measures, results[:, 3], strict=True)), edge)
