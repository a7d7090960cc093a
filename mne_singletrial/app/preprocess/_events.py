"""From the events that the user names to trials and their reaction times."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.io._recording import Recording

_KINDS = {"s": "s", "stim": "s", "stimulus": "s", "r": "r", "resp": "r", "response": "r"}


def match_event(
    name: str, labels: Sequence[str], codes: Mapping[str, int] | None = None, *, prefer: str = "s"
) -> list[str]:
    """Return the labels that ``name`` means, or raise an error that lists those that exist.

    ``6``, ``S6`` and ``S  6`` all find ``Stimulus/S  6``, or the code 6 of a trigger channel.
    Where a stimulus and a response share the number, ``prefer`` (``"s"`` or ``"r"``) decides.
    ``target`` finds ``target/left`` and ``target/right``, as in MNE.
    """
    known = list(dict.fromkeys(labels))
    if name in known:
        return [name]
    found = [label for label in known if _squeeze(label) == _squeeze(name)]
    if not found and (wanted := _numbered(name)):
        kind, number = wanted
        parsed = {label: p for label in known if (p := _numbered(label))}
        if not parsed:  # only then can a code not be mistaken for another label's number
            parsed = {label: ("", code) for label, code in (codes or {}).items() if label in known}
        for acceptable in (kind, "") if kind else ("", prefer, "s", "r"):
            found = found or [label for label, p in parsed.items() if p == (acceptable, number)]
    if len(found) > 1:
        raise ValueError(f"The event {name!r} could be {listing(map(repr, found))}. Name one.")
    found = found or [label for label in known if _tags(name) <= _tags(label)]
    if not found:
        raise ValueError(f"There is no event {name!r}. {describe_events(labels)}")
    return found


def describe_events(labels: Sequence[str]) -> str:
    """List the events of a recording, each with how often it occurs."""
    if not len(labels):
        return "The recording has no markers, annotations or triggers."
    tally = sorted(Counter(labels).items())
    return f"The recording has: {listing((f'{label!r} ({n})' for label, n in tally), 80)}."


def find_trials(recording: Recording, events: Sequence[str]) -> pd.DataFrame:
    """List the trials of the named events, in order.

    An event is a name for :func:`match_event`, or ``condition=name,name`` to pool several. The
    table has ``onset`` (s), ``condition``, ``clash`` (another condition's marker has the same
    sample) and whatever else the file says of each marker. For Epochs, its index is each trial's
    position in them, and no events means all.
    """
    markers = _candidates(recording, named=bool(events))
    labels = markers["label"].tolist()
    if not events and recording.continuous:
        raise ValueError(f"Name the trials' event with --event. {describe_events(labels)}")

    conditions = {} if events else dict(zip(labels, labels, strict=True))
    for event in events:
        condition, members = event, [event]
        if "=" in event[1:] and event not in labels:
            condition, _, pooled = event.partition("=")
            members = pooled.split(",")
        for member in members:
            for label in match_event(member.strip() or member, labels, recording.codes):
                if conditions.setdefault(label, condition) != condition:
                    raise ValueError(
                        f"The events {conditions[label]!r} and {event!r} both mean {label!r}. "
                        "A trial can have only one condition."
                    )
    # A file's own column of that name must not pass for ours.
    trials = markers.rename(columns={"condition": "metadata_condition"})
    trials = trials[trials["label"].isin(conditions)].dropna(axis="columns", how="all")
    trials = trials.assign(condition=trials["label"].map(conditions), clash=False)
    if not (recording.continuous or recording.segmented):
        return trials.assign(onset=markers["onset"]).drop(columns="label")

    sample = (trials["onset"] * recording.data.info["sfreq"]).round()
    twice = pd.concat([sample, trials["condition"]], axis="columns").duplicated()
    if twice.any():
        recording.notes.append(
            f"{count(twice.sum(), 'marker')} repeated another on the same sample, and gave no "
            "second trial."
        )
    trials = trials[~twice].assign(clash=sample[~twice].duplicated(keep=False).to_numpy())
    return trials.drop(columns="label")


def _candidates(recording: Recording, *, named: bool) -> pd.DataFrame:
    """List the markers that a trial could be locked to."""
    markers, onsets = recording.markers, recording.onsets
    if onsets is None:
        return markers
    if recording.segmented and named:  # a segment may have several markers at its event
        reach = 0.999 / recording.data.info["sfreq"]
        segment = np.searchsorted(onsets, markers["onset"] - reach).clip(max=len(onsets) - 1)
        at_event = np.abs(markers["onset"].to_numpy() - onsets[segment]) < reach
        return markers.set_axis(segment).assign(onset=onsets[segment])[at_event]
    names = {code: label for label, code in recording.data.event_id.items()}
    labels = [names[code] for code in recording.data.events[:, 2]]
    return pd.DataFrame({"onset": onsets, "label": labels})


def reaction_times(
    recording: Recording, onsets: NDArray[np.float64], responses: Sequence[str]
) -> NDArray[np.float64]:
    """Give each trial the time (s) to its first response, or NaN if the next trial came first."""
    markers = recording.markers
    labels = markers["label"].tolist()
    matched: list[str] = []
    missing = []
    for name in responses:
        try:
            matched += match_event(name, labels, recording.codes, prefer="r")
        except ValueError as error:  # a subject may never have pressed one of the buttons
            missing.append(error)
    if not matched:
        raise ValueError(f"--response: {missing[0]}")
    recording.notes += [f"--response: {error}" for error in missing]

    margin = 0.5 / recording.data.info["sfreq"]

    def following(times: NDArray[np.float64]) -> NDArray[np.float64]:
        times = np.append(np.sort(times), np.inf)
        return times[np.searchsorted(times[:-1], onsets + margin)]

    is_response = markers["label"].isin(matched).to_numpy()
    response = following(markers["onset"].to_numpy()[is_response])
    answered = response < following(np.concatenate([onsets, recording.pauses]))
    # Other markers are either parts of every trial, as the offset of a stimulus is, or the
    # starts of trials that are not being tracked, whose responses are not ours.
    is_other = ~is_response & ~markers["label"].str.match("(?i)bad|comment|sync").to_numpy(bool)
    direct = answered & (response <= following(markers["onset"].to_numpy()[is_other]))
    if answered.sum() / 2 <= direct.sum() < answered.sum():
        recording.notes.append(
            f"In {count(answered.sum() - direct.sum(), 'trial')}, the first response came only "
            "after another marker, and was not taken for a reaction time."
        )
        answered = direct
    return np.where(answered, np.round(response - onsets, 9), np.nan)


def _squeeze(text: str) -> str:
    return "".join(text.split()).casefold()


def _tags(label: str) -> set[str]:
    return set(_squeeze(label).split("/"))


def _numbered(label: str) -> tuple[str, int] | None:
    """Split a label such as ``Stimulus/S  6`` into its kind (s, r or none) and its number."""
    parts = re.fullmatch(r"(?:([a-z]+)/?)??(s|r)?(\d+)(?:\.0+)?", _squeeze(label))
    if parts is None or (parts[1] and parts[1] not in _KINDS):
        return None
    return _KINDS.get(parts[2] or parts[1] or "", ""), int(parts[3])
