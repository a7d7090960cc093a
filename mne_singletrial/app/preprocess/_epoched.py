"""Taking trials from a file that already holds epochs."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.contract._channels import resolve_picks
from mne_singletrial.contract._trials import ARTIFACT, marked_trials
from . import _cleaning
from .channels._reference import regress_eyes, rereference
from .channels._roles import Roles


def select_epochs(
    recording: Recording,
    settings: Settings,
    roles: Roles,
    trials: pd.DataFrame,
    metadata: pd.DataFrame,
    fate: NDArray[Any],
) -> mne.BaseEpochs:
    """Take saved Epochs as preprocessed: only what the user asked for in so many words is done."""
    _cleaning.require_trials(fate)
    kept = np.flatnonzero(fate == "")
    epochs = recording.data[trials.index[kept].to_numpy()]
    epochs.events[:, 2] = trials["code"].iloc[kept]
    epochs.event_id = dict(zip(trials["condition"], trials["code"].tolist(), strict=True))
    recording.notes.append(
        "The file holds epochs, which were taken as preprocessed: no filter ran."
    )

    if settings.delay:
        shift = round(settings.delay * epochs.info["sfreq"]) / epochs.info["sfreq"]
        epochs.shift_time(-shift)
        if epochs.baseline is not None:  # MNE leaves it where it was
            epochs.baseline = tuple(edge - shift for edge in epochs.baseline)
    if settings.epoch is not None:
        epochs.crop(*np.clip(settings.epoch, epochs.tmin, epochs.tmax))
    picks = resolve_picks(epochs.info, None)
    ptp = np.ptp(epochs.get_data(picks), axis=2)
    dead = [epochs.ch_names[i] for i in picks[~(ptp > 0).any(axis=0)]]
    if flat := set(dead) & set(roles.needed):
        raise ValueError(f"{listing(sorted(flat))} is flat. Name another channel.")
    _cleaning.mark_bad(recording, epochs, [name for name in dead if name not in roles.online])
    missing = ~np.isfinite(epochs.get_data(resolve_picks(epochs.info, None))).all(axis=(1, 2))
    np.nan_to_num(epochs.get_data(copy=False), copy=False, posinf=0, neginf=0)
    if recording.marked is not None:
        fate[kept[recording.marked[trials.index[kept]]]] = _cleaning.MARKED
    fate[kept[missing]] = _cleaning.SATURATED
    marked = (marked_trials(metadata, len(trials)) | (fate != ""))[kept]
    epochs.metadata = metadata.iloc[kept].assign(**{ARTIFACT: marked})
    _cleaning.require_trials(fate)

    rereference(recording, epochs, settings, roles)
    if roles.eog:  # what is locked to the event is the brain's, also in the eye channels
        regress_eyes(epochs[~marked].subtract_evoked(), epochs, roles.eog)
    if isinstance(settings.baseline, tuple):
        epochs.apply_baseline(settings.baseline)
    return epochs
