"""The ``mne-singletrial`` command. Nothing heavy is imported until the arguments are parsed."""

import argparse
import ast
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from mne_singletrial import __version__
from mne_singletrial.app._settings import BAND, CHANNEL, DEBUG, METHOD, METHODS, MODES, WINDOW
from mne_singletrial.contract._named import NAMES
from ._process import importing, start_no_threads
from ._spelling import spell_out


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see '{self.prog} --help')\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    Without ``argv`` it takes the process for its own: it tunes it, and may fork workers from it.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    args = build_parser().parse_args(spell_out(words) if words[:1] == ["track"] else words)
    args.own_process = argv is None
    os.environ.setdefault("MPLBACKEND", "Agg")  # figures go to files, also in worker processes
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack the letters of a file's name
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            return _run(args)
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return 130
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        if os.environ.get(DEBUG):
            raise
        print(f"error: {error or 'out of memory'}", file=sys.stderr)
        return 1


def _run(args: argparse.Namespace) -> int:
    if args.own_process and args.command != "detect":
        start_no_threads()
    with importing() if args.own_process else nullcontext():
        command = import_module(f"{__package__}._{args.command}")
        if args.command == "demo" or (args.command == "track" and _has_report(args)):
            import_module("mne_singletrial.app.report._page")
    status = int(command.run(args))
    if args.own_process:
        gc.freeze()  # or Python would search it all for garbage, just before it ends
    return status


def _has_report(args: argparse.Namespace) -> bool:
    return not args.no_reports or len(args.recordings) > 1


def build_parser() -> argparse.ArgumentParser:
    """Define the subcommands and their flags. Each is ``run`` by the module of its name."""
    parser = _Parser(
        prog="mne-singletrial",
        description="Single-trial ERP waveforms, amplitudes and latencies from EEG recordings.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{demo,track,detect}")

    summary = "Track the P300 in a simulated recording, and compare it with the truth."
    demo = commands.add_parser("demo", help=summary, description=summary)
    demo.add_argument(
        "--out",
        type=Path,
        default=Path("singletrial-demo"),
        metavar="DIR",
        help="the folder for the results (default: %(default)s)",
    )
    demo.add_argument("--overwrite", action="store_true", help="replace other results in DIR")

    summary = "Estimate every trial of some recordings, and write a table, Epochs and reports."
    _add_track_arguments(commands.add_parser("track", help=summary, description=summary))

    summary = "Train a P300 detector on a recording, and run it on a file or a live stream."
    _add_detect_arguments(commands.add_parser("detect", help=summary, description=summary))
    return parser


