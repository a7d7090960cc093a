"""Which of a recording's markers are the responses that the user named."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app.io._recording import Recording, merge_markers
from mne_singletrial.app.preprocess._names import RESPONSE, STIMULUS, Catalogue, is_range

Times = NDArray[np.float64]

STEADY = 0.03  # s; a computer's timing varies by less, and a person's by more


def spread(values: Times) -> float:
    """Give the interquartile range."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def restore_responses(recording: Recording, responses: Sequence[str]) -> None:
    """Take the responses from the recording itself, if its events.tsv lists only the stimuli."""
    if (own := recording.replaced) is None:
        return
    listed, recorded = (
        Catalogue(recording.markers["label"], recording.codes),
        Catalogue(own["label"]),
    )
    members = [member for response in responses for member in listed.members(response)[1]]
    if any(listed.find(member, kind) for member in members for kind in (RESPONSE, STIMULUS)):
        return
    labels = [label for member in members for label in recorded.find(member, RESPONSE)]
    if labels:
        recording.markers = merge_markers(recording.markers, own[own["label"].isin(labels)])
        recording.notes.append("events.tsv has none of the responses, so the recording's count.")


def name_responses(
    recording: Recording,
    catalogue: Catalogue,
    trials: pd.DataFrame,
    responses: Sequence[str],
    *,
    partial: bool,
) -> dict[str, str]:
    """Give each response's label what the column ``response`` is to say for it."""
    pools = [catalogue.members(response) for response in responses]
    members = [member for _, pool in pools for member in pool]
    found = {member: catalogue.find(member, RESPONSE) for member in members}
    hint = ""
    if not any(found.values()):  # many labs send responses through the port for stimuli
        for member in members:
            labels = catalogue.find(member, STIMULUS)
            times = recording.markers["onset"][recording.markers["label"].isin(labels)].to_numpy()
            if labels and _are_stimuli(times, trials["onset"].to_numpy()):
                hint = f" {labels[0]!r} is timed like a stimulus; if it is meant, name it in full."
            else:
                found[member] = labels
    if (lacking := [member for member in members if not found[member]]) and not partial:
        message = f"--response: There is no event {listing(map(repr, lacking))}.{hint}"
        if len(lacking) == len(members):
            raise ValueError(f"{message} {catalogue.describe()}")
        recording.notes.append(message)  # a subject may never have pressed one of the buttons

    names = {}
    for name, pool in pools:
        for member in pool:
            for label in found[member]:
                number = catalogue.meanings[label].number
                own = label if number is None else str(number)
                names[label] = name or (own if is_range(member) or found[member][1:] else member)
    return names


def _are_stimuli(times: Times, onsets: Times) -> bool:
    """Tell whether markers take turns with the trials' own as their equals, or are among them."""
    if np.isin(times, onsets).any():
        return True
    order = np.argsort(np.r_[times, onsets])
    merged, theirs = np.r_[times, onsets][order], order < len(times)
    gaps, turns = np.diff(merged), np.diff(theirs.astype(int))
    lags, leads = gaps[turns == 1], gaps[turns == -1]
    if not (len(lags) and len(leads)):
        return not len(lags)
    if abs(lags.min() - leads.min()) < STEADY and np.mean(lags < lags.min() + STEADY) > 0.25:
        return True  # both keep one clock
    # Responses are nearer to one side, or start the next trial, or leave the trials' rhythm alone.
    ratio = np.quantile(lags, 0.1) / np.quantile(leads, 0.1)
    rhythm = spread(np.diff(onsets)) if len(onsets) > 1 else np.inf
    steadier = min(rhythm, spread(leads)) < min(spread(lags) / 3, STEADY) - 1e-6
    return bool(2 / 3 < ratio < 3 / 2 and not (steadier and len(lags) > 4))
