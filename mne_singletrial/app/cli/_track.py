"""The ``track`` subcommand."""

import argparse
import sys
import warnings

from mne_singletrial.app._settings import CHANNEL, WINDOW, Settings, method_name
from mne_singletrial.app.study._run import run_study
from mne_singletrial.contract._component import Component, as_components

_LETTERS = {"pos": "P", "neg": "N", "abs": "peak"}


def _components(args: argparse.Namespace) -> list[Component]:
    specifications = args.component
    if specifications and (args.channel or args.window or args.mode):
        warnings.warn("--component replaces --channel, --window and --mode.", stacklevel=1)
    if not specifications:
        window, mode = args.window or WINDOW, args.mode or "pos"
        specifications = [(None, *window, mode, args.channel or CHANNEL)]
    components = []
    for name, start, end, mode, channel in specifications:
        try:
            tmin, tmax = float(start), float(end)
        except (TypeError, ValueError):
            raise ValueError(f"A window is two times in seconds, not {start} {end}.") from None
        if name is None:
            centre = 500 * (tmin + tmax)
            is_p300 = mode == "pos" and 250 <= centre <= 650
            name = "P300" if is_p300 else f"{_LETTERS[mode]}{centre:.0f}"
        channels = [part.strip() for part in channel.split(",")]
        components.append(
            Component(name, tmin, tmax, mode, channels if len(channels) > 1 else channel)
        )
    return as_components(components)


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
    )
    study = run_study(
        args.recordings,
        args.out,
        settings,
        metadata=args.metadata,
        participants=args.participants,
        formulas=args.formula,
        n_jobs=args.jobs,
        scheduler=args.scheduler,
        overwrite=args.overwrite,
        say=lambda line: print(line, flush=True),
    )
    for alert in study.alerts:
        print(f"warning: {alert}", file=sys.stderr)
    if study.failed:
        print(f"error: {study.failure_message()}", file=sys.stderr)
    return 1 if study.failed else 0
