"""The ``detect`` subcommand."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain, islice
from pathlib import Path

import mne
import numpy as np

from mne_singletrial._log import listing
from mne_singletrial.app.io._read import read_recording
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.app.preprocess._events import find_trials
from mne_singletrial.app.preprocess.channels._labels import tidy_channels
from mne_singletrial.contract._channels import find_channel
from mne_singletrial.detection._kalman_svm import KalmanSVMDetector
from mne_singletrial.detection.stream._detector import StreamDetector


def run(args: argparse.Namespace) -> int:
    """Train, then print a CSV row for each detection. Everything else goes to standard error."""
    _check_out(args)
    if args.input and (args.duration is not None or args.unit):
        raise ValueError("--duration and --unit go with --stream, not with --input.")
    channels = [name.strip() for given in args.channel or [] for name in given.split(",")]
    with mne.use_log_level("error"):
        training = _read(args.recording, channels)
        other = _read(args.input, channels) if args.input else None
        stream = _train(training, channels, args)
        if other is not None:
            _detect_in_file(stream, other, args)
            return 0
        _say(f"Listening for {args.stream!r}. Stop with Ctrl-C.")
        _write("onset,score,timestamp", _live_rows(stream, args), args.out)
    return 0


def _check_out(args: argparse.Namespace) -> None:
    out = args.out
    if out is None:
        return
    if out.suffix.lower() != ".csv" or out.is_dir():  # which also keeps it off any recording
        raise ValueError(f"--out must name a .csv file, got {out}.")
    if not out.parent.is_dir():
        raise ValueError(f"There is no folder {out.parent} for --out. Create it first.")
    if out.exists() and not args.overwrite:
        raise ValueError(f"{out} exists. Name another file, or pass --overwrite.")


def _read(path: Path, channels: list[str]) -> Recording:
    """Read a continuous recording, with its pauses as the annotations that detection heeds."""
    recording = read_recording(path)
    if not recording.continuous:
        raise ValueError(
            f"{path.name} is cut into trials, and detect needs a continuous recording."
        )
    raw = recording.data
    for pause in recording.pauses:
        raw.annotations.append(raw.first_time + pause, 0, "EDGE boundary")
    for note in [*recording.notes, *tidy_channels(raw, channels)]:
        _say(f"{path.name}: {note}")
    return recording


def _train(recording: Recording, channels: list[str], args: argparse.Namespace) -> StreamDetector:
    raw = recording.data
    stream = StreamDetector(
        KalmanSVMDetector() if args.method == "kalman-svm" else None,
        false_alarm_rate=args.false_alarm_rate,
        window=args.window,
        step=args.step,
        l_freq=args.band[0] or None,
        h_freq=args.band[1] or None,
        picks=sorted({find_channel(name, raw.ch_names) for name in channels}) or None,
    )
    targets = find_trials(recording, args.event)["onset"].to_numpy()
    stream.fit(raw, targets)
    _say(
        f"Trained on {len(targets)} targets, with {listing(stream.ch_names_, 10)}. Held out, "
        f"{stream.hit_rate_:.0%} of them were found, at up to "
        f"{60 * args.false_alarm_rate / args.step:.2g} false alarms a minute."
    )
    return stream


def _detect_in_file(stream: StreamDetector, recording: Recording, args: argparse.Namespace) -> None:
    raw = recording.data
    if args.input.resolve() == args.recording.resolve():
        _say("warning: this is the training recording, so its results are too good.")
    found = stream.annotate(raw)
    onsets = found.onset - (0 if found.orig_time is None else raw.first_time)
    rows = (f"{t:.3f},{extra['score']:.3f}" for t, extra in zip(onsets, found.extras, strict=True))
    _write("onset,score", rows, args.out)

    minutes = raw.n_times / raw.info["sfreq"] / 60
    _say(f"Detections: {len(onsets)} in {minutes:.1f} minutes.")
    try:
        targets = find_trials(recording, args.event)["onset"].to_numpy()
    except ValueError:  # a recording to detect in need not have markers
        return
    near = np.abs(onsets[:, None] - targets) <= args.window / 2
    _say(
        f"Its own markers show {near.any(axis=0).sum()} of {len(targets)} targets found, and "
        f"{np.sum(~near.any(axis=1)) / minutes:.1f} false alarms a minute."
    )


def _live_rows(stream: StreamDetector, args: argparse.Namespace) -> Iterator[str]:
    options = {"duration": args.duration, "timeout": args.timeout, "unit": args.unit}
    with suppress(KeyboardInterrupt):  # the usual way to end a session
        for found in stream.listen(args.stream, **options):
            yield f"{found.onset:.3f},{found.score:.3f},{found.timestamp:.3f}"


def _write(header: str, rows: Iterator[str], out: Path | None) -> None:
    """Write each row at once, so that a stream that fails loses none of those before."""
    first = list(islice(rows, 1))  # a stream that cannot be opened must leave no file
    with ExitStack() as stack:
        files = [sys.stdout]
        if out is not None:
            files.append(stack.enter_context(out.open("w", encoding="utf-8")))
        for row in chain([header], first, rows):
            for file in files:
                print(row, file=file, flush=True)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
