"""Channels on the scalp, and how a source spreads over them."""

from collections.abc import Sequence
from functools import cache, lru_cache

import mne
import numpy as np

TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"),
    *("T7", "C3", "Cz", "C4", "T8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)


def as_names(ch_names: Sequence[str] | str | None, default: Sequence[str]) -> list[str]:
    """Turn the argument ``ch_names`` into a list."""
    names = default if ch_names is None else ch_names
    return [names] if isinstance(names, str) else list(names)


def make_info(ch_names: Sequence[str] | str | None, sfreq: float) -> mne.Info:
    """Describe EEG channels at their 10-10 positions; ``None`` is the 19 of the 10-20 system."""
    names = tuple(as_names(ch_names, TEN_TWENTY))
    if not names or len(set(names)) < len(names):
        raise ValueError(f"ch_names must name at least one channel, each once; got {names}.")
    if not 0 < sfreq < np.inf:
        raise ValueError(f"sfreq must be a positive number of Hz, got {sfreq}.")
    return _placed_info(names, float(sfreq)).copy()


def directions(info: mne.Info) -> np.ndarray:
    """Give unit vectors from the head's centre to the channels, shape (n_channels, 3).

    Names are tried first: the caps' own coordinates need not be centred on the head.
    """
    known = _known_directions()
    unknown = [name for name in info["ch_names"] if name.lower() not in known]
    if not unknown:
        return np.array([known[name.lower()] for name in info["ch_names"]])
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    if not (np.isfinite(positions).all() and positions.any(axis=1).all()):
        raise ValueError(
            f"The positions of {unknown} are unknown, so no response can be spread over them. "
            "Call set_montage on the background, or drop those channels."
        )
    return positions / np.linalg.norm(positions, axis=1, keepdims=True)


def topography(info: mne.Info, centre: str, spread: float = 0.9) -> np.ndarray:
    """Give each channel's share of a source under ``centre``, a channel or a 10-10 position.

    The share is 1 at ``centre`` and falls as a Gaussian of the angle, ``spread`` radians wide.
    """
    towards = directions(info)
    if centre in info["ch_names"]:
        source = towards[info["ch_names"].index(centre)]
    else:
        source = _known_directions()[centre.lower()]
    angle = 2 * np.arcsin(np.minimum(np.linalg.norm(towards - source, axis=1) / 2, 1))
    return np.exp(-0.5 * (angle / spread) ** 2)


@lru_cache(maxsize=16)
def _placed_info(names: tuple[str, ...], sfreq: float) -> mne.Info:
    unknown = [name for name in names if str(name).lower() not in _known_directions()]
    if unknown:
        raise ValueError(f"{unknown} are not 10-10 positions. Choose from {_cap().ch_names}.")
    return mne.create_info(list(names), sfreq, "eeg").set_montage(_cap(), match_case=False)


@cache
def _cap() -> mne.channels.DigMontage:
    # A spherical 10-10 cap, and the one whose name is the same in every release of MNE.
    return mne.channels.make_standard_montage("easycap-M1")


@cache
def _known_directions() -> dict[str, np.ndarray]:
    positions = _cap().get_positions()["ch_pos"]
    return {name.lower(): xyz / np.linalg.norm(xyz) for name, xyz in positions.items()}
