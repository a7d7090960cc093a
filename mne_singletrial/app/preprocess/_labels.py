"""Giving channels their standard names, their true types and, if they have none, positions."""

import re
from collections import Counter
from functools import cache
from typing import Any

import mne
import numpy as np

from mne_singletrial._log import listing
from mne_singletrial.contract._channels import channel_key

_NOT_EEG = {
    "eog": re.compile(r"eog|^eye|^(lo|io|so)[12]$|^[lr]oc\b"),
    "ecg": re.compile(r"e[ck]g"),
    "emg": re.compile(r"emg"),
    "misc": re.compile(r"^(gsr|eda|resp|temp|plet|erg|photo|aux|acc|trig|marker|status|sti)"),
}


def tidy_channels(data: Any, keep: list[str]) -> list[str]:
    """Mend the channels of a Raw or Epochs in place, and return notes on what was changed.

    The channels in ``keep`` are to be measured, so they stay EEG whatever their names suggest.
    """
    notes = []
    eeg = [data.ch_names[i] for i in mne.pick_types(data.info, eeg=True, exclude=[])]
    kinds = {
        name: kind
        for kind, pattern in reversed(_NOT_EEG.items())
        for name in eeg
        if pattern.search(channel_key(name)) and name not in keep
    }
    if kinds:
        data.set_channel_types(kinds, on_unit_change="ignore")
        changes = listing(f"{name} ({kind})" for name, kind in kinds.items())
        notes.append(f"Going by their names, these channels were not taken as EEG: {changes}.")

    montage = _template()
    # The template lists T7 before T3.
    standard = {channel_key(name): name for name in reversed(montage.ch_names)}
    keys = Counter(map(channel_key, data.ch_names))
    names = {
        name: standard[key]
        for name in eeg
        if (key := channel_key(name)) in standard and keys[key] == 1 and standard[key] != name
    }
    if names:
        data.rename_channels(names)
        changes = listing((f"{old} to {new}" for old, new in names.items()), 8)
        notes.append(f"Channels were given their standard names: {changes}.")

    picks = mne.pick_types(data.info, eeg=True, exclude=[])
    placed = any(np.nan_to_num(data.info["chs"][i]["loc"][:3]).any() for i in picks)
    known = any(data.ch_names[i] in montage.ch_names for i in picks)
    if known and not placed and not data.info["dig"]:
        data.set_montage(montage, on_missing="ignore")
    return notes


@cache
def _template() -> mne.channels.DigMontage:
    name = "colin27_1005"
    return mne.channels.make_standard_montage(
        name if name in mne.channels.get_builtin_montages() else "standard_1005"  # before MNE 1.13
    )
