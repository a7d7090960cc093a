"""The ``track`` subcommand."""

import argparse
import sys
import warnings
from typing import Any

from mne_singletrial.app._settings import CHANNEL, WINDOW, Settings, method_name
from mne_singletrial.app.study._request import AS_CUT, choose_components
from mne_singletrial.app.study._run import run_study
from mne_singletrial.contract._component import Component

_LETTERS = {"pos": "P", "neg": "N", "abs": "peak"}


def _components(args: argparse.Namespace) -> list[Component]:
    changes = {"mode": args.mode, "channel": args.channel and _channel(args.channel)}
    changes |= _window(*args.window) if args.window else {}
    changes = {name: value for name, value in changes.items() if value is not None}
    names = [name for name, *values in args.component if not any(values)]
    if changes and args.component and not names:
        warnings.warn("--component replaces --channel, --window and --mode.", stacklevel=1)
    if names[1:] and (args.window or args.mode):
        raise ValueError(
            f"--window and --mode cannot be those of both {names[0]} and {names[1]}. Spell that "
            "component out, as in --component N170 0.13 0.2 neg PO8."
        )
    wanted = [
        Component(name, **_window(start, end), mode=mode, channel=_channel(channel))
        if any([start, end, mode, channel])
        else name
        for name, start, end, mode, channel in args.component
    ]
    return choose_components(wanted or [_unnamed(args)], args.minus, args.locked_to, changes)


def _unnamed(args: argparse.Namespace) -> Component:
    window, mode = _window(*(args.window or WINDOW)), args.mode or "pos"
    centre = 500 * sum(window.values())
    name = "P300" if mode == "pos" and 250 <= centre <= 650 else f"{_LETTERS[mode]}{centre:.0f}"
    if args.locked_to and args.locked_to.casefold() != AS_CUT:
        if not args.window:
            raise ValueError(
                f"--locked-to needs a window that counts from {args.locked_to}, as in --window "
                "-0.1 0.1, or a known component such as --component ERN."
            )
        name = f"Locked {_LETTERS[mode]}"
    return Component(name, **window, mode=mode, channel=_channel(args.channel or CHANNEL))


def _window(start: Any, end: Any) -> dict[str, Any]:
    try:
        return {"tmin": float(start), "tmax": float(end)}
    except (TypeError, ValueError):
        raise ValueError(f"A window is two times in seconds, not {start} {end}.") from None


def _channel(text: str) -> str | list[str]:
    channels = [part.strip() for part in text.split(",")]
    return channels if len(channels) > 1 else text


def run(args: argparse.Namespace) -> int:
    """Run the study, and print its progress, alerts and failures."""
    options = dict(args.option)
    if args.pair:
        options["pairs"] = [tuple(pair) for pair in args.pair]
    if args.window and method_name(args.method) == "cooperative-rbpf":
        options |= dict(zip(("tmin", "tmax"), args.window, strict=True))
    settings = Settings.of(
        events=args.event,
        components=_components(args),
        band=args.band,
        epoch=args.epoch,
        baseline=None if args.no_baseline else args.baseline,
        reference=args.reference,
        reject=None if args.reject is None else args.reject / 1e6,
        eog=args.eog,
        responses=args.response,
        query=args.query,
        method=args.method,
        options=options,
        delay=args.delay,
        add_reference=args.add_reference,
        ignore=args.ignore,
        unit=args.unit,
        metadata_query=args.metadata_query,
        match=args.match,
        subject=args.subject,
        lateralize=args.lateralize,
        remove_asymmetry=args.remove_asymmetry,
        remove_overlap=args.remove_overlap,
    )
    study = run_study(
        args.recordings,
        args.out,
        settings,
        metadata=args.metadata,
        participants=args.participants,
        formulas=args.formula,
        reports=not args.no_reports,
        n_jobs=args.jobs,
        scheduler=args.scheduler,
        own_process=args.own_process,
        overwrite=args.overwrite,
        say=lambda line: print(line, flush=True),
    )
    for alert in study.alerts:
        print(f"warning: {alert}", file=sys.stderr)
    if study.failed:
        print(f"error: {study.failure_message()}", file=sys.stderr)
    return 1 if study.failed else 0
