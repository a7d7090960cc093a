"""What the simulations share: the check of a number of trials, their Epochs and their table."""

from numbers import Integral
from typing import Any

import mne
import numpy as np
import pandas as pd

_EVENT_ID = {"standard": 1, "target": 2}


def check_count(name: str, count: int, least: int) -> None:
    """Require a whole number of trials."""
    if not isinstance(count, Integral) or count < least:
        raise ValueError(f"{name} must be a whole number, {least} or more; got {count!r}.")


def as_epochs(
    data: np.ndarray,
    info: mne.Info,
    times: np.ndarray,
    conditions: Any = "target",
    interval: float = 1.5,
    **options: Any,
) -> mne.EpochsArray:
    """Make Epochs ``interval`` seconds apart or more, by default baseline-corrected up to 0."""
    onsets = (1 + np.arange(len(data))) * max(round(interval * info["sfreq"]), len(times))
    codes = [_EVENT_ID[name] for name in np.broadcast_to(conditions, len(data))]
    events = np.column_stack([onsets, np.zeros_like(onsets), codes])
    event_id = {name: code for name, code in _EVENT_ID.items() if code in codes}
    options.setdefault("baseline", (None, 0) if times[0] < 0 <= times[-1] else None)
    return mne.EpochsArray(data, info, events, times[0], event_id, **options, verbose="error")


def target_rows(n_trials: int, components: list[str], channels: list[str]) -> pd.DataFrame:
    """Begin a trial table, with a row for each trial, component and channel."""
    levels = [range(n_trials), ["target"], components, channels]
    names = ["epoch", "condition", "component", "channel"]
    return pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
