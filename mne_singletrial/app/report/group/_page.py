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
from ._figures import plot_trends
from ._findings import describe_group, recorded

_MOST_FIGURES = 12


def write_group_report(
    target: Path, group: GroupAnalysis, failures: list[str], settings: Settings
) -> None:
    """Write the report on the recordings that finished, and list those that failed."""
    records = group.records
    fates = pd.DataFrame([record["fates"] for record in records.values()], list(records))

    report = _html.Page(f"Study of {count(len(records) + len(failures), 'recording')}")
    overview = (
        f"{count(len(records), 'recording')} finished, and {len(failures) or 'none'} failed. Of "
        f"their {fates.sum().sum():.0f} trials, {fates[USED].sum():.0f} could be measured."
    )
    if noted := [name for name, record in records.items() if record["notes"]]:
        overview += (
            f" Read the notes and warnings on {listing(noted, 6)} before using these figures."
        )
    report.add_section(
        "What was found",
        _html.alert(recorded(records, "alerts")),
        _html.paragraph(overview),
        *(_html.statement(describe_group(result)) for result in group.results),
    )
    report.add_section("Recordings that failed", _html.bullets(failures))
    report.add_section(
        "Results and reliability",
        *(
            _html.paragraph(title(rows[0])) + _tables.summary_table(rows)
            for rows in (result.summaries.to_dict("records") for result in group.results)
        ),
        _html.paragraph(caution(group.table, settings)),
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
        report.add_section(f"ERP images: {shown}", gallery, _html.paragraph(caption))

    for row, means in group.block_means[:_MOST_FIGURES]:
        caption = (
            "Means over each quarter of a recording's trials, less the recording's own mean. A "
            "recording in which the peak is absent counts for the mean amplitude only."
        )
        report.add_plot(plot_trends(means, row["unit"]), f"Trends: {title(row)}", caption)

    report.add_section("Trials kept and rejected", _tables.tally_table(fates, "Recording"))
    report.add_section("Notes and warnings", _html.bullets(recorded(records, "notes")))
    report.add_section("Settings", _tables.settings_table(settings))
    report.save(target, open_browser=False, verbose="error")
