"""Running a --method on prepared trials, and on a noise control."""

import importlib
import inspect
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import GROUP_METHOD, METHODS, Settings
from mne_singletrial.contract._component import Component, baseline_samples
from mne_singletrial.contract._difference import set_apart
from mne_singletrial.contract._table import has_flag
from mne_singletrial.contract._trials import ARTIFACT, read_trials
from mne_singletrial.core.noise._surrogate import make_steady
from mne_singletrial.tracking._base import EpochsTracker, Inference
from mne_singletrial.tracking.component_tracker._tracker import ComponentTracker
from mne_singletrial.tracking.group_tracker._levels import (
    Group,
    SubjectSummary,
    SubjectTracker,
    learn_group,
    summarize_subject,
)
from ._adapted import Remeasured, adapted
from ._view import LineUp, View

_WORKERS = {"n_jobs": "--jobs", "scheduler": "--scheduler"}


def make_model(settings: Settings) -> Any:
    """Build the method's estimator, with a fixed seed so that a run can be repeated."""
    kind = getattr(importlib.import_module("mne_singletrial"), METHODS[settings.method])
    accepted = inspect.signature(kind).parameters
    ours = {
        "components": list(settings.components),
        "component": settings.components[0],
        "random_state": 0,
    }
    free = [name for name in accepted if not name.startswith("component")]
    if settings.method == GROUP_METHOD:  # the study runs its passes
        free = [name for name in free if name not in _WORKERS]
        for name in _WORKERS.keys() & settings.options.keys():
            raise ValueError(f"{name} is not an option of {GROUP_METHOD}. Use {_WORKERS[name]}.")
    if unknown := [name for name in settings.options if name not in free]:
        raise ValueError(
            f"{settings.method} has no option {listing(unknown)}. It has: {listing(free)}."
        )
    return kind(**{name: v for name, v in ours.items() if name in accepted} | settings.options)


def summarize(measured: mne.BaseEpochs, settings: Settings) -> dict[str, Any]:
    """Give what the group's model needs of one person, as JSON holds it."""
    return summarize_subject(make_model(settings), measured).to_record()


def learn_from(summaries: dict[str, Any]) -> Group:
    """Learn the group's model from everybody's :func:`summarize`."""
    return learn_group({name: SubjectSummary.from_record(x) for name, x in summaries.items()})


class Fit:
    """The method fitted to the ``measured`` trials, with its estimates and trial table for them.

    The group's method needs this person's ``prior``, from the group that :func:`learn_from` gives.
    """

    def __init__(self, measured: mne.BaseEpochs, settings: Settings, prior: Any = None) -> None:
        self.measured, self.settings = measured, settings
        model = make_model(settings)
        if settings.method == GROUP_METHOD:
            model = SubjectTracker.of(model, prior)
        self.model = model
        # Only ComponentTracker gives reliabilities and unpooled values, can say that it did not
        # converge, and measures voltages from a baseline even if none was subtracted.
        self.tracked = isinstance(model, ComponentTracker)
        self._method = adapted(model, settings.components)
        if isinstance(self._method, EpochsTracker):
            found = Inference(model, measured)
            self.estimates, self.table, self._align = found.estimates, found.table, found.align
        else:
            (self.estimates, self.table), self._align = self._method.run(measured, fit=True), None
        spoiled = self.table["epoch"][has_flag(self.table, "artifact")]
        self.good = ~np.isin(measured.selection, spoiled)
        if any(c.minus is not None for c in settings.components):
            measured = measured.copy()  # an outlier is no part of what is subtracted
            measured.metadata = measured.metadata.assign(**{ARTIFACT: ~self.good})
        trials = read_trials(measured, model.picks, model.by)
        self._trials = trials = set_apart(trials, settings.components, model.by)
        self.groups = trials.groups
        self.converged = not self.tracked or model.converged_
        self.baseline = baseline_samples(settings.components, trials) if self.tracked else None
        self._aligned: dict[str, list[mne.BaseEpochs]] = {}
        self._views: dict[Any, View] = {}
        self._controls: dict[str | None, tuple[mne.BaseEpochs, pd.DataFrame]] = {}

    def view(self, component: Component) -> View:
        """Give the trials as one of the settings' components sees them."""
        key = component if component.locked_to else component.minus
        if key not in self._views:
            self._views[key] = View(
                component,
                self._trials,
                self.estimates,
                self.model.by,
                self.baseline,
                remeasured=isinstance(self._method, Remeasured),
            )
        return self._views[key]

    def locks(self) -> pd.Series | None:
        """Give the time from which each row's component counts, if any is locked."""
        locked = {c.name: self.view(c).line_up for c in self.settings.components if c.locked_to}
        times = {
            (name, epoch): lock
            for name, line_up in locked.items()
            if line_up is not None
            for epoch, lock in zip(self.measured.selection, line_up.locks, strict=True)
        }
        rows = zip(self.table["component"], self.table["epoch"], strict=True)
        return pd.Series([times.get(row, np.nan) for row in rows]) if locked else None

    def noise_control(self, view: View | None = None) -> tuple[mne.BaseEpochs, pd.DataFrame]:
        """Give trials whose response never varies, and what the fitted model finds in them.

        Each is its group's average, in noise like the measured trials' own. For a locked
        component, the average is that about the lock. The ``view`` is by default the first one's.
        """
        view = view or self.view(self.settings.components[0])
        if (lock := view.component.locked_to) not in self._controls:
            noise = self._steady(view.line_up)
            if isinstance(self._method, EpochsTracker):
                table = self._method.track(noise)
            else:
                table = self._method.run(noise, fit=False)[1]
            self._controls[lock] = noise, table
        noise, table = self._controls[lock]
        return view.show(noise), view.rows(table)

    def _steady(self, line_up: LineUp | None) -> mne.BaseEpochs:
        noise, rng = self.measured.copy(), np.random.default_rng(0)
        data = noise.get_data(copy=False)
        for rows in sorted(self.groups.values(), key=lambda rows: noise.events[rows[0], 2]):
            rows, following = np.sort(rows[self.good[rows]]), np.zeros(())
            if line_up is not None and (locked := rows[line_up.usable[rows]]).size:
                mean = line_up.forward(data, locked).mean(axis=0, keepdims=True)
                following = line_up.back(mean, data.shape[2], rows)
            data[rows] -= following
            make_steady(data, rows, rng)
            data[rows] += following
        if (zeroed := self._trials.baseline) is not None:  # as the measured trials are
            data -= data[..., zeroed].mean(axis=2, keepdims=True)
        noise.metadata = noise.metadata.assign(**{ARTIFACT: ~self.good})
        return noise

    @property
    def aligns(self) -> bool:
        """Whether the method can align the measured trials."""
        return self._align is not None

    def align(self, component: str) -> list[mne.BaseEpochs]:
        """Align the measured trials on a component, and then a control, if the method can."""
        if self._align and component not in self._aligned:  # its groups ask in turn
            self._aligned = {component: [self._align(component, x) for x in (False, True)]}
        return self._aligned.get(component, [])
