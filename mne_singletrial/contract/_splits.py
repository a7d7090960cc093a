"""Cross-validation: the lists into which scikit-learn cuts Epochs, and labels that leak."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import warn
from ._conditions import event_names

# An attribute of estimates, which copies and slices of them keep: the ``by`` that split the trials
# into groups, or "" if all were estimated alike. Measured and saved Epochs lack it.
_GROUPED_BY = "_singletrial_grouped_by"


def grouped_by(epochs: mne.BaseEpochs) -> str | None:
    """Give the ``by`` whose labels these estimates carry; "" for none, and None if unknown."""
    return getattr(epochs, _GROUPED_BY, None)


def note_grouping(estimates: mne.BaseEpochs, by: str | None) -> None:
    """Record the ``by`` of a step. Labels that an earlier step put in stay in."""
    setattr(estimates, _GROUPED_BY, grouped_by(estimates) or by)


def warn_of_leak(by: str) -> None:
    """Say that estimates which are being decoded carry labels."""
    warn(
        f"Single-trial estimates made with by={by!r} carry their labels, so even noise will be "
        "decoded as those groups. Make the estimates with by=None, or decode the measured epochs."
    )


def is_split(epochs: Any) -> bool:
    """Tell whether this is a list of one-trial Epochs, as scikit-learn's splitters make."""
    return _is_list(epochs) and all(len(part.events) == 1 for part in epochs)


def rejoin(epochs: Any) -> Any:
    """Join a list of Epochs into one; give anything else back as it is.

    The parts of a split keep their events' times and their numbers. Other parts follow each other.
    """
    if not _is_list(epochs):
        return epochs
    first = epochs[0]
    for part in epochs:
        if part.ch_names != first.ch_names or not np.array_equal(part.times, first.times):
            raise ValueError(
                "The Epochs in the list differ in channels or times. Pick and crop them alike."
            )
    # mne.concatenate_epochs would compare every part's info, which takes far longer than a fit.
    with mne.use_log_level("error"):
        parts = [part if part.preload else part.copy().load_data() for part in epochs]
        events, event_id = _events(parts)
        samples, numbers = events[:, 0].copy(), np.concatenate([p.selection for p in parts])
        events[:, 0] = np.arange(len(events))
        whole = is_split(parts) and len(np.unique(numbers)) == len(numbers)
        joined = mne.EpochsArray(
            np.concatenate([part.get_data(copy=False) for part in parts]),
            first.info,
            events,
            first.tmin,
            event_id,
            proj=False,
            selection=numbers if whole else None,
        )
        if whole:
            joined.events[:, 0] = samples
        if any(part.metadata is not None for part in parts):
            blanks = (pd.DataFrame(index=part.selection) for part in parts)
            tables = [
                blank if part.metadata is None else part.metadata
                for part, blank in zip(parts, blanks, strict=True)
            ]
            joined.metadata = pd.concat(tables, ignore_index=True)
    joined.baseline = first.baseline
    groupings = {grouped_by(part) for part in parts}
    note_grouping(joined, next(filter(None, groupings), "" if groupings == {""} else None))
    return joined


def _is_list(epochs: Any) -> bool:
    listed = isinstance(epochs, list | tuple) and len(epochs) > 0
    return listed and all(isinstance(part, mne.BaseEpochs) for part in epochs)


def _events(parts: Sequence[mne.BaseEpochs]) -> tuple[np.ndarray, dict[str, int]]:
    """Join the events. They get new codes only if the parts disagree on what one means."""
    events = np.concatenate([part.events for part in parts])
    names = np.concatenate([event_names(part) for part in parts])
    pairs = set(zip(names, events[:, 2].tolist(), strict=True))
    if not len(pairs) == len(set(names)) == len(set(events[:, 2])):
        events[:, 2] = pd.factorize(names)[0] + 1
    return events, dict(zip(names, events[:, 2].tolist(), strict=True))
