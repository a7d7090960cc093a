"""The sections of the group's report that hold its results, in a paper's order."""

from collections.abc import Collection
from dataclasses import replace
from html import escape
from urllib.parse import quote

from mne_singletrial import viz
from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.analysis._group import GroupAnalysis
from mne_singletrial.app.analysis.group._site import MOST_LEVELS, StudySite
from mne_singletrial.app.report import _html
from mne_singletrial.app.report._document import Page
from mne_singletrial.app.report._figures import count_from
from mne_singletrial.app.report._tables import summary_table
from mne_singletrial.app.report._words import title
from mne_singletrial.viz.group._average import draw_grand_average
from mne_singletrial.viz.group._image import draw_image
from mne_singletrial.viz.group._means import draw_means
from ._figures import plot_trends
from ._findings import describe_group, describe_tests, describe_trends
from ._tables import quality_table, tests_table

_MOST_FIGURES = 12  # of one kind
_MOST_TERMS = 40  # in one figure


def add_averages(report: Page, group: GroupAnalysis) -> None:
    """Add the grand averages and difference waves."""
    noun = group.noun
    for site in group.shown:
        heading = f"Grand average: {site.title}"
        if obstacle := _obstacle(site):
            report.add_section(heading, _html.paragraph(obstacle))
            continue
        try:
            found = site.grand_average()
        except ValueError as error:
            report.add_section(heading, _html.paragraph(str(error)))
            continue
        caption = (
            f"The measured trials without artefacts. Each {noun} counts once, with or without a "
            f"clear peak. A band is the interval across {noun}s at each time by itself."
        )
        caption += " Grey marks the component's window." * bool(site.site.window)
        figure = draw_grand_average(found, site.site)
        count_from(figure.axes, site.locked_to)
        report.add_plot(figure, heading, caption + _subtraction(site) + _unstored(site))


def add_means(report: Page, group: GroupAnalysis) -> None:
    """Add each person's condition means: drawn, in words and in tables."""
    noun = group.noun
    for site in group.shown:
        if not site.means or len(site.levels) > MOST_LEVELS:
            continue
        caption = (
            f"A line joins one {noun}'s means. A {noun} whose peak is absent, or mostly on the "
            "window's edge, counts for both amplitudes and not for the latency."
        )
        if site.pooled:
            caption += " The method drew the events together, so these are the trials' own values."
        elif not site.unpooled:
            caption += (
                " Amplitude and latency are those of the estimated trials. Noise enlarges a peak, "
                "and more so in a condition with fewer trials."
            )
        figure = draw_means({site.title + f"\nminus {site.minus}" * bool(site.minus): site.means})
        count_from(figure.axes, site.locked_to)
        report.add_plot(figure, f"Condition means: {site.title}", caption + _subtraction(site))
    report.add_section(
        "Means and ranges",
        *(
            _html.statement(describe_group(result, noun))
            + _html.folded(
                f"Each {noun}'s values", summary_table(result.summaries.to_dict("records"), noun)
            )
            for result in group.results
        ),
    )


def add_tests(report: Page, group: GroupAnalysis, settings: Settings) -> None:
    """Add the tests, and then the change over the session."""
    noun = group.noun
    made = [test for test in group.tests if test.terms is not None]
    notes = [f"{test.formula}: {note}" for test in made for note in test.notes]
    report.add_section(
        "Tests",
        _html.bullets([*describe_tests(group), *group.problems, *dict.fromkeys(notes)]),
        tests_table(made, group.person),
        *map(_html.paragraph, _how_tested(group, settings)),
    )
    batches: dict[str, list] = {}
    for test in made:
        if test.terms is not None and test.site in group.shown:
            name = test.formula if test.asked else test.site.tested_title
            batches.setdefault(name, []).append(test.terms.assign(unit=test.site.unit))
    for name, results in list(batches.items())[:_MOST_FIGURES]:
        if (
            any(terms["effect"].count() for terms in results)
            and sum(map(len, results)) <= _MOST_TERMS
        ):
            caption = "Each effect with its 95% interval. A mark is hollow if that holds zero."
            report.add_plot(viz.plot_effects(results, show=False), f"Effects: {name}", caption)

    section = "Change over the session"
    if trends := [text for result in group.results for text in describe_trends(result, noun)]:
        report.add_section("Trends", _html.bullets(trends), section=section)
    caption = (
        f"Means of the {'unpooled values' if group.sites[0].unpooled else 'estimates'} over each "
        f"quarter of a {noun}'s trials, less its own mean. A {noun} without a clear peak counts "
        "for the amplitudes only."
    )
    for result in [result for result in group.results if result.block_means][:_MOST_FIGURES]:
        figure = plot_trends(result.block_means, result.site.unit, noun)
        report.add_plot(figure, f"Trends: {title(result.summaries.iloc[0])}", caption, section)


