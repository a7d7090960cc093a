"""The pieces of a report. Whatever passes through here is escaped, so users' names stay text."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd


def paragraph(text: str) -> str:
    """Set a text as a paragraph."""
    return f"<p>{escape(text)}</p>"


def bullets(texts: Iterable[str]) -> str:
    """Set texts as a list."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and f"<ul>{items}</ul>"


def alert(texts: list[str]) -> str:
    """Set texts in a box that nobody can miss; without any, give nothing."""
    lead = "<strong>Do not use these results as they stand.</strong>"
    box = f'<div class="alert alert-danger" role="alert">{lead}{bullets(texts)}</div>'
    return box if texts else ""


def folded(summary: str, *parts: str) -> str:
    """Set what the other functions return under a line that opens it, unless that is nothing."""
    inside = "\n".join(parts)
    return f"<details><summary>{escape(summary)}</summary>{inside}</details>" * any(parts)


def statement(sentences: list[str]) -> str:
    """Set the first sentence as a paragraph, and the rest as a list under it."""
    return paragraph(sentences[0]) + bullets(sentences[1:])


def table(rows: pd.DataFrame | Mapping[str, Any]) -> str:
    """Set a table, or a mapping as two columns."""
    mapping = isinstance(rows, Mapping)
    frame = pd.DataFrame(list(rows.items()) if mapping else rows)
    with pd.option_context("display.max_colwidth", None):
        html = frame.to_html(
            index=False, header=not mapping, border=0, na_rep="", justify="left", escape=True
        )
    html = html.replace('class="dataframe"', 'class="table table-sm w-auto"', 1)
    return f'<div class="table-responsive">{html}</div>'
