"""Giving a column its type: numbers, truth values or text, each with any values missing.

Logs, ``events.tsv``, EEGLAB's event fields and the metadata of saved Epochs all pass through here.
"""

import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_MISSING = {"", "na", "n/a", "nan", "#n/a", "#na", "<na>"}
_SPREADSHEET_ERRORS = {"#div/0!", "#value!", "#num!", "#ref!"}
_PLACEHOLDERS = {"-", "--", "–", "—", ".", "none", "null", "[]", "undefined"}
NO_VALUE = _MISSING | _SPREADSHEET_ERRORS | _PLACEHOLDERS
# A spreadsheet writes truth values in its user's language.
_TRUTHS = dict.fromkeys(["true", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"], True)
_TRUTHS |= dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], False)
_POINT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)([eE][-+]?\d+)?")
_LIST_OF_ONE = re.compile(r"\[\s*([^\s,]+)\s*\]")  # as PsychoPy writes when it keeps every key
_SEPARATED = re.compile(r"\d[.,]\d")
_SWAP = str.maketrans(".,", ",.")


def as_cell(value: Any) -> Any:
    """Give a number as it is, and anything else as trimmed text, which is empty if missing."""
    if isinstance(value, np.ndarray | list) and np.size(np.array(value, object)) <= 1:
        value = next(iter(np.ravel(value)), None)  # MATLAB's scalars, and its []
    if isinstance(value, Real) and not isinstance(value, bool):
        return value
    text = "" if value is None or value is pd.NA else str(value)
    return unicodedata.normalize("NFC", text).replace("\u200b", "").strip()


def is_missing(cell: Any) -> bool:
    """Tell whether a cell says that it has no value."""
    return str(cell).lower() in _MISSING


def is_number(cell: Any) -> bool:
    """Tell whether a cell can be read as a number, with a decimal point or comma."""
    return any(_number(cell, comma=comma) is not None for comma in (False, True))


def type_columns(
    columns: Mapping[str, Sequence[Any]], places: Sequence[str], delimiter: str = ""
) -> pd.DataFrame:
    """Build a table from columns of :func:`as_cell`. ``places`` name the rows in an error."""
    readings = {name: _readings(cells) for name, cells in columns.items()}
    # A column such as 0,512 can be read in only one way, and so tells how to read 1,512.
    evidence = {next(iter(ways)) for ways in readings.values() if len(ways) == 1}
    table: dict[str, Any] = {}
    for name, cells in columns.items():
        ways = readings[name]
        texts = [None if is_missing(cell) else str(cell) for cell in cells]
        if name.lower() == "recording" or any(re.match(r"0\d+$", text or "") for text in texts):
            ways = {}  # identifiers, such as subject 007
        if len(ways) == 2 and not np.array_equal(ways[True], ways[False], equal_nan=True):
            marked = np.array([isinstance(c, str) and bool(_SEPARATED.search(c)) for c in cells])
            place, cell = places[first := int(marked.argmax())], cells[first]
            comma = "," in cell
            unusual = evidence == {not comma} or (not evidence and comma and delimiter != ";")
            if unusual or _looks_grouped(np.abs(ways[comma]), marked):
                raise ValueError(
                    f"In {place}, {cell!r} in the column {name!r} could be a decimal or "
                    "thousands. Save the numbers with no thousands separator, and a decimal point."
                )
            ways = {comma: ways[comma]}
        if ways:
            values = next(iter(ways.values()))
            whole = np.all(values == values.round()) and np.all(np.abs(values) < 2**53)
            table[name] = values.astype(np.int64) if whole else values
        else:
            truths = _truths(cells)
            table[name] = texts if truths is None else truths
    return pd.DataFrame(table, index=pd.RangeIndex(len(places)))


def retype(table: pd.DataFrame, *, commas: bool = False) -> pd.DataFrame:
    """Type the columns of text or mixed objects anew, as is due once rows have been selected.

    Only a spreadsheet's numbers may have ``commas``. Where a program wrote ``1,3``, it is a list.
    """
    table = table.reset_index(drop=True).rename(columns=str)
    loose = [name for name, kind in table.dtypes.items() if pd.api.types.is_string_dtype(kind)]
    cells = {name: [as_cell(value) for value in table[name]] for name in loose}
    plain = {name: c for name, c in cells.items() if commas or not any("," in str(x) for x in c)}
    typed = type_columns(plain, [f"row {n + 1}" for n in range(len(table))])
    for name in loose:
        # Without a single number, 'None' and '-' are words like any other.
        if name in typed and pd.api.types.is_numeric_dtype(typed[name]) and typed[name].count():
            table[name] = typed[name]
        else:
            table[name] = table[name].mask([is_missing(cell) for cell in cells[name]])
    return table


def free_name(name: str, taken: Container[str], prefix: str = "metadata_") -> str:
    """Prefix a column's name for as long as it is taken."""
    while name in taken:
        name = prefix + name
    return name


def stray_words(table: pd.DataFrame) -> list[str]:
    """Remark on each column that a few words keep from being numbers."""
    notes = []
    for name, values in table.select_dtypes(exclude=["number", "bool", "boolean"]).items():
        filled = [as_cell(value) for value in values.dropna()]
        odd = [cell for cell in filled if not is_number(cell) and cell.lower() not in NO_VALUE]
        if 0 < len(odd) < sum(map(is_number, filled)):
            notes.append(f"The column {name!r} stays text, because it holds {odd[0]!r}.")
    return notes


def _number(cell: Any, *, comma: bool) -> float | None:
    """Read a number that has a decimal comma or point, and perhaps grouped thousands."""
    if not isinstance(cell, str):
        return cell
    cell = unicodedata.normalize("NFKC", cell)
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return float(cell) if cell[1].isalpha() else None
    if single := _LIST_OF_ONE.fullmatch(cell):
        return None if comma else _number(single[1], comma=False)
    cell = re.sub(r"(?<=\d)[\s'’](?=\d{3}(\D|$))", "", cell.replace("−", "-"))
    cell = cell.translate(_SWAP) if comma else cell
    return float(cell.replace(",", "")) if _POINT.fullmatch(cell) else None


def _readings(cells: Sequence[Any]) -> dict[bool, Any]:
    """Read a column as numbers with a decimal point (False) and comma (True), where each works."""
    cells = [np.nan if str(cell).lower() in NO_VALUE else cell for cell in cells]
    ways = {comma: [_number(cell, comma=comma) for cell in cells] for comma in (False, True)}
    return {comma: np.array(values, float) for comma, values in ways.items() if None not in values}


def _looks_grouped(sizes: Any, marked: Any) -> bool:
    """Tell whether a column is like 512, 987, 1.250, in which the last is no small number."""
    plain = sizes[~marked & np.isfinite(sizes)]
    return bool(len(plain) and np.median(plain) > 20 * sizes[marked].max())


def _truths(cells: Sequence[Any]) -> Any:
    """Read a column as truth values, among which may be 0 and 1; or give None."""
    meanings = _TRUTHS | {"1": True, "0": False, "1.0": True, "0.0": False}
    words = [str(cell).lower() for cell in cells]
    if not (set(words) & _TRUTHS.keys() and set(words) <= meanings.keys() | NO_VALUE):
        return None
    values = [meanings.get(word) for word in words]
    return pd.array(values, "boolean") if None in values else values
