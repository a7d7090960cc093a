"""What was found and how far it can be trusted, in plain words and as a table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from mne_singletrial import stats
from mne_singletrial._log import listing
from mne_singletrial.app._figures import View, view_title
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count
from mne_singletrial.core._measures import orient
from mne_singletrial.tracking._table import has_flag

# A reliability of at least so much earns the word.
_GRADES = ((0.7, "good"), (0.5, "moderate"), (0.0, "poor"))
_FLIPS = 1999


def summarise(view: View) -> dict[str, Any]:
    """Give a view's row of the summary, in the units shown."""
    rows, (scale, unit) = view.rows, view.unit
    absent = view.absent
    summary = {
        "component": view.component,
        "channel": view.channel,
        "condition": view.condition,
        "trials": len(rows),
        "absent": absent,
        "unit": unit,
        "amplitude": scale * rows["amplitude"].mean(),
        "latency": np.nan if absent else 1e3 * rows["latency"].mean(),
        "amplitude_reliability": np.nan,
        "latency_reliability": np.nan,
        "trends": {},
    }
    if "amplitude_unpooled" in rows and not absent:
        summary["trends"] = {
            test.measure: [_scale(view, test.measure)[0] * test.effect, test.p]
            for test in view.trends.itertuples()
        }
    known = getattr(view.analysis.model, "reliability_", None)
    if known is not None and not absent:
        ours = known[known["component"] == view.component]
        if view.analysis.model.by == "condition":
            ours = ours[ours["condition"] == view.condition]
        for measure in ("amplitude", "latency"):
            summary[f"{measure}_reliability"] = ours[measure].mean()
    return summary


def headline(summary: dict[str, Any]) -> str:
    """Put a row of the summary in a few words."""
    name = f"{summary['component']} in event {summary['condition']}"
    if summary["absent"]:
        return f"{name} not told from noise"
    return f"{name} {summary['amplitude']:.1f} {summary['unit']} at {summary['latency']:.0f} ms"


def describe(view: View, settings: Settings) -> list[str]:
    """Say what was found for one component in one condition: the main result, then the details."""
    summary, rows = summarise(view), view.rows
    trials = count(len(rows), "trial")
    if summary["absent"]:
        return [
            f"{view.title}: it cannot be told from noise in these {trials}. Its rows are flagged "
            "'absent', and their latencies mean nothing."
        ]
    sentences = [
        f"{view.title}: over {trials}, it peaks on average at {summary['latency']:.0f} ms, with "
        f"{summary['amplitude']:.1f} {summary['unit']}."
    ]
    if np.isfinite(summary["latency_reliability"]):
        sentences += [_reliability(view, summary, measure) for measure in ("latency", "amplitude")]
        sentences += _tests(view, settings)
    else:
        sentences += _plain_check(view, settings)
    for flag, meaning in (
        ("edge", "the peak lies on the window's edge, so the window may be misplaced"),
        ("lost", "the filter lost track and restarted"),
    ):
        if flagged := has_flag(rows, flag).sum():
            sentences.append(f"In {count(flagged, 'trial')} {meaning} (flag '{flag}').")
    return sentences


def compare_conditions(views: list[View]) -> list[str]:
    """Say whether two conditions differ. Among more, the pairs to test are the user's to choose."""
    sentences = []
    for site in dict.fromkeys((view.component, view.channel) for view in views):
        pair = [view for view in views if (view.component, view.channel) == site]
        if len(pair) != 2 or "amplitude_unpooled" not in pair[0].rows:
            continue
        names = [view.condition for view in pair]
        tests = stats.compare(pd.concat([view.rows for view in pair]), names).query("flag == ''")
        if len(tests):
            effects = (f"{t.measure} {_effect(pair[0], t)}" for t in tests.itertuples())
            sentences.append(
                f"{site[0]} at {site[1]}, event {names[0]} minus event {names[1]}: "
                f"{'; '.join(effects)}."
            )
    return sentences


def describe_group(summaries: pd.DataFrame) -> list[str]:
    """Say what was found across recordings, from their summaries of one component and condition."""
    first, found = summaries.iloc[0], summaries[~summaries["absent"]]
    title = view_title(*first[["component", "channel", "condition"]])
    if found.empty:
        return [f"{title}: it cannot be told from noise in any recording."]
    latency, amplitude = found["latency"], found["amplitude"]
    sentences = [
        f"{title}: across {count(len(found), 'recording')}, it peaks on average at "
        f"{latency.mean():.0f} ms (from {latency.min():.0f} to {latency.max():.0f}), with "
        f"{amplitude.mean():.1f} {first['unit']} (from {amplitude.min():.1f} to "
        f"{amplitude.max():.1f})."
    ]
    if len(found) < len(summaries):
        others = listing(summaries["recording"][summaries["absent"]], 10)
        sentences.append(f"It cannot be told from noise in {others}, which these figures omit.")
    latency, amplitude = found[["latency_reliability", "amplitude_reliability"]].median()
    if np.isfinite(latency):
        sentences.append(
            f"The median reliability of single trials is {latency:.2f} for latency and "
            f"{amplitude:.2f} for amplitude."
        )
    for measure, unit, digits in (("amplitude", first["unit"], 1), ("latency", "ms", 0)):
        changes = [trends[measure][0] for trends in found["trends"] if measure in trends]
        if len(changes) >= 3 and np.ptp(changes):
            test = ttest_1samp(changes, 0)
            mean, low, high = (
                f"{x:+.{digits}f}" for x in (np.mean(changes), *test.confidence_interval())
            )
            sentences.append(
                f"From first trial to last, {measure} changes on average by {mean} {unit} (95% "
                f"interval across recordings {low} to {high}, {_p(test.pvalue)})."
            )
    return sentences