def _add_track_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RECORDING... --event NAME --out DIR [options]"
    parser.epilog = "example: mne-singletrial track s01.vhdr s02.vhdr --event 8 --out results"
    many: dict[str, Any] = {"action": "append", "default": []}
    span: dict[str, Any] = {"nargs": 2, "type": _number, "metavar": ("TMIN", "TMAX")}

    add = parser.add_argument
    add("recordings", nargs="+", metavar="RECORDING", help="a raw file, Epochs or a BIDS folder")
    add(
        "--event",
        **many,
        metavar="NAME",
        help="the marker of a condition's trials, such as 6 for 'Stimulus/S  6', or "
        "faces=1-40,99 to name and pool several, or ERPLAB's bin B1; repeat it for each condition",
    )
    add("--delay", type=float, metavar="SECONDS", help="how long the stimulus lags its marker")
    add(
        "--subject",
        metavar="PATTERN",
        help="fit a subject's recordings together as runs, by their names, as '{subject}_run*'",
    )
    add("--out", type=Path, metavar="DIR", required=True, help="the folder for the results")

    add = parser.add_argument_group("what to measure (times are in seconds)").add_argument
    add(
        "--channel",
        help=f"a channel, a mean as P3,Pz,P4, a difference as PO7-PO8, or weights as "
        f"Cz-0.5*C3-0.5*C4 (default: {CHANNEL})",
    )
    add("--window", **span, help="where the peak lies (default: {} {})".format(*WINDOW))
    add("--mode", choices=MODES, help="the peak's sign (default: pos)")
    add(
        "--component",
        **many,
        nargs=5,
        metavar=("NAME", "[TMIN", "TMAX", "MODE", "CHANNEL]"),
        help=f"a known component ({', '.join(NAMES)}), which the three flags above may adjust; "
        "or with four more values, in their place; repeat it for each component",
    )
    add(
        "--minus",
        metavar="CONDITION",
        help="measure difference waves: take this event's mean from every trial, or that of the "
        "trials with COLUMN=VALUE",
    )
    add(
        "--locked-to",
        metavar="COLUMN",
        help="count the window from this time in each trial, such as rt",
    )
    add(
        "--lateralize",
        **many,
        metavar="SIDES",
        help="measure contralateral minus ipsilateral, at a pair such as PO7/PO8; the sides are a "
        "column of left and right, or events, as in left=11,12 right=21,22",
    )
    add(
        "--remove-asymmetry",
        action="store_true",
        help="with --lateralize, take out of each trial what does not follow the side",
    )
    add(
        "--method",
        default=METHOD,
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: the first)",
    )
    add("--option", **many, type=_option, metavar="NAME=VALUE", help="an argument of the method")
    add(
        "--pair",
        **many,
        nargs=2,
        metavar=("FRONTAL", "PARIETAL"),
        help="channels for cooperative-rbpf (default: F3 P3, and F4 P4)",
    )

    add = parser.add_argument_group("preprocessing").add_argument
    add(
        "--band",
        nargs=2,
        type=_number,
        metavar=("LOW", "HIGH"),
        default=BAND,
        help="the pass band in Hz; 0 leaves a side open (default: {:g} {:g})".format(*BAND),
    )
    add("--epoch", **span, help="a trial's extent around its marker (default: -0.2 0.8)")
    add("--baseline", **span, default="auto", help="the baseline (default: -0.2 0)")
    add("--no-baseline", action="store_true", help="subtract no baseline")
    add("--reference", nargs="+", metavar="CHANNEL", help="'average' or channels (default: keep)")
    add("--add-reference", metavar="NAME", help="first restore the online reference as a channel")
    add("--ignore", **many, metavar="CHANNEL", help="leave it out of everything; may be repeated")
    add("--unit", metavar="UNIT", help="V, mV, uV or nV, if the file's own is wrong or missing")
    add("--reject", type=float, metavar="MICROVOLTS", help="drop trials of a larger peak-to-peak")
    add("--eog", **many, metavar="CHANNEL", help="regress this eye channel out; may be repeated")
    add(
        "--remove-overlap",
        action="store_true",
        help="take the responses to neighbouring markers, and to --response, out of each trial",
    )

    add = parser.add_argument_group("behaviour").add_argument
    add(
        "--response",
        **many,
        metavar="EVENT",
        help="a marker for the columns rt and response, as 201 or correct=201; repeatable",
    )
    add(
        "--metadata",
        metavar="FILE",
        help="CSV, TSV or xlsx with a row for each trial; {name} stands for each recording's name",
    )
    add("--metadata-query", metavar="TEXT", help="which rows of that file are trials")
    add("--match", metavar="COLUMN", help="pair its rows with the markers by this column of codes")
    add("--query", metavar="TEXT", help='keep trials by their metadata, as in "rt < 0.8"')

    add = parser.add_argument_group("the group").add_argument
    add(
        "--participants",
        metavar="FILE",
        help="CSV, TSV or xlsx with a row for each person, named in its column participant_id "
        "(default: BIDS's participants.tsv)",
    )
    add(
        "--formula",
        **many,
        metavar="TEXT",
        help='a test for the group\'s report, as "latency ~ condition * group"; repeatable',
    )

    add = parser.add_argument_group("running").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="recordings at once; -1 for every core")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler's address or scheduler file")
    add("--no-reports", action="store_true", help="skip each recording's report, not the group's")
    add("--overwrite", action="store_true", help="replace results of other inputs or settings")


def _add_detect_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RECORDING --event NAME (--input FILE | --stream NAME) [options]"
    parser.epilog = "example: mne-singletrial detect run1.vhdr --event 8 --input run2.vhdr"
    add = parser.add_argument
    add("recording", type=Path, metavar="RECORDING", help="the continuous recording to train on")
    add("--event", action="append", required=True, metavar="NAME", help="the targets' marker")
    source = parser.add_mutually_exclusive_group(required=True).add_argument
    source("--input", type=Path, metavar="FILE", help="detect in this recording")
    source("--stream", metavar="NAME", help="detect on this Lab Streaming Layer stream")
    add("--out", type=Path, metavar="FILE", help="also write the printed table to this CSV file")
    add("--overwrite", action="store_true", help="replace that file if it exists")

    add = parser.add_argument_group("the detector (times are in seconds)").add_argument
    add("--method", choices=("p300", "kalman-svm"), default="p300", help="(default: %(default)s)")
    add("--channel", action="append", help="a channel to use; repeatable (default: all data ones)")
    add(
        "--false-alarm-rate",
        type=float,
        default=0.01,
        metavar="SHARE",
        help="the accepted share of steps without a target that fire (default: %(default)s)",
    )
    seconds: dict[str, Any] = {"type": float, "metavar": "SECONDS"}
    add("--window", **seconds, default=0.6, help="a window's length (default: %(default)s)")
    add("--step", **seconds, default=0.2, help="the time between decisions (default: %(default)s)")
    add(
        "--band",
        nargs=2,
        type=float,
        default=(0.5, 20.0),
        metavar=("LOW", "HIGH"),
        help="the causal pass band in Hz; 0 leaves a side open (default: 0.5 20)",
    )

    add = parser.add_argument_group("with --stream").add_argument
    add("--duration", **seconds, help="stop after this much signal (default: at Ctrl-C)")
    add("--timeout", **seconds, default=5.0, help="how long to wait for data (default: 5)")
    add("--unit", choices=("V", "mV", "uV"), help="the samples' unit (default: as the stream says)")


def _number(text: str) -> float | str | None:
    if text == "auto":  # argparse also converts a default that is text
        return text
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.25") from None


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as drift=0.01")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value
