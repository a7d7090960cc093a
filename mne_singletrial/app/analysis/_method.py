"""Running a --method on prepared trials, and on a noise control."""

import importlib
import inspect
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import GROUP_METHOD, METHODS, Settings
from mne_singletrial.contract._component import baseline_samples
from mne_singletrial.contract._table import has_flag
from mne_singletrial.contract._trials import ARTIFACT, read_trials
from mne_singletrial.core.noise._surrogate import make_steady
from mne_singletrial.tracking._base import EpochsTracker, Inference
from mne_singletrial.tracking._peaks import PeakTracker
from mne_singletrial.tracking.component_tracker._tracker import ComponentTracker
from mne_singletrial.tracking.group_tracker._levels import (
    Group,
    SubjectSummary,
    SubjectTracker,
    learn_group,
    summarize_subject,
)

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
        if isinstance(model, EpochsTracker):
            found = Inference(model, measured)
            self.estimates, self.table, self._align = found.estimates, found.table, found.align
        else:
            self.estimates, self._align = model.fit_transform(measured), None
            self.table = PeakTracker(settings.components).track(self.estimates)
        spoiled = self.table["epoch"][has_flag(self.table, "artifact")]
        self.good = ~np.isin(measured.selection, spoiled)
        trials = read_trials(measured, model.picks, model.by)
        self.groups, self._zeroed = trials.groups, trials.baseline
        # Only ComponentTracker gives reliabilities and unpooled values, can say that it did not
        # converge, and measures voltages from a baseline even if none was subtracted.
        self.tracked = isinstance(model, ComponentTracker)
        self.converged = not self.tracked or model.converged_
        self.baseline = baseline_samples(settings.components, trials) if self.tracked else None

    def noise_control(self) -> tuple[mne.BaseEpochs, pd.DataFrame]:
        """Give trials whose response never varies, and what the fitted model finds in them.

        Each is its group's average, in noise like the measured trials' own.
        """
        noise, rng = self.measured.copy(), np.random.default_rng(0)
        for rows in sorted(self.groups.values(), key=lambda rows: noise.events[rows[0], 2]):
            make_steady(noise.get_data(copy=False), np.sort(rows[self.good[rows]]), rng)
        if self._zeroed is not None:  # as the measured trials are
            data = noise.get_data(copy=False)
            data -= data[..., self._zeroed].mean(axis=2, keepdims=True)
        noise.metadata = noise.metadata.assign(**{ARTIFACT: ~self.good})
        if isinstance(self.model, EpochsTracker):
            return noise, self.model.track(noise)
        return noise, PeakTracker(self.settings.components).track(self.model.transform(noise))

    def align(self, component: str) -> list[mne.BaseEpochs]:
        """Align the measured trials on a component, and then a control, if the method can."""
        return [self._align(component, control) for control in (False, True) if self._align]
