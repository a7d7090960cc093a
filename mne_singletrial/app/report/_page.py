"""One recording's report."""

from functools import lru_cache
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial import viz
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._method import Analysis, noise_control
from mne_singletrial.app.preprocess._cleaning import SATURATED
from mne_singletrial.app.report import _figures, _findings, _html, _summary
from mne_singletrial.app.report._agreement import plot_agreement
from mne_singletrial.app.report._figures import View
from mne_singletrial.tracking.component_tracker._tracker import ComponentTracker

USED, OUTLIER = "measured", "outlier"
_MOST_VIEWS = 12  # with figures of their own
_MOST_THUMBNAILS = 4


def build_report(
    name: str,
    analysis: Analysis,
    ledger: pd.DataFrame,
    settings: Settings,
    inputs: dict[str, str],
    notes: list[str],
) -> tuple[mne.Report, dict[str, Any]]:
    """Build the report. Also give what the console and the group's report need of it.

    ``inputs`` maps each file that was read to its SHA-256.
    """
    views = _figures.views(analysis)
    shown = views[:_MOST_VIEWS]
    summaries, alerts = [_summary.summarise(view) for view in views], _summary.alerts(views)
    fates = _fates(analysis, ledger)
    findings = [[_account(fates)], *(_findings.describe(view, settings) for view in shown)]
    findings += [[sentence] for sentence in _findings.compare_conditions(shown)]

    report = _html.new_report(name)
    _html.add_html(
        report,
        "What was found",
        _html.alert(alerts),
        *map(_html.statement, findings),
        _html.paragraphs(
            ["Read the notes and warnings below before using these figures."] if notes else []
        ),
        _html.table(_summary.summary_table(summaries)),
        _html.paragraphs([_findings.caution(analysis.table, settings)]),
    )
    if notes:
        _html.add_html(report, "Notes and warnings", _html.bullets(notes))
    _add_figures(report, shown, settings)
    _html.add_html(
        report,
        "Trials",
        _html.table(pd.crosstab(fates["condition"], fates["fate"]).pipe(tally_table, "Event")),
        _html.bullets(
            f"{fate.capitalize()}: epochs {', '.join(map(str, rows.index))}."
            for fate, rows in fates[fates["fate"] != USED].groupby("fate")
        ),
    )
    parameters = {key: repr(value) for key, value in analysis.model.get_params().items()}
    _html.add_html(
        report,
        "Settings",
        _html.settings_table(settings),
        _html.paragraphs([f"The arguments of {type(analysis.model).__name__}:"]),
        _html.table(parameters),
        _html.paragraphs(["The files read, with their SHA-256:"]),
        _html.table(inputs),
    )

    used = (fates["fate"] == USED).sum()
    return report, {
        "headline": "; ".join(
            [f"{used} of {count(len(fates), 'trial')}", *map(_summary.headline, summaries[:2])]
        ),
        "findings": [sentence for group in findings for sentence in group],
        "notes": notes,
        "alerts": alerts,
        "summaries": summaries,
        "fates": {fate: int(n) for fate, n in fates["fate"].value_counts().items()},
        "images": {view.title: _figures.thumbnail(view, name) for view in views[:_MOST_THUMBNAILS]},
    }


def tally_table(counts: pd.DataFrame, label: str) -> pd.DataFrame:
    """Lay out numbers of trials by their fate. Those that keep their rows are always shown."""
    columns = dict.fromkeys([USED, SATURATED, OUTLIER, *counts.columns])
    table = counts.reindex(columns=list(columns)).fillna(0).astype(int)
    table.insert(0, "all", table.sum(axis="columns"))
    table = table.rename(columns=lambda fate: fate[0].upper() + fate[1:])
    return table.rename_axis(index=label, columns=None).reset_index()


