"""What becomes of trials and channels that cannot be used, continuous or saved as Epochs."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.contract._channels import resolve_picks

# Trials of these fates keep their rows, flagged as artefacts.
SATURATED, MARKED = "saturated or flat", "marked for rejection in the file"


class NoTrialsError(ValueError):
    """A sound recording has nothing to measure, which one of a subject's runs may well not."""


def require_trials(fates: Iterable[str], advice: str = "") -> None:
    """Refuse to go on if every trial has a reason to be dropped."""
    if "" not in (fates := list(fates)):
        raise NoTrialsError(f"No trial is left ({tally(fates)}). {advice}".strip())


def tally(reasons: Iterable[str]) -> str:
    """Count each reason, the commonest first."""
    return listing(f"{n} {reason}" for reason, n in Counter(reasons).most_common())


def mark_bad(recording: Recording, data: Any, names: list[str]) -> None:
    """Mark channels as bad, and say so."""
    if names:
        data.info["bads"] = [*data.info["bads"], *names]
        recording.notes.append(f"Marked as bad, being flat or saturated: {listing(names)}.")


def reject(epochs: mne.BaseEpochs, ledger: pd.DataFrame, limit: float) -> list[str]:
    """Drop the trials in which an EEG channel spans more than ``limit``, and say which did."""
    if "eeg" not in epochs:
        raise ValueError("The rejection threshold is for EEG, and there is no EEG channel.")
    picks = resolve_picks(epochs.info, "eeg")
    over = np.ptp(epochs.get_data(picks), axis=2) > limit  # (trial, channel)
    over &= (ledger["fate"][epochs.selection] == "").to_numpy()[:, None]
    large, reason = over.any(axis=1), f"above {limit * 1e6:g} µV"
    if not large.any():
        return []
    ledger.loc[epochs.selection[large], "fate"] = reason
    counts = Counter(epochs.ch_names[picks[i]] for i in np.nonzero(over)[1])
    epochs.drop(large, reason)
    where = listing((f"{name} ({n})" for name, n in counts.most_common()), 6)
    advice = " To keep them, take a channel out with --ignore or --eog." * bool(large.mean() > 0.25)
    return [f"{count(large.sum(), 'trial')} went {reason}, at {where}.{advice}"]
