"""Joining a subject's runs, each prepared by itself, into one set of trials."""

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app.io._columns import retype
from mne_singletrial.contract._trials import RUN
from ._prepare import Prepared, settle_conditions


def join_runs(runs: dict[str, Prepared], notes: list[str]) -> Prepared:
    """Lay runs end to end. Their trials are numbered on, and the ledger gains ``recording``."""
    first = next(iter(runs.values()))
    names = _shared_channels(runs, notes)
    ledgers, selections, events, metadata = [], [], [], []
    event_id: dict[str, int] = {}
    n_before = last_sample = 0
    for name, run in runs.items():
        epochs = run.epochs
        for label, code in epochs.event_id.items():  # saved Epochs may each have their own codes
            taken = code in event_id.values()
            event_id.setdefault(label, max(event_id.values()) + 1 if taken else code)
        codes = {code: event_id[label] for label, code in epochs.event_id.items()}
        samples = epochs.events[:, 0] + last_sample
        events.append(
            np.column_stack([samples, 0 * samples, [*map(codes.get, epochs.events[:, 2])]])
        )
        ledgers.append(run.ledger.assign(recording=name).set_axis(run.ledger.index + n_before))
        selections.append(epochs.selection + n_before)
        parts = name + "/" + epochs.metadata[RUN].astype(str) if RUN in epochs.metadata else name
        metadata.append(epochs.metadata.assign(**{RUN: parts}))
        n_before += len(epochs.drop_log)
        last_sample = samples.max() + len(epochs.times)

    info = mne.pick_info(first.epochs.info, [first.epochs.ch_names.index(x) for x in names])
    info["bads"] = [x for x in names if any(x in run.epochs.info["bads"] for run in runs.values())]
    table = pd.concat(metadata, ignore_index=True)
    joined = mne.EpochsArray(
        np.concatenate([run.epochs.get_data(names) for run in runs.values()]),
        info,
        np.concatenate(events),
        first.epochs.tmin,
        event_id,
        proj=False,
        on_missing="ignore",
        metadata=retype(table).assign(**{RUN: table[RUN]}),
        selection=np.concatenate(selections),
        drop_log=tuple(reasons for run in runs.values() for reasons in run.epochs.drop_log),
    )
    joined.baseline = first.epochs.baseline
    ledger = pd.concat(ledgers)
    _require_events(first, ledger)
    notes += settle_conditions(joined, ledger, first.settings)
    remarks = [f"Its runs, in the order taken, are {listing(runs)}."] * (len(runs) > 1)
    remarks += by_run({name: run.remarks for name, run in runs.items()})
    unused = [label for run in runs.values() for label in run.unused]
    return Prepared(joined, ledger, first.settings, unused, remarks)


def by_run(lines: dict[str, list[str]]) -> list[str]:
    """Give each line once, and name the runs that it is about unless it is about all."""
    merged = []
    for line in dict.fromkeys(line for own in lines.values() for line in own):
        runs = [name for name, own in lines.items() if line in own]
        merged.append(line if len(runs) == len(lines) else f"{listing(runs)}: {line}")
    return merged


def _shared_channels(runs: dict[str, Prepared], notes: list[str]) -> list[str]:
    """List the channels that every run has. Their trials must have the same samples."""
    (name, first), *others = ((name, run.epochs) for name, run in runs.items())
    for other, epochs in others:
        if epochs.times.shape != first.times.shape or not np.allclose(epochs.times, first.times):
            spans = [
                f"{e.tmin:g} to {e.tmax:g} s at {e.info['sfreq']:g} Hz" for e in (first, epochs)
            ]
            raise ValueError(
                f"The runs {name} ({spans[0]}) and {other} ({spans[1]}) cannot be fitted together. "
                "Resample or crop them alike, or leave one out."
            )
    held = [set(run.epochs.ch_names) for run in runs.values()]
    if lost := sorted(set.union(*held) - set.intersection(*held)):
        notes.append(f"Left out, because not every run has them: {listing(lost)}.")
    return [channel for channel in first.ch_names if channel not in lost]


def _require_events(first: Prepared, ledger: pd.DataFrame) -> None:
    """Refuse what each run was let off: an event, or the responses, that none of them has."""
    found = set(ledger["condition"])
    events = first.settings.events
    if lacking := [e for e in events if e not in found and e.partition("=")[0] not in found]:
        others = listing(map(repr, sorted({*first.unused, *ledger["marker"]})), 80)
        raise ValueError(
            f"No run has the event {listing(map(repr, lacking))}. There are: {others}."
        )
    if "rt" in ledger and ledger["rt"].isna().all():
        raise ValueError(f"--response: No run has a response {listing(first.settings.responses)}.")
