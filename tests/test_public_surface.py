"""Everything public is listed in public_surface.txt, and nothing listed there may go.

A line is a name, a fitted attribute, an output column, a flag, or an argument with its position
and default. Add lines freely; removing or changing one breaks users' programs.
"""

import inspect
from pathlib import Path

import mne
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.app._settings import METHODS
from mne_singletrial.app.cli._main import build_parser, main
from mne_singletrial.contract._estimator import EpochsEstimator

LISTED = Path(__file__).with_name("public_surface.txt")
P300 = st.Component("P300", 0.25, 0.55, channel="Pz")


def public_objects(module=st, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value, f"{name}.")
        else:
            yield prefix + name, value


def arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        place = f" at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({parameter.replace(annotation=parameter.empty)}){place}"


def names_and_arguments():
    for name, value in public_objects():
        yield name
        if callable(value):
            yield from arguments(name, value)
        if inspect.isclass(value):
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if method[0] != "_" and function.__module__.startswith("mne_singletrial"):
                    yield f"{name}.{method}"
                    yield from arguments(f"{name}.{method}", function)


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    for command, parser in commands.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"command {command} {flag}"
                yield from (f"command {command} {flag} {c}" for c in action.choices or ())
    yield from (f"command track --method {name}" for name in METHODS)


def columns(name, table):
    return [f"{name}[{column}]" for column in table]


def attributes(model):
    for name, value in vars(model).items():
        if name.endswith("_") and name[0] != "_":
            yield (full := f"{type(model).__name__}.{name}")
            if isinstance(value, pd.DataFrame):
                yield from columns(full, value)


def results(epochs):
    offered = {"component": P300, "components": P300, "verbose": "error"}
    for name, kind in public_objects():
        if inspect.isclass(kind) and issubclass(kind, EpochsEstimator):
            taken = inspect.signature(kind).parameters
            model = kind(**{k: v for k, v in offered.items() if k in taken})
            model.fit_transform(epochs)
            yield from attributes(model)
            if hasattr(model, "track"):
                yield from columns(f"{name}.track", model.track(epochs))
    people = {"a": epochs[::3], "b": epochs[1::3]}
    group = st.GroupTracker(P300, verbose="error").fit(people)
    yield from attributes(group)
    yield from columns("GroupTracker.track", group.track(people))
    for kind in st.P300Detector, st.KalmanSVMDetector:
        yield from attributes(kind().fit(epochs, epochs.events[:, 2]))
    peaks = st.ComponentTracker(P300, verbose="error").fit(epochs).track(epochs)
    in_runs = epochs.copy()
    in_runs.metadata = epochs.metadata.assign(singletrial_run=epochs.metadata["block"])
    yield from columns("PeakTracker.track", st.PeakTracker(P300).track(in_runs))
    yield from columns("add_metadata", st.add_metadata(epochs, peaks).metadata.filter(like="P300"))
    yield from columns("stats.trend", st.stats.trend(peaks))
    yield from columns("stats.compare", st.stats.compare(peaks))
    yield from columns("stats.correlate", st.stats.correlate(peaks, "rt", epochs))
    yield from columns("stats.regress", st.stats.regress(peaks, "amplitude ~ condition"))
    yield from columns("stats.quality", st.stats.quality(peaks))
    for name in st.simulation.__all__:
        yield from columns(f"simulation.{name}", getattr(st.simulation, name)(5)[1])


def outputs(folder):
    raw, _ = st.simulation.simulate_oddball(
        30, 30, amplitude=30e-6, ch_names=["Cz", "Pz"], random_state=0
    )
    yield from attributes(st.StreamDetector().fit(raw, "target"))
    raw.save(file := folder / "s_eeg.fif")
    common = [str(file), "--event", "target", "--out"]
    main(["track", *common, str(folder / "out"), "--response", "response"])
    yield from (f"file {path.name}" for path in (folder / "out").iterdir())
    yield from columns("trials.csv", pd.read_csv(folder / "out" / "trials.csv"))
    main(
        [
            "track",
            str(file),
            "--event",
            "a=target,b",
            "--subject",
            "{subject}_eeg",
            "--out",
            str(folder / "runs"),
        ]
    )
    yield from columns("trials.csv", pd.read_csv(folder / "runs" / "trials.csv"))
    main(["detect", *common, str(folder / "found.csv"), "--input", str(file)])
    yield from columns("command detect", pd.read_csv(folder / "found.csv"))


@pytest.fixture(scope="module")
def surface(make_epochs, tmp_path_factory):
    epochs, folder = make_epochs(mixed=True), tmp_path_factory.mktemp("surface")
    with mne.use_log_level("error"):
        return {*names_and_arguments(), *flags(), *results(epochs), *outputs(folder)}


def test_nothing_public_has_gone_and_nothing_is_public_by_accident(surface):
    listed = set(LISTED.read_text(encoding="utf-8").splitlines())
    assert not listed - surface, "These were public, and must keep working."
    assert not surface - listed, f"Make these private, or add them to {LISTED.name}."


def test_the_reference_lists_every_public_name():
    reference = (LISTED.parents[1] / "docs" / "reference.rst").read_text(encoding="utf-8").split()
    assert [name for name, _ in public_objects() if name.split(".")[-1] not in reference] == []
