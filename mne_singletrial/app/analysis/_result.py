"""The statistics of one component at one channel in one of the model's groups."""

from collections.abc import Hashable, Iterable

import mne
import numpy as np
import pandas as pd

from mne_singletrial import stats
from mne_singletrial.contract._channels import channel_key
from mne_singletrial.contract._component import Component, component_weights
from mne_singletrial.contract._conditions import as_label
from mne_singletrial.contract._sites import site_weights
from mne_singletrial.contract._table import (
    MEASURES,
    MOSTLY,
    has_flag,
    is_subtracted,
)
from mne_singletrial.contract._units import scale_and_unit
from mne_singletrial.core.signal._measures import subtract_baseline
from mne_singletrial.core.signal._shift import shift
from mne_singletrial.stats._means import mean_and_error, shuffle_test, sign_flip_test
from ._method import Fit
from ._summary import Effect, Summary, completed, group_name
from ._view import View, as_seen


def component_of(fit: Fit, site: pd.DataFrame) -> Component | None:
    """Find the user's component behind a table's rows. Two channels may share a name."""
    name, channel = site[["component", "channel"]].iloc[0]
    weights = _by_key(site_weights(channel, fit.measured.ch_names))
    named = [c for c in fit.settings.components if c.name == name]
    here = [c for c in named if _by_key(component_weights(c)) == weights]
    return next(iter(here or [c for c in named if c.channel is None] or named), None)


def view_of(fit: Fit, site: pd.DataFrame) -> View:
    """Give the trials as the component of a table's rows sees them."""
    return fit.view(component_of(fit, site) or fit.settings.components[0])


