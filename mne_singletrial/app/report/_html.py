"""The pieces of a report. Whatever passes through here is escaped, so users' names stay text."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from html import escape
from importlib.metadata import version
from platform import python_version
from typing import Any

import matplotlib.pyplot as plt
import mne
import pandas as pd
from matplotlib.figure import Figure

from mne_singletrial import __version__
from mne_singletrial.app._settings import BASELINE, EPOCH, Settings

_STYLE = """
.accordion-body p, .accordion-body li { max-width: 60rem; overflow-wrap: anywhere; }
.accordion-body th, .accordion-body td { padding-right: 1.2rem; font-size: 0.9rem; }
.accordion-body td { overflow-wrap: break-word; max-width: 40rem; }
.alert-danger { max-width: 60rem; }
.figure-caption { max-width: 55rem; margin: 0.5rem auto 0; }
.subjects { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); }
.subjects img { padding: 0 0.5rem 1rem 0; }
"""


def new_report(title: str) -> mne.Report:
    """Start a report."""
    report = mne.Report(title=title, image_format="png", verbose="error")
    report.add_custom_css(_STYLE)
    return report


def add_figure(
    report: mne.Report, figure: Figure, title: str, caption: str, section: str | None = None
) -> None:
    """Add a figure, and close it."""
    report.add_figure(figure, title, caption=caption, section=section, tags=("figure",))
    plt.close(figure)


def add_html(report: mne.Report, title: str, *parts: str) -> None:
    """Add a section made of what the functions below return."""
    report.add_html("\n".join(parts), title, tags=("text",))


def paragraphs(texts: Iterable[str]) -> str:
    """Set each text as a paragraph."""
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def bullets(texts: Iterable[str]) -> str:
    """Set texts as a list."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return items and f"<ul>{items}</ul>"


def alert(texts: list[str]) -> str:
    """Set texts in a box that nobody can miss; without any, give nothing."""
    lead = "<strong>Do not use these results as they stand.</strong>"
    box = f'<div class="alert alert-danger" role="alert">{lead}{bullets(texts)}</div>'
    return box if texts else ""


def statement(sentences: list[str]) -> str:
    """Set the first sentence as a paragraph, and the rest as a list under it."""
    return paragraphs(sentences[:1]) + bullets(sentences[1:])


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


def settings_table(settings: Settings) -> str:
    """Set out every setting, and the versions of the software."""

    def span(ends: Any, unit: str) -> str:
        start, end = ("open" if edge is None else f"{edge:g}" for edge in ends)
        return f"{start} to {end} {unit}"

    def component(c: Any) -> str:
        channel = (
            c.channel if isinstance(c.channel, str) else "+".join(c.channel or ["every channel"])
        )
        locked = f" from {c.locked_to}" if c.locked_to else ""
        return f"{c.name}: {c.mode}, {span((c.tmin, c.tmax), 's')}{locked}, at {channel}"

    shown = {}
    for name in (field.name for field in fields(settings)):
        value = getattr(settings, name)
        shown[name] = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value or "")
    baseline, saved = settings.baseline, " (saved Epochs keep their own)"
    shown |= {
        "components": "; ".join(map(component, settings.components)),
        "band": f"{span(settings.band, 'Hz')}, zero-phase FIR (saved Epochs are not filtered)",
        "epoch": span(settings.epoch or EPOCH, "s") + ("" if settings.epoch else saved),
        "baseline": span(BASELINE, "s") + saved if baseline == "auto" else "",
        "reference": shown["reference"] or "as recorded",
        "reject": f"{settings.reject * 1e6:g} µV peak to peak" if settings.reject else "",
    }
    if isinstance(baseline, tuple):
        shown["baseline"] = span(baseline, "s")
    packages = ("mne", "numpy", "scipy", "pandas", "scikit-learn")
    versions = {"mne-singletrial": __version__, "Python": python_version()}
    versions |= {name: version(name) for name in packages}
    shown["software"] = ", ".join(f"{name} {number}" for name, number in versions.items())
    return table({name: value or "none" for name, value in shown.items()})
