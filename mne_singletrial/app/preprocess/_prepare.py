"""From a recording as read to the trials that a method is given."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.contract._channels import resolve_picks
from ._behaviour import Sheet, matches_query, trial_metadata
from ._cleaning import SATURATED, channel_roles
from ._continuous import cut_raw
from ._epoched import select_epochs
from ._events import find_trials
from ._labels import tidy_channels


@dataclass(frozen=True)
class Prepared:
    """The trials to estimate, and an account of all that were asked for.

    ``ledger`` has a row for each of those, indexed by its number in ``epochs.selection``:
    ``onset``, ``condition``, and ``fate``, which is empty for a good trial that was kept.
    """

    epochs: mne.BaseEpochs
    ledger: pd.DataFrame


def prepare(recording: Recording, settings: Settings, sheet: Sheet | None = None) -> Prepared:
    """Filter, cut and select. The recording's data are changed, and its notes added to."""
    trials = find_trials(recording, settings.events)
    metadata = trial_metadata(recording, trials, sheet, settings.responses)
    fate = np.full(len(trials), "", object)
    if settings.query:
        fate[~matches_query(settings.query, metadata, trials)] = "left out by the query"
    fate[trials["clash"].to_numpy()] = "two conditions on one sample"
    _set_up_channels(recording, settings)

    cut = cut_raw if recording.continuous else select_epochs
    epochs = cut(recording, settings, trials, metadata, fate)
    numbers = range(len(trials)) if recording.continuous else recording.data.selection[trials.index]
    ledger = trials[["onset", "condition"]].assign(fate=fate).set_axis(numbers)
    if recording.segmented:
        ledger["onset"] = np.nan  # when a segment was recorded is not in the file

    if settings.reject is not None and len(epochs):
        if "eeg" not in epochs:
            raise ValueError("The rejection threshold is for EEG, and there is no EEG channel.")
        ptp = np.ptp(epochs.get_data(resolve_picks(epochs.info, "eeg")), axis=2).max(axis=1)
        large = (ptp > settings.reject) & (ledger["fate"][epochs.selection] == "").to_numpy()
        reason = f"above {settings.reject * 1e6:g} µV"
        ledger.loc[epochs.selection[large], "fate"] = reason
        epochs.drop(large, reason)
    if (ledger["fate"] != "").all():
        raise ValueError(f"No trial is left ({_tally(ledger['fate'])}).")
    for condition, fates in ledger.groupby("condition", sort=False)["fate"]:
        if (fates != "").all():
            recording.notes.append(f"No trial of {condition!r} is left ({_tally(fates)}).")
            epochs.drop(np.isin(epochs.selection, fates.index), SATURATED)
    # The conditions that are left, in the order that the user named them.
    order = [name for event in settings.events for name in (event, event.partition("=")[0])]
    left = {name: code for name, code in epochs.event_id.items() if code in epochs.events[:, 2]}
    epochs.event_id = {name: left[name] for name in [*order, *left] if name in left}
    return Prepared(epochs, ledger)


def _tally(reasons: pd.Series) -> str:
    return listing(f"{n} {reason}" for reason, n in reasons.value_counts().items())


def _set_up_channels(recording: Recording, settings: Settings) -> None:
    data = recording.data
    measured, reference, eyes = channel_roles(data, settings)
    kept = measured + reference
    if both := set(kept) & set(eyes):
        raise ValueError(f"{listing(both)} cannot be both regressed out and used as EEG.")
    if bad := set(kept + eyes) & set(data.info["bads"]):
        raise ValueError(f"The file marks {listing(sorted(bad))} as bad. Name another channel.")
    data.set_channel_types(dict.fromkeys(eyes, "eog"), on_unit_change="ignore")
    recording.notes += tidy_channels(data, kept)