def valued(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that are no artefacts, and have the time that their component is locked to."""
    return rows[~has_flag(rows, "artifact") & ~has_flag(rows, "unlocked")]


class Result:
    """What a group's rows in ``site`` show.

    Tables are in SI units. The rest is in the units shown, and leaves the artefacts out. All
    is as the component's ``view`` has it: of the difference wave, and timed from the lock.
    """

    def __init__(self, fit: Fit, site: pd.DataFrame, label: Hashable) -> None:
        self.fit, self.label, self.view = fit, label, view_of(fit, site)
        view, component = self.view, component_of(fit, site)
        site = view.rows(site)
        self.table = site[site["epoch"].isin(fit.measured.selection[fit.groups[label]])]
        self.rows = rows = valued(self.table)
        self.subtracted = valued(site[is_subtracted(site)])
        self.component, self.channel = rows[["component", "channel"]].iloc[0]
        self.sought = component and as_seen(component)
        self.absent, self.few = (bool(has_flag(rows, flag).all()) for flag in ("absent", "few"))
        self.edge = not self.absent and bool(has_flag(rows, "edge").mean() > MOSTLY)
        self.scale, self.unit = scale_and_unit(rows, "amplitude", fit.measured.info)
        void = {"latency", "amplitude"} if self.absent else {"latency"} if self.edge else set()
        held = [name for name in MEASURES if name in rows and rows[name].count()]
        self.measures = [name for name in held if name not in void]  # that mean something here
        self.deviations = {name: self._scale(name) * rows[name].std() for name in self.measures}

        self.times, self.waves = view.measured.times, self._waves(view.measured)
        self.subtracted_waves = self._waves(view.measured, self.subtracted)
        self.average, self.from_baseline = self._average(None), self._average(view.baseline)
        self.estimate = subtract_baseline(self._waves(view.estimates), view.baseline).mean(axis=0)
        # The group's average before anything was subtracted, and that of the subtracted trials.
        self.wholes = [
            mean_and_error(self._waves(view.whole, each))
            for each in ((rows, self.subtracted) if len(self.subtracted) else ())
        ]

        self.margins: dict[str, float] = {}  # half the width of the median 90% interval
        # From first trial to last. Across people, an amplitude counts without a peak too.
        self.trends: list[Effect] = []
        self.rt_effects: list[Effect] = []  # for each 100 ms of reaction time
        self.difference: list[Effect] = []  # from the subtracted trials, in mean amplitude
        self.sign_flip: tuple[float, float, float] | None = None  # amplitude, latency and p
        if fit.tracked and not self.few:
            self._test_trials()
        elif not fit.tracked and not self.absent and len(rows) >= 3:
            self._test_average()
        self.summary = self._summary()

    def effects(self, tests: pd.DataFrame, measures: Iterable[str], per: float = 1) -> list[Effect]:
        """Give those of the measures' tests that could be made, in the units shown."""
        made = tests[(tests["flag"] == "") & tests["measure"].isin(measures)]
        scales = per * made["measure"].map(self._scale).astype(float)
        sizes = (scales * made[name] for name in ("effect", "effect_lo", "effect_hi"))
        return list(map(Effect, made["measure"], *sizes, made["p"]))

    def control(self) -> tuple[mne.BaseEpochs, pd.DataFrame, list[np.ndarray]]:
        """Give the noise control's trials and rows, and the aligned averages of both sets."""
        noise, table = self.fit.noise_control(self.view)
        aligned = []
        if self.view.plain:
            aligned = [self._waves(each).mean(axis=0) for each in self.fit.align(self.component)]
        elif self.fit.aligns:  # the method aligns the trials as they were cut
            sets = (self.view.measured, self.rows), (noise, table.loc[self.rows.index])
            aligned = [self._align(*each) for each in sets]
        return noise, table, aligned

    def _align(self, epochs: mne.BaseEpochs, rows: pd.DataFrame) -> np.ndarray:
        delays = (rows["latency"].mean() - rows["latency"]).fillna(0).to_numpy()
        return shift(self._waves(epochs)[:, None], delays * epochs.info["sfreq"]).mean(axis=(0, 1))

    def _average(self, baseline: slice | None) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and its standard error, with that of the mean that was subtracted."""
        mean, error = mean_and_error(subtract_baseline(self.waves, baseline))
        if len(self.subtracted_waves):
            error = np.hypot(
                error, mean_and_error(subtract_baseline(self.subtracted_waves, baseline))[1]
            )
        return mean, error

    def _scale(self, measure: str) -> float:
        return 1e3 if measure == "latency" else self.scale

    def _waves(self, epochs: mne.BaseEpochs, rows: pd.DataFrame | None = None) -> np.ndarray:
        rows = self.rows if rows is None else rows
        weights = site_weights(self.channel, epochs.ch_names)
        data = np.array(list(weights.values())) @ epochs.get_data(list(weights))
        return self.scale * data[np.isin(epochs.selection, rows["epoch"])]

    def _test_trials(self) -> None:
        rows = self.rows.assign(condition="")  # or `stats` would split the group by event
        settings = self.fit.settings
        for name in self.measures:
            width = rows[f"{name}_hi"] - rows[f"{name}_lo"]
            self.margins[name] = self._scale(name) * width.median() / 2
        self.trends = self.effects(stats.trend(rows), {*self.measures, "amplitude"})
        if len(self.subtracted):
            both = pd.concat([rows.assign(condition="own"), self.subtracted.assign(condition="")])
            self.difference = self.effects(stats.compare(both, ("own", "")), ["mean_amplitude"])
        # Only our own column rt is known to be in seconds, and a locked component follows it.
        if settings.responses and not (self.edge or any(c.locked_to for c in settings.components)):
            tests = stats.correlate(rows, "rt", self.fit.measured, "latency")
            self.rt_effects = self.effects(tests, ["latency"], per=0.1)

    def _test_average(self) -> None:
        """Test whether the measured trials show any response, for methods that cannot say so."""
        if (sought := self.sought) is not None:
            times = self.times
            inside = np.flatnonzero((times >= sought.tmin) & (times <= sought.tmax))
            if len(self.subtracted_waves):  # flipping signs would take their mean for exact
                peak, p = shuffle_test(
                    self.waves[:, inside], self.subtracted_waves[:, inside], sought.mode
                )
            else:
                peak, p = sign_flip_test(self.waves[:, inside], sought.mode)
            self.sign_flip = self.average[0][inside[peak]], 1e3 * times[inside[peak]], p

    def _summary(self) -> Summary:
        model, label, reliability = self.fit.model, self.label, {}
        if self.fit.tracked:
            rows = model.reliability_[model.reliability_["component"] == self.component]
            reliability = dict(rows[rows["condition"] == label].iloc[0])
        condition = as_label(label)
        summary = {
            "component": self.component,
            "channel": self.channel,
            "condition": condition,
            "trials": len(self.rows),
            "absent": self.absent,
            "few": self.few,
            "edge": self.edge,
            "agrees": bool(reliability.get("agrees", True)),
            "unit": self.unit,
            "trends": {trend.measure: [trend.size, trend.p] for trend in self.trends},
        }
        for name in self.measures:
            summary[name] = self._scale(name) * self.rows[name].mean()
            summary[f"{name}_reliability"] = reliability.get(name, np.nan)
        if model.by != "condition":
            summary["group"] = "all events" if model.by is None else f"{model.by} {condition}"
            summary["epochs"] = self.table["epoch"].tolist()
        if len(self.subtracted):
            summary["minus"] = self._subtracted_name()
        if lock := self.view.component.locked_to:
            summary["locked_to"] = lock
        return completed(summary)

    def _subtracted_name(self) -> str:
        by, name = self.fit.model.by, as_label(self.view.component.minus)
        values = [] if by in (None, "condition") else self.fit.measured.metadata[by].tolist()
        return f"{by} {name}" if name in map(as_label, values) else group_name({"condition": name})


def _by_key(weights: dict[str, float]) -> dict[str, float]:
    return {channel_key(name): weight for name, weight in weights.items()}
