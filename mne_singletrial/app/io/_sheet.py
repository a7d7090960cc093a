"""Reading a table of metadata from CSV, TSV or xlsx, as people and spreadsheets save them."""

import csv
import io
import re
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import decode
from ._columns import NO_VALUE, as_cell, is_number, type_columns

Row = tuple[int, list[Any]]  # the line that it begins on, and its cells


def read_sheet(path: Path, row: str = "trial") -> tuple[pd.DataFrame, list[str]]:
    """Return the table in a file, and notes on what had to be assumed. ``row`` is what one is."""
    if not path.is_file():
        raise ValueError(f"There is no metadata file {path}.")
    notes: list[str] = []
    content = path.read_bytes()
    try:
        if content.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() == ".ods":
            raise ValueError("Save it as .xlsx or CSV, with no password.")
        if zipfile.is_zipfile(path) or path.suffix.lower() == ".xlsx":
            rows, delimiter = _workbook_rows(content, notes), ""
        else:
            rows, delimiter = _text_rows(content, notes)
        if len(rows) < 2:
            raise ValueError(f"It needs a row of column names and a row for each {row}.")
        names, body = _split_header(rows, ragged_is_error=delimiter == ",")
        columns = {name: [cells[i] for _, cells in body] for i, name in enumerate(names)}
        table = type_columns(columns, [f"line {line}" for line, _ in body], delimiter)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"The metadata file {path.name} cannot be used. {error}") from error
    return table, [f"{path.name}: {note}" for note in notes]


def _workbook_rows(content: bytes, notes: list[str]) -> list[Row]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(content))
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise ValueError(f"It is not a readable xlsx workbook ({error}).") from error
    lengths = {
        sheet: sum(any(value is not None for value in row) for row in sheet.values)
        for sheet in formulas.worksheets
        if sheet.sheet_state == "visible"
    }
    sheets = sorted(filter(lengths.get, lengths), key=lambda sheet: -lengths[sheet])
    if not sheets:
        return []
    if len(sheets) > 1:
        if lengths[sheets[1]] > lengths[sheets[0]] / 2:
            names = listing(repr(sheet.title) for sheet in sheets)
            raise ValueError(f"The table could be in any of its sheets ({names}). Keep one.")
        notes.append(f"of its {len(sheets)} sheets, the longest was read ({sheets[0].title!r}).")
    values = book[sheets[0].title]
    for cell in (cell for row in sheets[0].iter_rows() for cell in row if cell.data_type == "f"):
        if values[cell.coordinate].value is None and values[cell.coordinate].data_type == "n":
            raise ValueError(
                f"The formula in {cell.coordinate} has no stored value. Open the file in a "
                "spreadsheet and save it."
            )
    rows = [(line, [as_cell(value) for value in row]) for line, row in enumerate(values.values, 1)]
    return [row for row in rows if _extent(row[1])]


def _text_rows(content: bytes, notes: list[str]) -> tuple[list[Row], str]:
    text, assumed = decode(content)
    if "\0" in text:
        raise ValueError("It is not text. Save it as CSV, TSV or xlsx.")
    if assumed:
        notes.append(
            "it is not Unicode, and was read as Western European (Windows-1252). If accents look "
            "wrong, save it as 'CSV UTF-8'."
        )
    hint = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if hint:
        text = text[hint.end() - 1 :]

    def split(delimiter: str) -> list[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [as_cell(cell) for cell in row]) for row in reader]
        lines = text.split("\n")
        # In a single column, programs write a missing value as "": that row is not empty.
        rows = [(n, ["n/a"] if lines[n - 1] == '""' else row) for n, row in rows]
        return [row for row in rows if _extent(row[1])]

    # Commas come last, because they are also in numbers and in prose.
    for delimiter in [hint[1]] if hint else "\t;|,":
        rows = split(delimiter)
        if sum(len(cells) > 1 for _, cells in rows) >= max(len(rows) * 0.6, 1):
            break
    if delimiter == "," and not any(len(cells) > 1 and _is_text(cells) for _, cells in rows):
        whole = split("\t")
        if all(is_number(cells[0]) or "," not in cells[0] for _, cells in whole):
            return whole, "\t"  # one column, perhaps with decimal commas
    return rows, delimiter


def _extent(cells: list[Any]) -> int:
    """Count the cells up to the last that is filled."""
    return max((index + 1 for index, cell in enumerate(cells) if cell != ""), default=0)


def _is_text(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return not any(is_number(cell) or cell.lower() in NO_VALUE for cell in filled)


def _split_header(rows: list[Row], *, ragged_is_error: bool) -> tuple[list[str], list[Row]]:
    """Find the row of column names below any title, and give each row one cell for each name."""
    extents = [_extent(cells) for _, cells in rows]
    width = max(int(np.median(extents)), min(max(extents), 2))
    start = next(i for i, extent in enumerate(extents) if extent >= width)
    # Above a single column of numbers, the name is the last line of text.
    if width == 1 and sum(is_number(cells[0]) for _, cells in rows) >= 2:
        start = max(next(i for i, (_, cells) in enumerate(rows) if not _is_text(cells)) - 1, 0)
    # A title that spans the columns has gaps or numbers, and the names under it have none.
    while (
        start + 2 < len(rows)
        and extents[start + 1] >= extents[start]
        and _is_text(rows[start + 1][1])
        and not any(_is_text(cells) for _, cells in rows[start + 2 :])
        and not (_is_text(rows[start][1]) and "" not in rows[start][1][:width])
    ):
        start += 1
    line, header = rows[start]
    header, body = header[: extents[start]], rows[start + 1 :]
    if any(is_number(cell) for cell in header) or not body:
        raise ValueError(
            f"Line {line} ({listing(header, 6)}) should hold the names of the columns, "
            "and a name cannot be a number."
        )
    if header[0] != "" and all(_extent(cells) > len(header) for _, cells in body):
        ragged_is_error = True  # the names would sit over the wrong columns
    for line, cells in body:
        if _extent(cells) > len(header) and ragged_is_error:
            raise ValueError(
                f"Line {line} has {_extent(cells)} values for {len(header)} column names. Name "
                "every column; with decimal commas, separate the columns by semicolons."
            )
    width = max(extents[start:])
    columns = [
        index
        for index in range(width)
        if any(cells[index : index + 1] not in ([], [""]) for _, cells in rows[start:])
    ]
    header += [""] * width
    names = [" ".join(header[index].split()) or f"column_{index + 1}" for index in columns]
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(f"It has more than one column named {repeated[0]!r}. Rename one.")
    return names, [(n, [(cells + [""] * width)[i] for i in columns]) for n, cells in body]
