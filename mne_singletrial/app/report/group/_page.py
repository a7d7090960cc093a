"""The report on a whole study, made from its recordings' records."""

from html import escape
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._group import GroupAnalysis
from mne_singletrial.app.analysis._recording import USED
from mne_singletrial.app.report import _html, _tables
from mne_singletrial.app.report._words import caution, title
from mne_singletrial.app.report.group._figures import plot_trends
from mne_singletrial.app.report.group._findings import describe_group, recorded_alerts

_MOST_FIGURES = 12


def write_group_report(
    target: Path, group: GroupAnalysis, failures: list[str], settings: Settings
) -> None:
    """Write the report on the recordings that finished, and list those that failed."""
    records = group.records
    fates = pd.DataFrame.from_dict({n: r["fates"] for n, r in records.items()}, orient="index")
    fates = fates.reindex(list(records))

    report = _html.new_report(f"Study of {count(len(records) + len(failures), 'recording')}")
    overview = (
        f"{count(len(records), 'recording')} finished, and {len(failures) or 'none'} failed. Of "
        f"their {fates.sum().sum():.0f} trials, {fates[USED].sum():.0f} could be measured."
    )
    if noted := [name for name, record in records.items() if record["notes"]]:
        overview += (
            f" Read the notes and warnings on {listing(noted, 6)} before using these figures."
        )
    _html.add_html(
        report,
        "What was found",
        _html.alert(recorded_alerts(records)),
        _html.paragraphs([overview]),
        *(_html.statement(describe_group(result)) for result in group.results),
    )
    if failures:
        _html.add_html(report, "Recordings that failed", _html.bullets(failures))
    _html.add_html(
        report,
        "Results and reliability",
        *(
            _html.paragraphs([title(rows[0])]) + _tables.summary_table(rows)
            for rows in (result.summaries.to_dict("records") for result in group.results)
        ),
        _html.paragraphs([caution(group.table, settings)]),
    )

    for shown in dict.fromkeys(key for r in records.values() for key in r["images"]):
        images = "".join(
            f'<a href="{quote(name, errors="replace")}.html"><img class="img-fluid" '
            f'alt="{escape(name)}" src="data:image/png;base64,{record["images"][shown]}"></a>'
            for name, record in records.items()
            if shown in record["images"]
        )
        caption = (
            "The measured trials in the order of recording, with a dot at each one's estimated "
            "latency. Each image has its own scale, and opens its recording's report."
        )
        gallery = f'<div class="subjects">{images}</div>'
        _html.add_html(report, f"ERP images: {shown}", gallery, _html.paragraphs([caption]))

    for row, means in group.block_means[:_MOST_FIGURES]:
        caption = (
            "Means over each quarter of a recording's trials, less the recording's own mean. A "
            "recording in which the peak is absent counts for the mean amplitude only."
        )
        _html.add_figure(report, plot_trends(means, row["unit"]), f"Trends: {title(row)}", caption)

    _html.add_html(report, "Trials kept and rejected", _tables.tally_table(fates, "Recording"))
    if notes := [f"{name}: {note}" for name, r in records.items() for note in r["notes"]]:
        _html.add_html(report, "Notes and warnings", _html.bullets(notes))
    _html.add_html(report, "Settings", _tables.settings_table(settings))
    report.save(target, open_browser=False, verbose="error")
