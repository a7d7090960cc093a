"""A report's sections and figures, and their way into a file."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from mne import Report

from ._png import Mapper, render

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

Drawing = Callable[[], Figure]


class Page:
    """A report in our style. Its figures are drawn and rendered when it is saved."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[tuple[Drawing | str, dict[str, Any]]] = []

    def add_plot(
        self, figure: Figure | Drawing, title: str, caption: str, section: str | None = None
    ) -> None:
        """Add a figure, and take it from pyplot. One yet to be drawn may be drawn in a fork."""
        if isinstance(figure, Figure):
            plt.close(figure)
        drawing = figure if callable(figure) else lambda: figure
        self._parts.append((drawing, {"title": title, "caption": caption, "section": section}))

    def add_section(self, title: str, *parts: str, section: str | None = None) -> None:
        """Add what the functions of ``_html`` return, unless that is nothing."""
        if any(parts):
            self._parts.append(("\n".join(parts), {"title": title, "section": section}))

    def save(self, target: Path, mapper: Mapper = map) -> None:
        """Write the page."""
        images = iter(mapper(_picture, [x for x, _ in self._parts if not isinstance(x, str)]))
        report = Report(title=self._title, image_format="png", verbose="error")
        report.add_custom_css(_STYLE)
        with TemporaryDirectory() as folder:
            for part, place in self._parts:
                if isinstance(part, str):
                    report.add_html(part, **place, tags=("text",))
                else:
                    # MNE 1.13's add_figure shears one whose width falls just short of a pixel.
                    (file := Path(folder, "figure.png")).write_bytes(next(images))
                    report.add_image(file, **place, tags=("figure",))
        report.save(target, open_browser=False, verbose="error")


def _picture(drawing: Drawing) -> bytes:
    plt.close(figure := drawing())
    return render(figure)
