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
from mne_singletrial.app.report._words import capital, caution, title
from ._figures import plot_trends
from ._findings import describe_group, recorded

_MOST_FIGURES = 12


def write_group_report(
    target: Path, group: GroupAnalysis, failures: list[str], settings: Settings
) -> None:
    """Write the report on the recordings that finished, and list those that failed."""
    records, noun = group.records, group.noun
    fates = pd.DataFrame([record["fates"] for record in records.values()], list(records))

    runs = noun != "recording"
    report = _html.Page(f"Study of {count(len(records) + (0 if runs else len(failures)), noun)}")
    lost = count(len(failures), "recording") if runs and failures else len(failures) or "none"
    overview = (
        f"{count(len(records), noun)} finished, and {lost} failed. Of "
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
        *(_html.statement(describe_group(result, noun)) for result in group.results),
    )
    report.add_section("Recordings that failed", _html.bullets(failures))
    report.add_section(
        "Results and reliability",
        *(
            _html.paragraph(title(rows[0])) + _tables.summary_table(rows, noun)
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
            f"latency. Each image has its own scale, and opens its {noun}'s report."
        )
        gallery = f'<div class="subjects">{images}</div>'
        report.add_section(f"ERP images: {shown}", gallery, _html.paragraph(caption))

    for row, means in group.block_means[:_MOST_FIGURES]:
        caption = (
            f"Means over each quarter of a {noun}'s trials, less the {noun}'s own mean. A "
            f"{noun} in which the peak is absent counts for the mean amplitude only."
        )
        report.add_plot(plot_trends(means, row["unit"], noun), f"Trends: {title(row)}", caption)

    report.add_section("Trials kept and rejected", _tables.tally_table(fates, capital(noun)))
    report.add_section("What was understood", _html.bullets(recorded(records, "understood")))
    report.add_section("Notes and warnings", _html.bullets(recorded(records, "notes")))
    report.add_section("Settings", _tables.settings_table(settings))
    report.save(target, open_browser=False, verbose="error")
