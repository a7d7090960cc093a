"""Taking trials from a file that already holds epochs."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.app.preprocess._cleaning import (
    SATURATED,
    leave_out,
    measured_channels,
    named,
    reference_channels,
    regress_eyes,
    rereference,
)
from mne_singletrial.contract._channels import resolve_picks
from mne_singletrial.contract._trials import ARTIFACT, marked_trials


def select_epochs(
    recording: Recording,
    settings: Settings,
    trials: pd.DataFrame,
    metadata: pd.DataFrame,
    fate: NDArray[Any],
) -> tuple[mne.BaseEpochs, NDArray[np.intp]]:
    """Take saved Epochs as preprocessed: only what the user asked for in so many words is done."""
    numbers = recording.data.selection[trials.index]
    if (fate != "").all():
        raise ValueError(f"No trial is left ({listing(dict.fromkeys(fate))}).")
    epochs = recording.data[trials.index[fate == ""].to_numpy()]
    codes, names = pd.factorize(trials["condition"][fate == ""])
    if list(epochs.event_id) != list(names) or len(names) > 1:
        original = pd.Series(epochs.events[:, 2]).groupby(codes).min()
        epochs.events[:, 2] = original.to_numpy()[codes]
        epochs.event_id = dict(zip(names, original.tolist(), strict=True))
    recording.notes.append(
        "The file holds epochs, which were taken as preprocessed: no filter ran."
    )

    if settings.epoch is not None:
        epochs.crop(*np.clip(settings.epoch, epochs.tmin, epochs.tmax))
    picks = resolve_picks(epochs.info, None)
    swing = np.ptp(epochs.get_data(picks), axis=2)
    needed = named(epochs, measured_channels(settings)) + reference_channels(epochs, settings)
    dead = [epochs.ch_names[i] for i in picks[~(swing > 0).any(axis=0)]]
    if not settings.reference and (flat := set(dead) & set(needed)):
        raise ValueError(f"{listing(sorted(flat))} is flat. Name another channel.")
    leave_out(recording, epochs, [name for name in dead if name not in needed])
    missing = ~np.isfinite(epochs.get_data(resolve_picks(epochs.info, None))).all(axis=(1, 2))
    np.nan_to_num(epochs.get_data(copy=False), copy=False, posinf=0, neginf=0)
    marked = marked_trials(metadata, len(trials))[fate == ""] | missing
    epochs.metadata = metadata[fate == ""].assign(**{ARTIFACT: marked})
    fate[np.flatnonzero(fate == "")[missing]] = SATURATED

    rereference(epochs, settings)
    if settings.eog:  # what is locked to the event is the brain's, also in the eye channels
        regress_eyes(epochs[~marked].subtract_evoked(), epochs, settings)
    if isinstance(settings.baseline, tuple):
        epochs.apply_baseline(settings.baseline)
    return epochs, numbers
