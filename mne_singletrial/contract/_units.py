"""The units in which people read a trial table's columns."""

import mne
import pandas as pd

from ._sites import site_weights


def is_time(measure: str) -> bool:
    """Tell whether a column holds times."""
    words = "latency", "width", "onset", "offset"
    return measure == "rt" or any(word in measure for word in words)


def is_signal(measure: str) -> bool:
    """Tell whether a column scales with the data, and so has a polarity."""
    return not is_time(measure) and ("amplitude" in measure or "area" in measure)


def channel_unit(ch_type: str) -> tuple[float, str]:
    """Give the factor from SI units to those that MNE shows for a channel type, and their name."""
    defaults = mne.defaults.DEFAULTS
    return defaults["scalings"].get(ch_type, 1.0), defaults["units"].get(ch_type, "AU")


def site_channels(channel: str, info: mne.Info) -> list[str]:
    """Give the channels behind a name in a table, which may stand for a weighted sum."""
    return list(site_weights(channel, info["ch_names"]))


def scale_and_unit(rows: pd.DataFrame, measure: str, info: mne.Info | None) -> tuple[float, str]:
    """Give the factor from a column's SI units to those shown, and their name."""
    if is_time(measure):
        return 1e3, "ms"
    if not is_signal(measure):
        return 1.0, ""
    if info is not None:
        names = [name for held in rows["channel"].unique() for name in site_channels(held, info)]
        types = sorted(set(info.get_channel_types(list(dict.fromkeys(names)))))
        if len(types) > 1:
            raise ValueError(f"The channel types {types} have different units. Pick one of them.")
        scale, name = channel_unit(types[0])
    elif _sizes(rows).between(1e-17, 1e-9).any():
        raise ValueError("Some channels are too small for EEG. Pass info=epochs.info for the unit.")
    else:
        scale, name = channel_unit("eeg")
    return (scale * 1e3, f"{name}·ms") if "area" in measure else (scale, name)


def _sizes(rows: pd.DataFrame) -> pd.Series:
    """Give each channel's largest amplitude: MEG's lie far below EEG's, and a flat one's lower."""
    columns = [name for name in rows if "amplitude" in name]
    return rows[columns].abs().max(axis=1).groupby(rows["channel"].to_numpy()).max()
