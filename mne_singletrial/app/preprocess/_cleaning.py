"""The steps of preprocessing that continuous data and saved Epochs share."""

import inspect
from typing import Any

import mne
import numpy as np

from mne_singletrial._log import listing
from mne_singletrial.app._settings import BASELINE, Settings
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.contract._channels import find_channel, resolve_picks
from mne_singletrial.tracking._cooperative import CooperativeRBPF

SATURATED = "saturated or flat"
_PAIRS = inspect.signature(CooperativeRBPF).parameters["pairs"].default


def measured_channels(settings: Settings) -> list[str]:
    """List the channels that the user asked to measure, as they spelled them."""
    if settings.method == "cooperative-rbpf":
        return [str(name) for name in np.ravel(settings.options.get("pairs", _PAIRS))]
    return [str(name) for c in settings.components for name in np.ravel(c.channel or [])]


def named(data: Any, names: Any) -> list[str]:
    """Give the data's own spelling of each channel name."""
    return [data.ch_names[find_channel(name, data.ch_names)] for name in names]


def reference_channels(data: Any, settings: Settings) -> list[str]:
    """List the reference channels; there are none for the average."""
    return [] if settings.reference == ("average",) else named(data, settings.reference)


def leave_out(recording: Recording, data: Any, names: list[str]) -> None:
    """Mark channels as bad, and say so."""
    if names:
        data.info["bads"] = [*data.info["bads"], *names]
        recording.notes.append(f"Marked as bad, being flat or saturated: {listing(names)}.")


def rereference(data: Any, settings: Settings) -> None:
    """Apply the reference that was asked for, if any."""
    if settings.reference:
        data.set_eeg_reference(reference_channels(data, settings) or "average")


def regress_eyes(examples: Any, data: Any, settings: Settings) -> None:
    """Learn from ``examples`` how the eye channels leak into the others, and take that out."""
    if "eeg" in examples and not examples.info["custom_ref_applied"] and not examples.info["projs"]:
        examples.set_eeg_reference([])  # MNE asks to be told that the reference is final
    picks, eyes = resolve_picks(data.info, None), named(data, settings.eog)
    weights = mne.preprocessing.EOGRegression(picks, picks_artifact=eyes).fit(examples).coef_
    # MNE's own subtraction centres each epoch's eye channels, which would undo the baseline.
    # All channels go in at once, since the Epochs of MNE 1.11 ignore picks here.
    mixing, leaks = np.zeros((len(data.ch_names), len(eyes))), data.get_data(eyes)
    mixing[picks] = weights
    data.apply_function(lambda x: np.subtract(x, mixing @ leaks, out=x), "all", channel_wise=False)


def choose_baseline(settings: Settings, tmin: float, notes: list[str]) -> Any:
    """Give the baseline for epochs that begin at ``tmin``."""
    if settings.baseline != "auto":
        return settings.baseline
    if tmin >= BASELINE[1]:
        notes.append("The epochs begin at or after their event, so no baseline was subtracted.")
        return None
    return None if tmin >= BASELINE[0] else BASELINE[0], BASELINE[1]
