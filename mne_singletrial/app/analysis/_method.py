"""Running a --method on prepared trials, and on a noise control."""

import importlib
import inspect
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import METHODS, Settings
from mne_singletrial.contract._table import has_flag
from mne_singletrial.contract._trials import ARTIFACT
from mne_singletrial.core.noise._surrogate import steady_surrogate
from mne_singletrial.tracking._peaks import PeakTracker
from mne_singletrial.tracking.component_tracker._tracker import ComponentTracker


@dataclass(frozen=True)
class Analysis:
    """Measured trials, the fitted model, and its estimates and trial table for them."""

    measured: mne.BaseEpochs
    model: Any
    estimates: mne.BaseEpochs
    table: pd.DataFrame

    @property
    def sound(self) -> np.ndarray:
        """Which trials are free of artefacts."""
        spoiled = self.table["epoch"][has_flag(self.table, "artifact")]
        return ~np.isin(self.measured.selection, spoiled)

    @property
    def baseline(self) -> slice | None:
        """The samples from which the tracker measures voltages, even if none were subtracted."""
        tracked = isinstance(self.model, ComponentTracker)
        return self.model._model.setting.baseline if tracked else None

    @property
    def converged(self) -> bool:
        """Whether the fit settled. Only the tracker can say that it did not."""
        if not isinstance(self.model, ComponentTracker):
            return True
        return self.model.converged_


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


def analyse(epochs: mne.BaseEpochs, settings: Settings) -> Analysis:
    """Fit the method, estimate each trial, and measure its components."""
    model = make_model(settings)
    estimates = model.fit_transform(epochs)
    if hasattr(model, "track"):
        return Analysis(epochs, model, estimates, model.track(epochs))
    return Analysis(
        epochs, model, estimates, PeakTracker(list(settings.components)).track(estimates)
    )


def noise_control(analysis: Analysis, settings: Settings) -> Analysis:
    """Have the fitted model find latencies in trials whose response never varies.

    Each is its condition's average, in noise like the measured trials' own.
    """
    noise, sound = analysis.measured.copy(), analysis.sound
    data, rng = noise.get_data(copy=False), np.random.default_rng(0)
    for code in np.unique(noise.events[sound, 2]):
        rows = sound & (noise.events[:, 2] == code)
        data[rows] = steady_surrogate(data[rows], rng)
    noise.metadata = noise.metadata.assign(**{ARTIFACT: ~sound})
    model = analysis.model
    if hasattr(model, "track"):
        table = model.track(noise)
    else:
        table = PeakTracker(list(settings.components)).track(model.transform(noise))
    return replace(analysis, measured=noise, table=table)