def _fates(analysis: Analysis, ledger: pd.DataFrame) -> pd.DataFrame:
    """Complete the ledger with what the method made of the trials that it was given."""
    is_sound = ledger.index.isin(analysis.measured.selection[analysis.sound])
    decided = np.where(is_sound, USED, OUTLIER)
    return ledger.assign(fate=np.where(ledger["fate"] == "", decided, ledger["fate"]))


def _account(fates: pd.DataFrame) -> str:
    tally = fates["fate"].value_counts()
    if tally[USED] == len(fates):
        return f"Every trial was measured ({len(fates)}): none was saturated, flat or an outlier."
    sentences = [f"Of {count(len(fates), 'trial')}, {tally[USED]} could be measured."]
    flagged = tally.index.isin([SATURATED, OUTLIER])
    for chosen, lead in (
        (flagged, "Flagged 'artifact', with no values and no influence on the rest"),
        (~flagged & (tally.index != USED), "Dropped"),
    ):
        if chosen.any():
            reasons = ", ".join(
                count(n, fate) if fate == OUTLIER else f"{n} {fate}"
                for fate, n in tally[chosen].items()
            )
            sentences.append(f"{lead}: {reasons}.")
    return " ".join(sentences)


def _add_figures(report: mne.Report, shown: list[View], settings: Settings) -> None:
    analysis = shown[0].analysis
    model, measured = analysis.model, analysis.measured
    _html.add_figure(
        report,
        _figures.plot_averages(shown, list(settings.components)),
        "Average",
        "The plain average of the measured trials, with one standard error on either side. Grey "
        "marks where the peak was sought.",
    )
    caption = (
        "The mean of the estimated trials should follow the measured average through the shaded "
        "window. The dot is the mean of the trials' own peaks. Where their latencies vary it may "
        "lie beyond the average's peak, which jitter flattens."
    )
    if isinstance(model, ComponentTracker) and len(model.components_) > 1:
        caption += " The curves hold every component; a dot leaves the other components out."
    figure = plot_agreement(shown, settings.components)
    _html.add_figure(report, figure, "Estimate and average", caption)
    control = noise_control(analysis, settings)

    @lru_cache(maxsize=1)
    def aligned(component: str) -> list[mne.BaseEpochs]:
        if not hasattr(model, "align"):
            return []
        which = [component] if isinstance(model, ComponentTracker) else []
        return [model.align(measured, *which, control=flag) for flag in (False, True)]

    for view in (view for view in shown if not view.few):
        _html.add_figure(
            report,
            _figures.plot_estimates(view),
            "Every trial",
            "The trials free of artefacts, in the order of recording from the bottom up, as "
            f"measured and as {settings.method} estimates them.",
            view.title,
        )
        figure = viz.plot_peaks(
            analysis.table,
            view.channel,
            component=view.component,
            condition=view.condition,
            measures=sorted(view.measures, key=lambda name: name == "latency") or "amplitude",
            info=measured.info,
            show=False,
        )
        caption = "Trials are numbered as in the column 'epoch' of trials.csv."
        _html.add_figure(report, figure, "Over the session", caption, view.title)
        if view.absent:
            continue
        noise = View(control, view.component, view.channel, view.condition)
        _html.add_figure(
            report,
            _figures.plot_sorted(view, noise, aligned(view.component)),
            "Sorted, with a noise control",
            "Sorting or aligning by estimated latency lines up the bumps in noise too. In the "
            "control, every trial has the very same response, in noise like this recording's: its "
            "slanting ridge, and any sharpening of its average, come from noise alone. Only what "
            "the left shows beyond the right is evidence that the latency varies.",
            view.title,
        )
    if isinstance(model, ComponentTracker):
        caption = (
            "What the tracker learned from this recording. The bump is the part of the response "
            "that it shifts and scales. It rides on the rest of the average, so it is not the "
            "waveform, and its size is not the amplitude."
        )
        _html.add_figure(report, viz.plot_component_model(model, show=False), "Model", caption)
