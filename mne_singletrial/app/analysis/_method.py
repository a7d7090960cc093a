"""Running a --method on prepared trials, and on a noise control."""

import importlib
import inspect
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import METHODS, Settings
from mne_singletrial.contract._component import baseline_samples
from mne_singletrial.contract._table import has_flag
from mne_singletrial.contract._trials import ARTIFACT, read_trials
from mne_singletrial.core.noise._surrogate import make_steady
from mne_singletrial.tracking._base import EpochsTracker, fit_once
from mne_singletrial.tracking._peaks import PeakTracker
from mne_singletrial.tracking.component_tracker._tracker import ComponentTracker


@dataclass(frozen=True)
class Fit:
    """Measured trials, the fitted model, and its estimates and trial table for them."""

    measured: mne.BaseEpochs
    model: Any
    estimates: mne.BaseEpochs
    table: pd.DataFrame
    good: np.ndarray  # (trial,), free of artefacts
    groups: dict[Hashable, np.ndarray]  # the model's, by its ``by``
    baseline: slice | None  # from which voltages are measured, even if none was subtracted

    @property
    def tracked(self) -> bool:
        """Whether the model is a ComponentTracker, which alone gives reliabilities and tests."""
        return isinstance(self.model, ComponentTracker)

    @property
    def converged(self) -> bool:
        return not self.tracked or self.model.converged_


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
    if unknown := [name for name in settings.options if name not in free]:
        raise ValueError(
            f"{settings.method} has no option {listing(unknown)}. It has: {listing(free)}."
        )
    return kind(**{name: v for name, v in ours.items() if name in accepted} | settings.options)


def fit_method(epochs: mne.BaseEpochs, settings: Settings) -> Fit:
    """Fit the method, estimate each trial, and measure its components."""
    model = make_model(settings)
    if isinstance(model, EpochsTracker):
        estimates, table = fit_once(model, epochs)
    else:
        estimates = model.fit_transform(epochs)
        table = PeakTracker(settings.components).track(estimates)
    good = ~np.isin(epochs.selection, table["epoch"][has_flag(table, "artifact")])
    trials, tracked = (
        read_trials(epochs, model.picks, model.by),
        isinstance(model, ComponentTracker),
    )
    baseline = baseline_samples(settings.components, trials) if tracked else None
    return Fit(epochs, model, estimates, table, good, trials.groups, baseline)


def noise_control(fit: Fit, settings: Settings) -> Fit:
    """Have the fitted model find latencies in trials whose response never varies.

    Each is its group's average, in noise like the measured trials' own.
    """
    noise, rng = fit.measured.copy(), np.random.default_rng(0)
    for rows in sorted(fit.groups.values(), key=lambda rows: noise.events[rows[0], 2]):
        make_steady(noise.get_data(copy=False), np.sort(rows[fit.good[rows]]), rng)
    noise.metadata = noise.metadata.assign(**{ARTIFACT: ~fit.good})
    if isinstance(fit.model, EpochsTracker):
        table = fit.model.track(noise)
    else:
        table = PeakTracker(settings.components).track(fit.model.transform(noise))
    return replace(fit, measured=noise, table=table)


def align(fit: Fit, component: str) -> list[mne.BaseEpochs]:
    """Align the measured trials on a component, and then a control, if the method can."""
    which = [component] if fit.tracked else []
    controls = (False, True) if hasattr(fit.model, "align") else ()
    return [fit.model.align(fit.measured, *which, control=control) for control in controls]
