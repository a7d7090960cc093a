"""From the events that the user names to trials."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.app.io._triggers import SETTLING
from mne_singletrial.contract._conditions import event_names
from ._names import RESPONSE, STIMULUS, Catalogue, is_range


def find_trials(
    recording: Recording, events: Sequence[str], *, partial: bool = False
) -> pd.DataFrame:
    """List the trials of the named events, in order. If ``partial``, some events may be lacking.

    The table has the markers' ``onset``, ``label`` and ``fields``, the ``condition``, its ``code``
    (which is the same in every recording) and ``clash`` (another condition's marker has the same
    sample). For Epochs, its index is each trial's position in them, and no events means all.
    """
    if recording.continuous:
        _drop_steps(recording)
    markers = candidates(recording, named=bool(events))
    catalogue = Catalogue(markers["label"], recording.codes)
    if events:
        conditions, codes = _conditions(recording, catalogue, events, partial=partial)
    elif recording.continuous:
        raise ValueError(f"Name the trials' event with --event. {catalogue.describe()}")
    else:
        conditions, codes = {label: label for label in catalogue.counts}, recording.data.event_id
    trials = markers.loc[markers["label"].isin(conditions), ["onset", "label", "fields"]]
    condition = trials["label"].map(conditions)
    trials = trials.assign(condition=condition, code=condition.map(codes), clash=False)
    if not (recording.continuous or recording.segmented):
        return trials

    # A trigger and its annotation may round to neighbouring samples.
    sample = (trials["onset"] * recording.data.info["sfreq"]).round()
    twice = (sample.groupby(condition.to_numpy()).diff() <= 1).to_numpy()
    if twice.any():
        recording.notes.append(
            f"{count(twice.sum(), 'marker')} repeated another on the same sample or the next, and "
            "gave no second trial."
        )
    return trials[~twice].assign(clash=sample[~twice].duplicated(keep=False).to_numpy())


def candidates(recording: Recording, *, named: bool = True) -> pd.DataFrame:
    """List the markers that a trial could be locked to."""
    markers, onsets = recording.markers, recording.onsets
    if onsets is None:
        return markers
    fields: list[dict] = [{} for _ in onsets]
    if recording.segmented:  # a segment may have several markers at its event
        reach = 0.999 / recording.data.info["sfreq"]
        segment = np.searchsorted(onsets, markers["onset"] - reach).clip(max=len(onsets) - 1)
        at_event = np.abs(markers["onset"].to_numpy() - onsets[segment]) < reach
        markers = markers.set_axis(segment).assign(onset=onsets[segment])[at_event]
        if named:
            return markers
        for index, more in markers["fields"].items():
            fields[index] = more | fields[index]
    labels = event_names(recording.data).tolist()
    return pd.DataFrame({"onset": onsets, "label": labels, "fields": fields})


def _conditions(
    recording: Recording, catalogue: Catalogue, events: Sequence[str], *, partial: bool
) -> tuple[dict[str, str], dict[str, int]]:
    """Give each chosen label its condition, and each condition its place among the events."""
    pools = [(event, *catalogue.members(event)) for event in events]
    kind = STIMULUS
    # Bare numbers lock trials to responses only where they could mean no stimulus.
    if not any(catalogue.find(member) for *_, members in pools for member in members) and not any(
        meaning.lettered and meaning.kind == STIMULUS for meaning in catalogue.meanings.values()
    ):
        kind = RESPONSE

    conditions: dict[str, str] = {}
    spelled_out = {member for *_, members in pools for member in members}
    for event, name, members in pools:
        found = {member: catalogue.find(member, kind) for member in members}
        lacking = [member for member in members if not found[member]]
        if len(lacking) == len(members) and not partial:
            raise ValueError(_no_event(catalogue, members))
        if lacking and not partial:
            recording.notes.append(f"Of {event!r}, the recording lacks {listing(lacking)}.")
        for member, labels in found.items():
            # 'target' leaves 'target/left' to an event that names it in full.
            taken = spelled_out - set(members) if member in labels else set()
            for label in (label for label in labels if label not in taken):
                if conditions.setdefault(label, name or event) != (name or event):
                    raise ValueError(
                        f"The events {conditions[label]!r} and {event!r} both mean {label!r}. "
                        "A trial can have only one condition."
                    )
    names = dict.fromkeys(name or event for event, name, _ in pools)
    return conditions, {name: code for code, name in enumerate(names, 1)}


def is_pool(event: str) -> bool:
    """Tell whether an event, as the user wrote it, is a list or a range."""
    members = event.rpartition("=")[2]
    return "," in members or is_range(members)


def _no_event(catalogue: Catalogue, members: list[str]) -> str:
    message = f"There is no event {listing(map(repr, members))}."
    if presses := [label for member in members for label in catalogue.find(member, RESPONSE)]:
        message += f" To lock trials to a response, name it in full, as {presses[0]!r}."
    return f"{message} {catalogue.describe()}"


def _drop_steps(recording: Recording) -> None:
    """Drop the markers that a recorder wrote while the lines of a port were still switching."""
    markers, sfreq = recording.markers, recording.data.info["sfreq"]
    meanings = Catalogue(markers["label"], recording.codes).meanings
    labels, gaps = markers["label"].tolist(), np.diff(markers["onset"]) * sfreq
    steps: dict[str, list[int]] = {}
    for index in np.flatnonzero((gaps > 0.5) & (gaps < max(SETTLING * sfreq, 1) + 0.5)).tolist():
        step, code = meanings[labels[index]], meanings[labels[index + 1]]
        both = step.kind == code.kind and step.number != code.number
        if both and step.number and code.number and not step.number & ~code.number:
            steps.setdefault(labels[index + 1], []).append(index)
    # If it happens every time, the experiment sends two codes on purpose.
    chance = [i for label, some in steps.items() if len(some) < labels.count(label) for i in some]
    if chance:
        recording.markers = markers.drop(markers.index[chance]).reset_index(drop=True)
        recording.notes.append(
            f"{count(len(chance), 'marker')} held some of the bits of a code that came a sample "
            f"later, as {labels[chance[0]]!r} before {labels[chance[0] + 1]!r}, and gave no trial."
        )
