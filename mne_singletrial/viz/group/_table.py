"""Reading a study's trial table, as Python gives it or as the command writes it."""

import re
from collections.abc import Iterable, Sequence

import mne
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.contract._units import is_signal, scale_and_unit


def person_column(table: pd.DataFrame) -> str:
    """Name the column that tells people apart."""
    for name in ("subject", "recording"):
        if name in table and table[name].notna().all():
            return name
    raise ValueError(
        "The table needs a column 'subject' with a name in every row. Use GroupTracker's table, or "
        "join the people's with pd.concat(t.assign(subject=name) for name, t in tables.items())."
    )


def ordered(labels: Iterable[str], first: Sequence[str] = ()) -> list[str]:
    """List the labels that occur: as in ``first``, and the others by value or by name."""
    held = set(labels)
    rest = sorted(held - set(first), key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(20), x))
    if pd.to_numeric(pd.Series(rest, dtype=object), errors="coerce").notna().all():
        rest.sort(key=float)
    return [name for name in first if name in held] + rest


def column_of(table: pd.DataFrame, measure: str) -> str:
    """Name a measure's column: the command's table has times in ms, and says so."""
    column = measure if measure in table or f"{measure}_ms" not in table else f"{measure}_ms"
    if column not in table:
        raise ValueError(f"The table has no column {measure}. It has: {listing(table.columns)}.")
    if not pd.api.types.is_numeric_dtype(table[column]):
        raise ValueError(f"The column {column!r} does not hold numbers.")
    return column


def shown_unit(rows: pd.DataFrame, column: str, info: mne.Info | None) -> tuple[float, str]:
    """Give the factor from a column's units to those shown, and their name."""
    if column.endswith("_ms"):
        return 1.0, "ms"
    if "unit" not in rows or not is_signal(column) or "event_sample" in rows:
        return scale_and_unit(rows, column, info)
    units = list(rows["unit"].unique())
    if len(units) > 1:
        raise ValueError(f"The rows are in different units, {listing(units)}. Plot one at a time.")
    return 1.0, str(units[0]).replace("uV", "µV") + "·ms" * ("area" in column)
