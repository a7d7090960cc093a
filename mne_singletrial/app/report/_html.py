"""The pieces of a report. Whatever passes through here is escaped, so users' names stay text."""

from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
import mne
import pandas as pd
from matplotlib.figure import Figure

_STYLE = """
.accordion-body p, .accordion-body li { max-width: 60rem; overflow-wrap: anywhere; }
.accordion-body th, .accordion-body td { padding-right: 1.2rem; font-size: 0.9rem; }
.accordion-body td { overflow-wrap: break-word; max-width: 40rem; }
.accordion-body details { margin-bottom: 1rem; }
.alert-danger { max-width: 60rem; }
.figure-caption { max-width: 55rem; margin: 0.5rem auto 0; }
.subjects { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); }
.subjects img { padding: 0 0.5rem 1rem 0; }
"""


class Page(mne.Report):
    """A report in our style."""

    def __init__(self, title: str) -> None:
        super().__init__(title=title, image_format="png", verbose="error")
        self.add_custom_css(_STYLE)

    def add_plot(
        self, figure: Figure, title: str, caption: str, section: str | None = None
    ) -> None:
        """Add a figure, and close it."""
        # MNE 1.13's add_figure shears one whose width falls just short of a whole pixel.
        with TemporaryDirectory() as folder:
            figure.savefig(file := Path(folder, "figure.png"), dpi=100)
            self.add_image(file, title, caption=caption, section=section, tags=("figure",))
        plt.close(figure)

    def add_section(self, title: str, *parts: str) -> None:
        """Add a section made of what the functions below return, unless that is nothing."""
        if any(parts):
            self.add_html("\n".join(parts), title, tags=("text",))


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
