"""Giving channels their standard names, their true types and, if they have none, positions."""

import re
from collections import Counter
from functools import cache
from typing import Any

import mne
import numpy as np

from mne_singletrial._log import listing
from mne_singletrial.app.io._recording import set_types
from mne_singletrial.contract._channels import channel_key

_NOT_EEG = {
    "eog": re.compile(r"eog|^eye|^(lo|io|so)[12]$|^[lr]oc\b"),
    "ecg": re.compile(r"e[ck]g"),
    "emg": re.compile(r"emg"),
    # An amplifier's further inputs, and what a headset records of itself.
    "misc": re.compile(
        r"^(gsr|eda|resp|temp|plet|erg|photo|aux|acc|trig|marker|status|sti|event|diode|audio)"
        r"|^(ex[gt]?|ana|bip)[ _-]?\d|aux$|^(gyr|mot\.|mag[ _.]?[xyz]|cq[_.]|eq[_.]|raw_cq)"
        r"|^(counter|interpolated|battery|time|sync|packet|sample|ppg|spo2|validation)"
    ),
}
_NUMBERED = re.compile(r"[a-h]\d+")  # BioSemi's larger caps count A1 to H32 along their cables


def types_by_name(names: list[str]) -> dict[str, str]:
    """Give the type of each EEG channel whose name shows that it is not on the scalp."""
    kinds = {
        name: kind
        for kind, pattern in reversed(_NOT_EEG.items())
        for name in names
        if pattern.search(channel_key(name))
    }
    # Some amplifiers call every input EXG.
    spare = {name: kind for name, kind in kinds.items() if not channel_key(name).startswith("ex")}
    return spare if len(kinds) == len(names) else kinds


def tidy_channels(data: Any, keep: list[str]) -> list[str]:
    """Mend the channels of a Raw or Epochs in place, and return notes on what was changed.

    The channels in ``keep`` are to be measured, so they stay EEG whatever their names suggest.
    """
    notes = []
    eeg = [data.ch_names[i] for i in mne.pick_types(data.info, eeg=True, exclude=[])]
    kinds = {name: kind for name, kind in types_by_name(eeg).items() if name not in keep}
    if kinds:
        set_types(data, kinds)
        changes = listing(f"{name} ({kind})" for name, kind in kinds.items())
        notes.append(f"Going by their names, these channels were not taken as EEG: {changes}.")

    montage = _template()
    # The template lists T7 before T3.
    standard = {channel_key(name): name for name in reversed(montage.ch_names)}
    # Some of such a cap's names are also 10-05 names, of quite other places.
    votes = Counter((bool(_NUMBERED.fullmatch(k)), k in standard) for k in map(channel_key, eeg))
    if votes[True, False] > votes[False, True]:
        standard = {key: name for key, name in standard.items() if not _NUMBERED.fullmatch(key)}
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
    known = {name for i in picks if channel_key(name := data.ch_names[i]) in standard}
    if known & set(montage.ch_names) and not placed and not data.info["dig"]:
        places = montage.get_positions()
        places["ch_pos"] = {name: at for name, at in places["ch_pos"].items() if name in known}
        data.set_montage(mne.channels.make_dig_montage(**places), on_missing="ignore")
    return notes


@cache
def _template() -> mne.channels.DigMontage:
    name = "colin27_1005"
    return mne.channels.make_standard_montage(
        name if name in mne.channels.get_builtin_montages() else "standard_1005"  # before MNE 1.13
    )
