"""Where the classes of earlier releases live now. A pickle names each class by its module."""

import warnings
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "mne_singletrial."

# A module, or one class in it. None stands for a package that is gone.
_MOVED = {
    "app._cli": "app.cli._main",  # named by the script of an editable install
    "core._detect_likelihood": "core.detection._likelihood",
    "core._detect_scores": "core.detection._scores",
    "core._detect_windows": "core.detection._windows",
    "core._kalman_auto": "core.kalman._auto",
    "core._kalman_models": "core.kalman._models",
    "core._kalman_models.Frame": "core.signal._bases.Frame",
    "core._kalman_models.Samples": "core.signal._bases.Identity",
    "core._kalman_noise": "core.noise._sources",
    "core._kalman_noise.Sources": "core.noise._sources.SpatialFilters",
    "core._kalman_noise.TrialScales": "core.noise._sources.TrialWeights",
    "core._outliers": "core.noise._outliers",
    "core._rbpf": "core.rbpf",
    "core._rbpf._model.Model": "core.rbpf._model.PairModel",
    "core._rbpf._track.Steps": "core.rbpf._track.WalkSteps",
    "core._subspace": "core.subspace._estimate",
    "core._tracker": None,
    "core._wavelets": "core.signal._wavelets",
    "detection._stream": "detection.stream._detector",
    "estimators._kalman": "estimators.kalman._ordered",
    "estimators._running": "estimators.kalman._running",
    "tracking._component": "contract._component",
    "tracking._component_tracker": "tracking.component_tracker._tracker",
    "tracking._sorted": "estimators.kalman._sorted",
}
# By the old name of their class.
_RENAMED_FIELDS = {
    "WalkModel": {"space": "transform"},
    "LearnedModel": {
        "space": "transform",
        "sources": "filters",
        "scales": "trial_weights",
        "noise": "noise_sd",
    },
    "Sources": {"emphasis": "band"},
    "TrialScales": {"centre": "average", "size": "dof", "unit": "mean_weight"},
    "Model": {"spread": "sd", "persistence": "autocorrelation", "uncertainty": "covariance"},
}
_FIT_AGAIN = (
    "This ComponentTracker was fitted with release 0.1, whose model often contradicts the measured "
    "average. It keeps its arguments: fit it again, with fit(epochs)."
)


class MovedModules:
    """An import hook. It comes last, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name.startswith(_PACKAGE) and _listed_part(name.removeprefix(_PACKAGE)):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        pass

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PACKAGE)
        vars(module)["__getattr__"] = lambda name: _find(old, name)


def _listed_part(path: str) -> str:
    """Give the longest start of a dotted path that the table has, or nothing."""
    return max((old for old in _MOVED if f"{path}.".startswith(f"{old}.")), key=len, default="")


def _find(module: str, name: str) -> Any:
    path = f"{module}.{name}"
    if name.startswith("__"):
        raise AttributeError(path)
    if (new := _MOVED[old := _listed_part(path)]) is None:
        return _Discarded
    module, _, new_name = path.replace(old, new, 1).rpartition(".")
    kind = getattr(import_module(_PACKAGE + module), new_name)
    if name not in _RENAMED_FIELDS and name != "ComponentTracker":
        return kind

    def upgrade(self: Any, state: dict[str, Any]) -> None:
        if name == "ComponentTracker" and state.pop("times_", None) is not None:
            warnings.warn(_FIT_AGAIN, RuntimeWarning, stacklevel=2)
            state = {key: value for key, value in state.items() if not key.startswith("_")}
            state["_not_fitted"] = _FIT_AGAIN
        object.__setattr__(self, "__class__", kind)
        fields = _RENAMED_FIELDS.get(name, {})
        vars(self).update({fields.get(key, key): value for key, value in state.items()})

    return type(name, (kind,), {"__setstate__": upgrade})


class _Discarded:
    """Any part of a model that is no longer used."""
