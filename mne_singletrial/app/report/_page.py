"""One recording's report."""

from functools import partial

import pandas as pd

from mne_singletrial import viz
from mne_singletrial.app.analysis._recording import USED, Analysis
from mne_singletrial.app.analysis._result import Result
from . import _figures, _findings, _html, _tables
from ._agreement import plot_agreement
from ._document import Page
from ._outline import MOST_RESULTS, findings
from ._words import caution, title


def build_report(
    name: str, analysis: Analysis, inputs: dict[str, str], understood: list[str], notes: list[str]
) -> Page:
    """Build the report. ``inputs`` maps each file that was read to its SHA-256."""
    fit, fates = analysis.fit, analysis.fates
    advice = "Read the notes and warnings below before using these figures."
    report = Page(name)
    report.add_section(
        "What was found",
        _html.alert(_findings.alerts(analysis)),
        *map(_html.statement, findings(analysis)),
        _html.paragraph(advice) if notes else "",
        _tables.summary_table([result.summary for result in analysis.results]),
        _html.paragraph(caution(fit.table, fit.settings)),
    )
    report.add_section("What was understood", _html.bullets(understood))
    report.add_section("Notes and warnings", _html.bullets(notes))
    _add_figures(report, analysis, analysis.results[:MOST_RESULTS])
    report.add_section(
        "Trials",
        _tables.tally_table(pd.crosstab(fates["condition"], fates["fate"]), "Event"),
        _html.bullets(
            f"{fate.capitalize()}: epochs {', '.join(map(str, rows.index))}."
            for fate, rows in fates[fates["fate"] != USED].groupby("fate")
        ),
    )
    report.add_section(
        "Settings",
        _tables.settings_table(fit.settings),
        _html.paragraph(f"The arguments of {type(fit.model).__name__}:"),
        _html.table({key: repr(value) for key, value in fit.model.get_params().items()}),
        _html.paragraph("The files read, with their SHA-256:"),
        _html.table(inputs),
    )
    return report


def _add_figures(report: Page, analysis: Analysis, shown: list[Result]) -> None:
    fit = analysis.fit
    caption = (
        "The plain average of the measured trials, with one standard error on either side. Grey "
        "marks where the peak was sought."
    )
    if any(result.wholes for result in shown):
        caption += " A difference wave's error includes that of the subtracted average."
    if any(result.wholes and result.view.line_up for result in shown):
        caption += (
            " What follows the stimulus and what follows the response are subtracted apart, so "
            "where the conditions differ in timing, it is not quite the difference of the curves."
        )
    report.add_plot(partial(_figures.plot_averages, shown), "Average", caption)
    caption = (
        "The mean of the estimated trials should follow the measured average through the shaded "
        "window. The dot is the mean of the trials' own peaks. Where their latencies vary it may "
        "lie beyond the average's peak, which jitter flattens."
    )
    if fit.tracked and len(fit.model.components_) > 1:
        caption += " The curves hold every component; a dot leaves the other components out."
    report.add_plot(partial(plot_agreement, shown), "Estimate and average", caption)
    for result in (result for result in shown if not result.few):
        section = title(result.summary)
        caption = (
            "The trials free of artefacts, in the order of recording from the bottom up, as "
            f"measured and as {fit.settings.method} estimates them."
        )
        if result.wholes:
            caption += f" Both are less the mean of {result.summary['minus']}."
        report.add_plot(partial(_figures.plot_estimates, result), "Every trial", caption, section)
        caption = "Trials are numbered as in the column 'epoch' of trials.csv."
        report.add_plot(
            partial(_figures.plot_session, result), "Over the session", caption, section
        )
        if not (result.absent or result.edge):
            report.add_plot(
                partial(_figures.plot_sorted, result),
                "Sorted, with a noise control",
                "Sorting or aligning by estimated latency lines up the bumps in noise too. In the "
                "control, every trial has the very same response, in noise like this recording's: "
                "its slanting ridge, and any sharpening of its average, come from noise alone. "
                "Only what the left shows beyond the right is evidence that the latency varies.",
                section,
            )
    if fit.tracked:
        caption = (
            "What the tracker learned from this recording. The bump is the part of the response "
            "that it shifts and scales. It rides on the rest of the average, so it is not the "
            "waveform, and its size is not the amplitude."
        )
        if any(result.view.line_up for result in shown):
            caption += (
                " Here alone times count from the stimulus: a locked bump is at its mean lock."
            )
        report.add_plot(partial(viz.plot_component_model, fit.model, show=False), "Model", caption)