def _how_tested(group: GroupAnalysis, settings: Settings) -> list[str]:
    person = group.person
    if group.sites[0].unpooled:
        values = (
            "The tests take each trial's unpooled values, which know neither its condition nor its "
            f"neighbours. A {person} whose peak is absent, or mostly on the window's edge, counts "
            "for both amplitudes and not for the latency."
        )
    else:
        values = (
            f"What {settings.method} estimates for a trial may borrow from other trials, which "
            "misleads a test. So only the mean amplitude is tested, and it is taken from the "
            "measured trials. To test peaks, use the default method, component-tracker."
        )
    model = (
        f"Each {person} has its own level and slopes, and counts the more the better those "
        "are measured, so an effect may differ from that of the plain means above. No p-value is "
        "corrected for the number of tests. "
    )
    if group.formulas:
        model += (
            "A factor's effect is against its first level in alphabetical order, and a covariate's "
            "is for one unit of it: for rt, a second. In a model with an interaction, each holds "
            "where the other is at that level or zero."
        )
    else:
        model += "For other tests, pass --formula."
    if person != group.noun:
        model += (
            " The column 'subject' says that some recordings are of one person, so tests and data "
            "quality count subjects, while the other figures count recordings. See --subject."
        )
    return [values, model]


def add_images(report: Page, group: GroupAnalysis) -> None:
    """Add the image of all trials."""
    channels: dict[tuple, StudySite] = {}  # a channel's components share its trials
    for site in group.shown:
        channels.setdefault(site.view, site)
    for site in channels.values():
        if _obstacle(site):  # which the grand average's section has told
            continue
        people, timed = site.trials(), site.reaction_time is not None
        levels = [level for level in site.levels if any(level in p.conditions for p in people)]
        sort = "rt"
        if site.locked_to:  # a curve at the reaction time would count from the stimulus
            sort = "response speed, fastest first"
            people = [replace(p, metadata=p.metadata.rename(columns={"rt": sort})) for p in people]
        try:
            figure = draw_image(people, levels, sort if timed else None, minus=site.subtrahend)
        except ValueError:  # the epochs share no time, which is told there too
            continue
        caption = "The measured trials without artefacts, smoothed over neighbouring rows. "
        if timed:
            caption += (
                f"They are sorted by the column {site.reaction_time!r}. Slow people fill the upper "
                "rows, so a slant may lie between people as well as within them."
            )
        else:
            caption += (
                "There are no reaction times (see --response), so the trials are in the order of "
                f"recording: each {group.noun}'s first at the bottom, and its last at the top."
            )
        count_from(figure.axes, site.locked_to)
        heading = f"All trials at {site.channel}"
        heading += f", for {site.component}" * bool(site.minus or site.locked_to)
        report.add_plot(figure, heading, caption + _subtraction(site) + _unstored(site))


def add_thumbnails(report: Page, group: GroupAnalysis, linked: Collection[str]) -> None:
    """Add each recording's own image. Those that are ``linked`` have a report to open."""
    records = group.records
    for shown in dict.fromkeys(key for r in records.values() for key in r["images"]):
        images = ""
        for name in (name for name in records if shown in records[name]["images"]):
            image = (
                f'<img class="img-fluid" alt="{escape(name)}" '
                f'src="data:image/png;base64,{records[name]["images"][shown]}">'
            )
            link = f'<a href="{quote(name, errors="replace")}.html">{image}</a>'
            images += link if name in linked else image
        opens = f", and opens its {group.noun}'s report"
        opens += " if there is one" * (len(linked) < len(records))
        caption = (
            "The measured trials in the order of recording, with a dot at each one's estimated "
            f"latency. Each image has its own scale{opens if linked else ''}."
        )
        gallery = f'<div class="subjects">{images}</div>'
        line = f"Each {group.noun}'s own image"
        report.add_section(
            f"ERP images: {shown}", _html.folded(line, gallery, _html.paragraph(caption))
        )


def add_quality(report: Page, group: GroupAnalysis) -> None:
    """Add the measurement errors and the reliability."""
    person = group.person
    caption = (
        f"The standardised measurement error (SME) is the standard error of one {person}'s mean, "
        f"from the values that the tests take. Reliability is the share of the variance over "
        f"{person}s that is not such error. It matters for comparing people: an effect that is "
        "alike in everyone is easy to show, and has none."
    )
    for site, result in group.quality.items():
        section = f"Data quality: {site.tested_title}"
        if result["sme"].count() and len(site.levels) <= MOST_LEVELS:
            figure = viz.plot_quality(result, unit=site.unit, show=False)
            report.add_plot(figure, "Measurement error", caption, section)
        html = quality_table(site, result, person)
        if site.minus:
            html += _html.paragraph(
                f"The mean amplitude's error includes that of the mean of {site.minus}, and its "
                "median number of trials includes those."
            )
        report.add_section(f"Reliability across {person}s", html, section=section)


def _obstacle(site: StudySite) -> str:
    """Say why a site's waveforms cannot be drawn, if they cannot."""
    if not site.drawn:
        return "The stored results hold no waveforms. Run the study again into a new folder."
    if len(site.levels) > MOST_LEVELS:
        return (
            f"Its {len(site.levels)} conditions are too many to draw or compare. Pool events, as "
            "with --event faces=1-40."
        )
    return ""


def _subtraction(site: StudySite) -> str:
    return f" These are difference waves, less each one's own mean of {site.minus}." * bool(
        site.minus
    )


def _unstored(site: StudySite) -> str:
    names = [name for name in site.people if name not in site.drawn]
    return f" Left out, as their stored results hold no waveforms: {listing(names)}." * bool(names)
