"""Finding channels, however a recording spells them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import mne
import numpy as np

from mne_singletrial._log import listing

_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_DECORATION = re.compile(r"^eeg[\s_:-]+|[\s_:-]+(ref|le|avg|car)$|\.+$")


def channel_key(name: str) -> str:
    """Reduce ``PZ``, ``Pz..`` and ``EEG Pz-Ref`` to ``pz``, and old 10-20 names to new ones."""
    bare = _DECORATION.sub("", name.strip().casefold())
    return _RENAMED.get(bare, bare)


def find_channel(name: str, ch_names: Sequence[str]) -> int:
    """Give the index of the channel with this name, or else of the only one spelled like it."""
    if name in ch_names:
        return ch_names.index(name)
    alike = [i for i, other in enumerate(ch_names) if channel_key(other) == channel_key(name)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise ValueError(
            f"Channel {name!r} could be any of {listing(ch_names[i] for i in alike)}. "
            "Give the exact name."
        )
    raise ValueError(f"There is no channel {name!r}. Choose from: {listing(ch_names, 70)}.")


def channel_like(name: str, ch_names: Sequence[str]) -> str | None:
    """Spell a channel as ``ch_names`` do; None where :func:`find_channel` would raise."""
    with suppress(ValueError):
        return ch_names[find_channel(name, ch_names)]
    return None


def resolve_picks(info: mne.Info, picks: Any) -> np.ndarray:
    """Give the indices that MNE's ``picks`` selects, ascending; by default good data channels."""
    probe = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    try:
        # As in MNE, a bad channel is left out of a type but kept when it is named.
        probe.pick("data" if picks is None else picks, exclude="bads", verbose="error")
    except (ValueError, IndexError) as error:
        wanted = "good data channel" if picks is None else f"match for picks={picks!r}"
        raise ValueError(
            f"The epochs have no {wanted}. Set picks to any of: {listing(info['ch_names'], 70)}."
        ) from error
    kept = set(probe.ch_names)
    return np.flatnonzero([name in kept for name in info["ch_names"]])
