"""The report on a whole study, made from its recordings' records."""

from html import escape
from pathlib import Path
from urllib.parse import quote

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count
from mne_singletrial.app.report import _findings, _html, _summary
from mne_singletrial.app.report._figures import view_title
from mne_singletrial.app.report._page import USED, tally_table
from mne_singletrial.app.report.group._findings import describe_group
from mne_singletrial.contract._table import has_flag
from mne_singletrial.viz._common import GREY, color, text, tidy

_BLOCKS = 4
_MOST_FIGURES = 12
_TRENDS = {"amplitude": "amplitude", "mean_amplitude": "mean amplitude", "latency_ms": "latency"}


def write_group_report(
    target: Path,
    table: pd.DataFrame,
    records: dict[str, dict],
    failures: list[str],
    settings: Settings,
) -> None:
    """Write the report on the recordings that have ``records``, whose rows are in ``table``."""
    summaries = [
        {"recording": name} | _summary.completed(row)
        for name, record in records.items()
        for row in record["summaries"]
    ]
    fates = pd.DataFrame.from_dict({n: r["fates"] for n, r in records.items()}, orient="index")
    fates = fates.reindex(list(records))
    keys = ["component", "channel", "condition"]

    report = _html.new_report(f"Study of {count(len(records) + len(failures), 'recording')}")
    overview = (
        f"{count(len(records), 'recording')} finished, and {len(failures) or 'none'} failed. Of "
        f"their {fates.sum().sum():.0f} trials, {fates[USED].sum():.0f} could be measured."
    )
    groups = pd.DataFrame(summaries).groupby(keys, sort=False)
    if noted := [name for name, record in records.items() if record["notes"]]:
        overview += (
            f" Read the notes and warnings on {listing(noted, 6)} before using these figures."
        )
    _html.add_html(
        report,
        "What was found",
        _html.alert(_summary.recorded_alerts(records)),
        _html.paragraphs([overview]),
        *(_html.statement(describe_group(rows)) for _, rows in groups),
    )
    if failures:
        _html.add_html(report, "Recordings that failed", _html.bullets(failures))
    _html.add_html(
        report,
        "Results and reliability",
        *(
            _html.paragraphs([view_title(*key)])
            + _html.table(
                _summary.summary_table(rows.to_dict("records")).drop(columns=["Component", "Event"])
            )
            for key, rows in groups
        ),
        _html.paragraphs([_findings.caution(table, settings)]),
    )

    for title in dict.fromkeys(title for r in records.values() for title in r["images"]):
        images = "".join(
            f'<a href="{quote(name, errors="replace")}.html"><img class="img-fluid" '
            f'alt="{escape(name)}" src="data:image/png;base64,{record["images"][title]}"></a>'
            for name, record in records.items()
            if title in record["images"]
        )
        caption = (
            "The measured trials in the order of recording, with a dot at each one's estimated "
            "latency. Each image has its own scale, and opens its recording's report."
        )
        gallery = f'<div class="subjects">{images}</div>'
        _html.add_html(report, f"ERP images: {title}", gallery, _html.paragraphs([caption]))

    measured = _measured(table)
    for key, rows in list(measured.groupby(keys, sort=False))[:_MOST_FIGURES]:
        caption = (
            "Means over each quarter of a recording's trials, less the recording's own mean. A "
            "recording in which the peak is absent counts for the mean amplitude only."
        )
        title = f"Trends: {view_title(*key)}"
        _html.add_figure(report, _plot_trends(rows), title, caption)

    _html.add_html(report, "Trials kept and rejected", _html.table(tally_table(fates, "Recording")))
    if notes := [f"{name}: {note}" for name, r in records.items() for note in r["notes"]]:
        _html.add_html(report, "Notes and warnings", _html.bullets(notes))
    _html.add_html(report, "Settings", _html.settings_table(settings))
    report.save(target, open_browser=False, verbose="error")


def _measured(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the values that mean something, and the rows that have any."""
    values = table.reindex(columns=list(_TRENDS)).astype(float)
    values.loc[has_flag(table, "absent"), ["amplitude", "latency_ms"]] = np.nan
    return table.assign(**values)[values.notna().any(axis="columns") & ~has_flag(table, "artifact")]


def _plot_trends(rows: pd.DataFrame) -> Figure:
    """Plot each recording's course over the session, and the mean of those courses."""
    columns = [column for column in _TRENDS if rows[column].notna().any()]
    size = (max(5.0, 1.6 + 2.7 * len(columns)), 3.5)
    figure, axes = plt.subplots(1, len(columns), figsize=size, layout="constrained", squeeze=False)
    trials = rows.groupby("recording")["epoch"]
    block = 1 + trials.cumcount() * _BLOCKS // trials.transform("size")
    for ax, column in zip(axes[0], columns, strict=True):
        unit = "ms" if column == "latency_ms" else rows["unit"].iloc[0].replace("u", "µ")
        change = rows[column] - rows.groupby("recording")[column].transform("mean")
        courses = change.groupby([block, rows["recording"]]).mean().unstack()
        courses = courses.dropna(axis="columns", how="all")
        each = ax.plot(courses.index, courses.to_numpy(), color=GREY, lw=0.8)
        mean = ax.errorbar(
            courses.index, courses.mean(axis=1), courses.sem(axis=1), color=color(0), marker="o"
        )
        ax.set(xlabel="Quarter of the session", xticks=np.arange(_BLOCKS) + 1)
        ax.set_ylabel(text(f"Change in {_TRENDS[column]} ({unit})"))
        ax.set_title(count(courses.shape[1], "recording"), fontsize="medium")
        tidy(ax)
    names = ["One recording", "Their mean, with its standard error"]
    figure.legend([each[0], mean], names, loc="outside lower center", ncols=2, frameon=False)
    return figure
