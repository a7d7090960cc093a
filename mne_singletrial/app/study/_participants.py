"""What is known of each person, such as a group or an age, joined to their rows of the table.

It is read anew by every run and enters no record, so an edit needs no refit and is never stale.
"""

import os
import re
from pathlib import Path

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app.io import _bids
from mne_singletrial.app.io._columns import as_cell, free_name, is_missing, retype, stray_words
from mne_singletrial.app.io._paths import plain_name
from mne_singletrial.app.io._sheet import read_sheet
from mne_singletrial.contract._table import SAMPLE
from mne_singletrial.contract._trials import RUN

_ID_COLUMNS = ("recording", "participant_id", "participant", "subject_id", "subject", "id")
_PREFIX = "participant_"


class Participants:
    """The columns for each recording, from the ``given`` table or else from BIDS's.

    ``subjects`` has each recording's subject, or its own name. ``files`` are those that were read.
    ``alerts`` say who was left without a value and why; ``notes`` say what was done.
    """

    def __init__(
        self,
        given: str | os.PathLike[str] | pd.DataFrame | None,
        paths: dict[str, Path],
        subjects: dict[str, str],
    ) -> None:
        self.files: list[Path] = []
        self.alerts: list[str] = []
        self.notes: list[str] = []
        self._parts: list[pd.DataFrame] = []
        names = {name: _spellings(name, path, subjects) for name, path in paths.items()}
        if isinstance(given, pd.DataFrame):
            table = given.reset_index(drop=given.index.name in (None, *given))
            self._assign(retype(table), "The table of participants", names)
        elif given is not None:
            self._read(Path(given).expanduser().absolute(), names)
        else:
            files = {name: _bids.participants(path) for name, path in paths.items()}
            for file in filter(None, dict.fromkeys(files.values())):
                try:
                    self._read(file, {name: names[name] for name in names if files[name] == file})
                except (ValueError, OSError) as error:  # nobody asked for it, and no fit needs it
                    self.alerts.append(f"The columns of {file} are not in the table. {error}")

    def add_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give the table with the people's columns at its end. Its own keep their names."""
        if not self._parts:
            return table
        known = pd.concat(self._parts).reindex(table["recording"]).set_axis(table.index)
        # A formula, and the table in Python, name a time without its unit.
        taken = {*table, *(name.removesuffix("_ms") for name in table), SAMPLE, RUN}
        added = {}
        for name, values in known.items():
            if name not in taken:
                added[name] = values
            elif name not in table or not table[name].astype(object).equals(values.astype(object)):
                added[spare := free_name(name, {*taken, *known, *added}, _PREFIX)] = values
                self.alerts.append(
                    f"The name {name!r} is taken, so the participants' column is {spare!r}."
                )
        if added:
            self.notes.append(f"The table has the participants' {listing(map(repr, added))}.")
        return pd.concat([table, pd.DataFrame(added, table.index)], axis="columns")

    def _read(self, file: Path, names: dict[str, list[str]]) -> None:
        if not file.is_file():
            raise ValueError(f"There is no file of participants {file}.")
        self.files.append(file)
        table, notes = read_sheet(file, "participant")
        self.notes += notes
        self._assign(table, file.name, names)

    def _assign(self, table: pd.DataFrame, source: str, names: dict[str, list[str]]) -> None:
        spelled = {re.sub(r"[\s-]", "_", column.lower()): column for column in table}
        column = next((spelled[name] for name in _ID_COLUMNS if name in spelled), None)
        if column is None:
            raise ValueError(
                f"{source} needs a column 'participant_id', and has only {listing(table.columns)}."
            )
        ids = table[column].map(lambda cell: str(as_cell(cell)).removesuffix(".0"))
        table, ids = table.drop(columns=column)[~ids.map(is_missing)], ids[~ids.map(is_missing)]
        if table.columns.empty:
            return
        keys = _match(ids.tolist(), names)
        if missing := [name for name in names if name not in keys]:
            self.alerts.append(
                f"{source} has no row for {listing(missing, 6)}, so its columns are empty there. "
                f"It has {listing(ids.unique(), 6)}."
            )
        rows = table.groupby(ids.map(_key))
        disputed = (rows.nunique() > 1).loc[list(dict.fromkeys(keys.values()))]
        self.alerts += [
            f"{source} has several rows for {ids[ids.map(_key) == key].iloc[0]}, which differ in "
            f"{listing(map(repr, differ.index[differ]))}. That is left empty."
            for key, differ in disputed.iterrows()
            if differ.any()
        ]
        self.alerts += [f"{source}: {note}" for note in stray_words(table) + _near_twins(table)]
        people = rows.first().loc[disputed.index].mask(disputed)
        self._parts.append(people.loc[list(keys.values())].set_axis(list(keys)))


def _spellings(name: str, path: Path, subjects: dict[str, str]) -> list[str]:
    """List what a recording's row may be called, the most specific first."""
    spellings = [name, path.name] if name == plain_name(path) else [name]
    spellings += filter(None, [_bids.subject_label(path), subjects[name]])
    return [_key(spelling) for spelling in spellings]


def _key(name: str) -> str:
    return str(as_cell(name)).casefold().removeprefix("sub-")


def _match(ids: list[str], names: dict[str, list[str]]) -> dict[str, str]:
    """Give the key of each recording's row, if it has one."""
    rows = {key: key for key in map(_key, ids)}
    # A spreadsheet turns 007 into 7. That is undone where it can mean only one person.
    numbers = {key for keys in names.values() for key in keys if key.isdecimal()}
    for bare in filter(str.isdecimal, ids):
        if len(padded := [key for key in numbers if key.lstrip("0") == bare.lstrip("0")]) == 1:
            rows.setdefault(padded[0], bare)
    found = {name: [rows[key] for key in keys if key in rows] for name, keys in names.items()}
    return {name: keys[0] for name, keys in found.items() if keys}


def _near_twins(table: pd.DataFrame) -> list[str]:
    """Remark on words that differ only in case or a full stop, which a test keeps apart."""
    notes = []
    for name, values in table.select_dtypes(exclude=["number", "bool", "boolean"]).items():
        words = values.dropna().astype(str).drop_duplicates()
        plain = words.str.normalize("NFKC").str.casefold().str.rstrip(".")
        if len(twins := words[plain.duplicated(keep=False)]):
            notes.append(f"The column {name!r} has {listing(map(repr, twins))}, which count apart.")
    return notes
