"""Giving each recording its part of the user's metadata."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app.io._paths import plain_name
from mne_singletrial.app.io._sheet import read_sheet


@dataclass(frozen=True)
class Sheet:
    """One recording's rows of a metadata file."""

    path: Path | None
    rows: pd.DataFrame
    notes: list[str]


def assign_sheets(
    metadata: str | os.PathLike[str] | pd.DataFrame,
    recordings: dict[str, Path],
    subjects: dict[str, str] | None = None,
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
            text = str(metadata).replace("{name}", name)
            text = text.replace("{subject}", subjects[name]) if subjects else text
            own, path = text != str(metadata), Path(text).expanduser().absolute()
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