def caution(table: pd.DataFrame, settings: Settings) -> str:
    """Say which values may go into a statistical test."""
    if "amplitude_unpooled" in table:
        return (
            "Reliability is the share of the true differences between trials that the estimates "
            "resolve, from 0 to 1. No p-value here is corrected for the number of tests. Each "
            "trial's latency and amplitude borrow from the other trials of its condition, so for "
            "a t-test or a mixed model take latency_unpooled_ms and amplitude_unpooled instead."
        )
    return (
        f"{settings.method} does not say how reliable a single trial is, and a peak can be found "
        "in noise too. Its estimates may borrow from each other, which misleads t-tests and "
        "mixed models. For statistics, use the default method, component-tracker."
    )


def summary_table(summaries: list[dict[str, Any]]) -> pd.DataFrame:
    """Lay out rows of the summary for reading."""

    def number(value: float, digits: int, unit: str = "") -> str:
        return f"{value:.{digits}f} {unit}".strip() if np.isfinite(value) else ""

    def change(row: dict[str, Any], measure: str, digits: int, unit: str) -> str:
        effect, p = row["trends"].get(measure, (None, None))
        return "" if effect is None else f"{effect:+.{digits}f} {unit} ({_p(p)})"

    table = pd.DataFrame(
        {
            **({"Recording": row["recording"]} if "recording" in row else {}),
            "Component": f"{row['component']} at {row['channel']}",
            "Event": row["condition"],
            "Trials": row["trials"],
            "Mean latency": "absent" if row["absent"] else number(row["latency"], 0, "ms"),
            "Mean amplitude": number(row["amplitude"], 1, row["unit"]),
            "Reliability of latency": number(row["latency_reliability"], 2),
            "Reliability of amplitude": number(row["amplitude_reliability"], 2),
            "Change in latency": change(row, "latency", 0, "ms"),
            "Change in amplitude": change(row, "amplitude", 1, row["unit"]),
        }
        for row in summaries
    )
    return table.loc[:, (table != "").any()]


def _reliability(view: View, summary: dict[str, Any], measure: str) -> str:
    value = summary[f"{measure}_reliability"]
    grade = next((word for least, word in _GRADES if value >= least), "poor")
    scale, unit, digits = _scale(view, measure)
    reach = scale * (view.rows[f"{measure}_hi"] - view.rows[f"{measure}_lo"]).median() / 2
    sentence = (
        f"A single trial's {measure} is known to about ±{reach:.{digits}f} {unit} (90% interval), "
        f"and its reliability is {grade} ({value:.2f})"
    )
    if grade == "poor":
        return f"{sentence}: the values say more about the condition than about their trials."
    return f"{sentence}."


def _scale(view: View, measure: str) -> tuple[float, str, int]:
    """Give a measure's factor from SI units, its unit, and the decimals worth showing."""
    return (1e3, "ms", 0) if measure == "latency" else (*view.unit, 1)


def _effect(view: View, test: Any, per: float = 1.0) -> str:
    scale, unit, digits = _scale(view, test.measure)
    effect, low, high = (
        f"{per * scale * value:+.{digits}f}"
        for value in (test.effect, test.effect_lo, test.effect_hi)
    )
    return f"{effect} {unit} (95% interval {low} to {high}, {_p(test.p)})"


def _tests(view: View, settings: Settings) -> list[str]:
    """Say whether the component changes over the session, and goes with reaction time."""
    sentences = []
    for test in view.trends.itertuples():
        verb = (
            "shows no clear change" if test.p >= 0.05 else "rises" if test.effect > 0 else "falls"
        )
        sentences.append(f"From first trial to last, {test.measure} {verb}: {_effect(view, test)}.")
    # Only our own column rt is known to be in seconds, and a locked component follows it anyway.
    if settings.responses and not any(c.locked_to for c in settings.components):
        tests = stats.correlate(view.rows, "rt", view.analysis.measured, "latency")
        for test in tests.query("flag == ''").itertuples():
            link = "goes with" if test.p < 0.05 else "shows no clear link to"
            sentences.append(
                f"Latency {link} reaction time: for each 100 ms of it, {_effect(view, test, 0.1)}."
            )
    return sentences


def _plain_check(view: View, settings: Settings) -> list[str]:
    """Say whether the measured trials show any response, for methods that cannot say so."""
    measured = view.analysis.measured
    component = next((c for c in settings.components if c.name == view.component), None)
    if component is None or component.locked_to is not None or len(view.rows) < 3:
        return []
    inside = (measured.times >= component.tmin) & (measured.times <= component.tmax)
    waves = view.waves(measured)[:, inside]
    # Without a response, each trial might as well be upside down.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_FLIPS, len(waves)))
    averages = np.vstack([waves.mean(axis=0), signs @ waves / len(waves)])
    heights = orient(averages, component.mode)
    peak = heights[0].argmax()
    p = np.mean(heights.max(axis=1) >= heights[0, peak])
    return [
        f"The plain average reaches {averages[0, peak]:.1f} {view.unit[1]} at "
        f"{1e3 * measured.times[inside][peak]:.0f} ms, which noise alone "
        f"{'would seldom' if p < 0.05 else 'could well'} give ({_p(p)}, by flipping trials' signs)."
    ]


def _p(value: float) -> str:
    words = "p < 0.001" if value < 0.001 else f"p = {value:.{3 if value < 0.1 else 2}f}"
    return words.replace(" ", "\N{NO-BREAK SPACE}")
