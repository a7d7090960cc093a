"""Projectors, the reference and the eyes: what mixes one channel into another."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count
from mne_singletrial.app.io._recording import Recording, set_types
from mne_singletrial.contract._channels import resolve_picks
from ._labels import types_by_name
from ._roles import Roles


def take_average_projector(recording: Recording, settings: Settings) -> Settings:
    """Turn an average reference that the file leaves unapplied into our own, unless one is named.

    Ours leaves out the channels that turn out not to be scalp EEG.
    """
    projectors = recording.data.info["projs"]
    average = [p["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF and not p["active"] for p in projectors]
    if not any(average):
        return settings
    projectors[:] = [p for p, taken in zip(projectors, average, strict=True) if not taken]
    if settings.reference:
        return settings
    recording.notes.append(
        "The file has an unapplied projector for the average reference. As MNE would when it cuts "
        "epochs, that reference was applied."
    )
    return replace(settings, reference=("average",))


def rereference(recording: Recording, data: Any, settings: Settings, roles: Roles) -> None:
    """Apply the file's projectors, and then the reference that was asked for."""
    if waiting := [p["desc"] for p in data.info["projs"] if not p["active"]]:
        bads, used = list(data.info["bads"]), resolve_picks(data.info, None)
        data.info["bads"] = [name for i, name in enumerate(data.ch_names) if i not in used]
        data.apply_proj()
        data.info["bads"] = bads
        recording.notes.append(f"The file's unapplied projectors were applied: {listing(waiting)}.")
    if not settings.reference:
        if recording.unreferenced:
            recording.notes.append(
                "BioSemi saves each channel against its CMS electrode, with the noise that all "
                "share still in it. Unless this file was re-referenced since, give --reference."
            )
        return
    data.info["projs"].clear()  # whoever opens the estimates would have them applied again
    reference = roles.reference or averaged(data) or "average"
    eyes = roles.eog if recording.unreferenced else []  # they share that noise too
    set_types(data, dict.fromkeys(eyes, "eeg"))
    data.set_eeg_reference(reference)
    set_types(data, dict.fromkeys(eyes, "eog"))


def averaged(data: Any) -> list[str]:
    """List the channels of the average reference. An outer one is not, even if it is measured."""
    names = [data.ch_names[i] for i in mne.pick_types(data.info, eeg=True)]
    outer = types_by_name(names)
    return [name for name in names if name not in outer]


def describe_reference(data: Any, settings: Settings, roles: Roles) -> list[str]:
    """Say what the EEG is referenced to, if that was changed."""
    if roles.reference:
        mean = "the mean of " if roles.reference[1:] else ""
        return [f"The reference is {mean}{listing(roles.reference)}."]
    if not (settings.reference and averaged(data)):
        return []
    text = f"The reference is the average of {count(len(averaged(data)), 'channel')}"
    if roles.online:
        return [f"{text}, with the online reference {listing(roles.online)}."]
    return [f"{text}. If the file lacks its online reference, restore that with --add-reference."]


def regress_eyes(examples: Any, data: Any, eyes: list[str]) -> None:
    """Learn from ``examples`` how the eye channels leak into the others, and take that out."""
    if "eeg" in examples and not examples.info["custom_ref_applied"] and not examples.info["projs"]:
        examples.set_eeg_reference([])  # MNE asks to be told that the reference is final
    picks = resolve_picks(data.info, None)
    weights = mne.preprocessing.EOGRegression(picks, picks_artifact=eyes).fit(examples).coef_
    # MNE's own subtraction centres each epoch's eye channels, which would undo the baseline.
    # All channels go in at once, since the Epochs of MNE 1.11 ignore picks here.
    mixing, leaks = np.zeros((len(data.ch_names), len(eyes))), data.get_data(eyes)
    mixing[picks] = weights
    data.apply_function(lambda x: np.subtract(x, mixing @ leaks, out=x), "all", channel_wise=False)
