"""Finding the columns that a formula names, in the table or in the epochs' metadata."""

from collections.abc import Hashable, Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.contract._people import People, Source, check_people, open_person
from mne_singletrial.contract._table import KEYS, other_condition, warn_if_both

_OF_THE_TABLE = (*KEYS, "subject", "recording")


def find_columns(
    table: pd.DataFrame,
    people: np.ndarray,
    names: Sequence[str],
    epochs: mne.BaseEpochs | People | None,
) -> pd.DataFrame:
    """Give these columns for each row of the table, whose index must count its rows.

    As in ``correlate``, the metadata come first, except for the columns that identify a row.
    """
    metadata = table[[]] if epochs is None else _metadata(table, people, epochs)
    if missing := [name for name in names if name not in table and name not in metadata]:
        where = "; pass epochs to use their metadata" if epochs is None else " or the metadata"
        raise ValueError(
            f"{missing[0]!r} is not a column of the table{where}. "
            f"The columns are: {listing(dict.fromkeys([*table, *metadata]), 60)}."
        )
    found = table[[]].copy()
    for name in names:
        use_table = name not in metadata or (name in _OF_THE_TABLE and name in table)
        found[name] = table[name] if use_table else metadata[name]
        if name in table and name in metadata and not use_table:
            warn_if_both(name, table[name], metadata[name], "metadata")
    return found


def _metadata(
    table: pd.DataFrame, people: np.ndarray, epochs: mne.BaseEpochs | People
) -> pd.DataFrame:
    """Give each row of the table its trial's metadata, opening one person at a time."""
    groups = table.groupby(people, sort=False)
    sources: dict[str, Source]
    if isinstance(epochs, Mapping):
        # A table that was read from a file may have numbers for names that were text.
        sources = {_plain(name): source for name, source in check_people(epochs).items()}
        sources |= {str(name): source for name, source in epochs.items()}
        if len(epochs) == 1 and set(people) == {""}:
            sources = {"": next(iter(epochs.values()))}
    elif not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            "epochs must be mne.Epochs, a dict from each subject's name to Epochs or their path, "
            f"or None. Got {type(epochs).__name__}."
        )
    elif groups.ngroups > 1:
        raise ValueError(
            f"The table has {groups.ngroups} subjects, so epochs must be a dict from each "
            "subject's name to Epochs."
        )
    else:
        sources = {str(people[0]): epochs}
    if missing := [name for name in pd.unique(people) if str(name) not in sources]:
        if missing == [""]:
            raise ValueError("The table has no column subject, so pass that one person's Epochs.")
        raise ValueError(f"epochs lacks these subjects of the table: {listing(missing, 10)}.")

    parts = []
    for name, rows in groups:
        trials, whose = open_person(sources[str(name)], preload=False), f" of {name}" * (name != "")
        if rows.duplicated(["epoch", "component", "channel"]).any():
            raise ValueError(
                f"The table's epoch numbers{whose} repeat, so its rows cannot be paired with the "
                "epochs. Put the predictors in the table."
            )
        if other_condition(rows, trials).any() or not rows["epoch"].isin(trials.selection).any():
            raise ValueError(
                f"The epochs{whose} are not those that the table was tracked from: their numbers "
                "or conditions differ."
            )
        if trials.metadata is not None:
            paired = trials.metadata.set_axis(trials.selection).reindex(rows["epoch"])
            parts.append(paired.set_axis(rows.index))
    return pd.concat(parts).reindex(table.index) if parts else table[[]]


def _plain(name: Hashable) -> str:
    """Spell a name such as 007 as pandas reads it from a file."""
    return str(int(text)) if (text := str(name)).isdecimal() else text
