"""The report on a whole study, made from its recordings' records."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._group import GroupAnalysis
from mne_singletrial.app.analysis._recording import USED
from mne_singletrial.app.report import _html, _tables
from mne_singletrial.app.report._document import Page
from mne_singletrial.app.report._findings import recorded
from mne_singletrial.app.report._png import Mapper
from mne_singletrial.app.report._words import capital
from . import _results
from ._findings import describe_tests
from ._methods import methods


def write_group_report(
    target: Path,
    group: GroupAnalysis,
    failures: list[str],
    settings: Settings,
    linked: Collection[str] = (),
    mapper: Mapper = map,
) -> None:
    """Write the report on the recordings that finished, and list those that failed.

    Those that are ``linked`` have a report beside it. ``mapper`` renders the figures.
    """
    records, noun = group.records, group.noun
    fates = pd.DataFrame([record["fates"] for record in records.values()], list(records))
    n_named = len(records) + (len(failures) if noun == "recording" else 0)

    report = Page(f"Study of {count(n_named, noun)}")
    report.add_section(
        "What was found",
        _html.alert(recorded(records, "alerts")),
        _html.paragraph(_overview(group, fates, len(failures))),
        _html.bullets(f"Warning: {text}" for text in group.doubts),
        _html.bullets([*describe_tests(group), *group.problems]),
    )
    report.add_section("Recordings that failed", _html.bullets(failures))
    if group.odd:
        advice = "Look at their own reports"
        advice += ", which a run without --no-reports makes" * any(
            x not in linked for x in group.odd
        )
        report.add_section(
            f"{capital(noun)}s that stand out",
            _html.bullets(f"{name}: {' '.join(texts)}" for name, texts in group.odd.items()),
            _html.paragraph(f"They count wherever they have values. {advice}."),
        )
    _results.add_averages(report, group)
    _results.add_means(report, group)
    _results.add_tests(report, group, settings)
    _results.add_images(report, group)
    _results.add_thumbnails(report, group, linked)
    _results.add_quality(report, group)
    report.add_section("Trials kept and rejected", _tables.tally_table(fates, capital(noun)))
    report.add_section("Notes and warnings", _html.bullets(_merged(records, "notes", noun)))
    understood = _html.bullets(_merged(records, "understood", noun))
    report.add_section("What was understood", _html.folded(f"For each {noun}", understood))
    report.add_section("Settings", _tables.settings_table(settings))
    text, references = methods(group, settings, fates, len(failures))
    report.add_section(
        "Methods",
        _html.paragraph(text),
        _html.bullets(references),
        _html.paragraph(
            "This is a draft, made from the settings and the results. Add the participants, the "
            "task, the recording, and whatever was done to the files before."
        ),
    )
    report.save(target, mapper)


def _overview(group: GroupAnalysis, fates: pd.DataFrame, n_failed: int) -> str:
    records, noun = group.records, group.noun
    lost = count(n_failed, "recording") if noun != "recording" and n_failed else n_failed or "none"
    text = (
        f"{count(len(records), noun)} finished, and {lost} failed. Of "
        f"their {fates.sum().sum():.0f} trials, {fates[USED].sum():.0f} could be measured."
    )
    if group.odd:
        text += f" These stand out, as told below: {listing(group.odd, 12)}."
    if any(record["notes"] for record in records.values()):
        text += " Read the notes and warnings before using these figures."
    if rest := group.sites[len(group.shown) :]:
        text += (
            f" Only the first {len(group.shown)} components and channels have figures, default "
            f"tests and checks, and not {listing((site.title for site in rest), 6)}."
        )
    return text


def _merged(records: dict[str, dict], kind: str, noun: str) -> list[str]:
    """Give each line once, after the names of those that it is about."""
    about: dict[str, list[str]] = {}
    for name, record in records.items():
        for line in dict.fromkeys(record.get(kind, [])):
            about.setdefault(line, []).append(name)
    everyone = len(records) if len(records) > 2 else 0
    return [
        f"{f'Every {noun}' if len(names) == everyone else ', '.join(names)}: {line}"
        for line, names in about.items()
    ]
