"""Joining each trial to its metadata: the file's own, a spreadsheet's, and reaction times."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.io._paths import plain_name
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.app.io._sheet import read_sheet
from ._events import reaction_times


@dataclass(frozen=True)
class Sheet:
    """One recording's rows of a metadata file."""

    path: Path | None
    rows: pd.DataFrame
    notes: list[str]


def assign_sheets(
    metadata: str | os.PathLike[str] | pd.DataFrame, recordings: dict[str, Path]
) -> dict[str, Sheet | str]:
    """Give each named recording its rows, or the reason why it has none."""
    read = cache(read_sheet)
    sheets: dict[str, Sheet | str] = {}
    for name, recording in recordings.items():
        path, own = None, False
        notes: list[str]
        if isinstance(metadata, pd.DataFrame):
            table, notes = metadata, []
        else:
            own = "{name}" in str(metadata)
            path = Path(str(metadata).replace("{name}", name)).expanduser().absolute()
            try:
                table, notes = read(path)
            except ValueError as error:
                if not own:
                    raise
                sheets[name] = str(error)
                continue
        column = next((c for c in table if str(c).lower() == "recording"), None)
        if column is not None:
            spellings = [name]
            if name == plain_name(recording):  # a namesake's rows must not be taken
                spellings.append(recording.name)
            rows = table[table[column].astype(str).isin(spellings)].drop(columns=column)
            if rows.empty:
                sheets[name] = (
                    f"The metadata have no rows whose {column!r} is {name!r}, only "
                    f"{listing(table[column].unique())}."
                )
                continue
            table = rows
        elif len(recordings) > 1 and not own:
            raise ValueError(
                "With several recordings, the metadata need a column 'recording' that holds their "
                f"names ({listing(recordings, 3)}), or a file for each, as in 'logs/{{name}}.csv'."
            )
        sheets[name] = Sheet(path, table.reset_index(drop=True), notes)
    return sheets


def trial_metadata(
    recording: Recording, trials: pd.DataFrame, sheet: Sheet | None, responses: tuple[str, ...]
) -> pd.DataFrame:
    """Gather a row for each of ``trials``, before any is dropped."""
    parts = [trials.drop(columns=["onset", "condition", "clash"])]
    if not recording.continuous and recording.data.metadata is not None:
        parts.append(recording.data.metadata.iloc[trials.index])
    if sheet is not None:
        parts.append(sheet.rows.iloc[_sheet_rows(recording, trials, sheet)])
        recording.notes += sheet.notes
    if responses:
        times = reaction_times(recording, trials["onset"].to_numpy(), responses)
        parts.append(pd.DataFrame({"rt": times}))

    columns: dict[str, pd.Series] = {}
    for part in parts:
        for name, values in part.reset_index(drop=True).rename(columns=str).items():
            if name in columns and not columns[name].equals(values):
                columns[f"metadata_{name}"] = columns[name]
                recording.notes.append(
                    f"There were two columns named {name!r}. The earlier is now 'metadata_{name}'."
                )
            columns[name] = values
    return pd.DataFrame(columns, index=pd.RangeIndex(len(trials)))


def matches_query(query: str, metadata: pd.DataFrame, trials: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell which trials a pandas query keeps. It may also use ``condition`` and ``onset``."""
    ours = {
        name: trials[name].to_numpy() for name in ("condition", "onset") if name not in metadata
    }
    table = metadata.assign(**ours)
    try:
        kept = table.eval(query, engine="python", local_dict={}, global_dict={})
    except Exception as error:  # the user's expression can fail in any way
        raise ValueError(
            f"The query {query!r} failed: {error}. The columns are: {listing(table.columns)}."
        ) from error
    if not isinstance(kept, pd.Series) or not pd.api.types.is_bool_dtype(kept):
        raise ValueError(f"The query {query!r} must be true or false of a trial, as 'rt < 0.8' is.")
    return kept.to_numpy(bool, na_value=False)


def _sheet_rows(recording: Recording, trials: pd.DataFrame, sheet: Sheet) -> NDArray[np.intp]:
    """Find each trial's row. Nothing but the number of rows can vouch for the match."""
    n_rows, position = len(sheet.rows), trials.index.to_numpy()
    if n_rows == len(trials):
        return np.arange(n_rows)
    expected = count(len(trials), "trial")
    if not recording.continuous:
        epochs = recording.data
        cut = np.flatnonzero([reasons != ("IGNORED",) for reasons in epochs.drop_log])
        if n_rows == len(epochs):
            return position
        if n_rows == len(cut) and np.isin(epochs.selection, cut).all():
            recording.notes.append("The metadata also have rows for the epochs dropped earlier.")
            return np.searchsorted(cut, epochs.selection[position])
    tally = listing(f"{n} of {name!r}" for name, n in trials["condition"].value_counts().items())
    raise ValueError(
        f"The metadata{f' in {sheet.path.name}' if sheet.path else ''} have {count(n_rows, 'row')} "
        f"for this recording, which has {expected} ({tally}). They need one row for each, in "
        "order, whether or not it is rejected later. If they have rows for other events too, "
        "name those events as well."
    )
