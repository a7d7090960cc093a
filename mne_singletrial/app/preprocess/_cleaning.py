"""The steps of preprocessing that continuous data and saved Epochs share."""

import inspect
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.contract._channels import find_channel, resolve_picks
from mne_singletrial.tracking._cooperative import CooperativeRBPF

SATURATED = "saturated or flat"
_PAIRS = inspect.signature(CooperativeRBPF).parameters["pairs"].default


class Roles(NamedTuple):
    """The channels that the user named, as the data spell them. The average reference has none."""

    measured: list[str]
    reference: list[str]
    eog: list[str]


def channel_roles(data: Any, settings: Settings) -> Roles:
    """Find the channels that the settings name."""

    def find(names: Any) -> list[str]:
        return [data.ch_names[find_channel(str(name), data.ch_names)] for name in names]

    flag, sites = "--channel", [c.channel or [] for c in settings.components]
    if settings.method == "cooperative-rbpf":
        flag, sites = "--pair FRONTAL PARIETAL", [settings.options.get("pairs", _PAIRS)]
    try:
        measured = find(name for site in sites for name in np.ravel(site))
    except ValueError as error:
        raise ValueError(f"{error} Say where to measure with {flag}.") from None
    reference = () if settings.reference == ("average",) else settings.reference
    return Roles(measured, find(reference), find(settings.eog))


def require_trials(fate: NDArray[Any]) -> None:
    """Refuse to go on if every trial has a reason to be dropped."""
    if (fate != "").all():
        raise ValueError(f"No trial is left ({listing(dict.fromkeys(fate))}).")


def mark_bad(recording: Recording, data: Any, names: list[str]) -> None:
    """Mark channels as bad, and say so."""
    if names:
        data.info["bads"] = [*data.info["bads"], *names]
        recording.notes.append(f"Marked as bad, being flat or saturated: {listing(names)}.")


def rereference(data: Any, settings: Settings) -> None:
    """Apply the reference that was asked for, if any."""
    if settings.reference:
        data.set_eeg_reference(channel_roles(data, settings).reference or "average")


def regress_eyes(examples: Any, data: Any, settings: Settings) -> None:
    """Learn from ``examples`` how the eye channels leak into the others, and take that out."""
    if "eeg" in examples and not examples.info["custom_ref_applied"] and not examples.info["projs"]:
        examples.set_eeg_reference([])  # MNE asks to be told that the reference is final
    picks, eyes = resolve_picks(data.info, None), channel_roles(data, settings).eog
    weights = mne.preprocessing.EOGRegression(picks, picks_artifact=eyes).fit(examples).coef_
    # MNE's own subtraction centres each epoch's eye channels, which would undo the baseline.
    # All channels go in at once, since the Epochs of MNE 1.11 ignore picks here.
    mixing, leaks = np.zeros((len(data.ch_names), len(eyes))), data.get_data(eyes)
    mixing[picks] = weights
    data.apply_function(lambda x: np.subtract(x, mixing @ leaks, out=x), "all", channel_wise=False)
