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


def select_epochs(
    recording: Recording,
    settings: Settings,
    trials: pd.DataFrame,
    metadata: pd.DataFrame,
    fate: NDArray[Any],
) -> mne.BaseEpochs:
    """Take saved Epochs as preprocessed: only what the user asked for in so many words is done."""
    _cleaning.require_trials(fate)
    kept = np.flatnonzero(fate == "")
    epochs = recording.data[trials.index[kept].to_numpy()]
    codes, names = pd.factorize(trials["condition"].iloc[kept])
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
    ptp = np.ptp(epochs.get_data(picks), axis=2)
    roles = _cleaning.channel_roles(epochs, settings)
    needed = roles.measured + roles.reference
    dead = [epochs.ch_names[i] for i in picks[~(ptp > 0).any(axis=0)]]
    if not settings.reference and (flat := set(dead) & set(needed)):
        raise ValueError(f"{listing(sorted(flat))} is flat. Name another channel.")
    _cleaning.mark_bad(recording, epochs, [name for name in dead if name not in needed])
    missing = ~np.isfinite(epochs.get_data(resolve_picks(epochs.info, None))).all(axis=(1, 2))
    np.nan_to_num(epochs.get_data(copy=False), copy=False, posinf=0, neginf=0)
    marked = marked_trials(metadata, len(trials))[kept] | missing
    epochs.metadata = metadata.iloc[kept].assign(**{ARTIFACT: marked})
    fate[kept[missing]] = _cleaning.SATURATED

    _cleaning.rereference(epochs, settings)
    if settings.eog:  # what is locked to the event is the brain's, also in the eye channels
        _cleaning.regress_eyes(epochs[~marked].subtract_evoked(), epochs, settings)
    if isinstance(settings.baseline, tuple):
        epochs.apply_baseline(settings.baseline)
    return epochs
