"""What was found in one recording and how far it can be trusted, in plain words."""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial import stats
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count, p_value
from mne_singletrial.app.report._figures import View
from mne_singletrial.app.report._summary import display, summarise, words
from mne_singletrial.contract._table import has_flag
from mne_singletrial.core.signal._measures import orient

# A reliability of at least so much earns the word.
_GRADES = ((0.7, "good"), (0.5, "moderate"), (0.0, "poor"))
_FLIPS = 1999


def describe(view: View, settings: Settings) -> list[str]:
    """Say what was found for one component in one condition: the main result, then the details."""
    summary, rows = summarise(view), view.rows
    trials, unit = count(len(rows), "trial"), summary["unit"]
    if view.few:
        return [
            f"{view.title}: too few trials to model ({len(rows)}), so nothing is estimated. Its "
            "rows are flagged 'few', and have only the unpooled and measured columns."
        ]
    if view.absent:
        sentences = [
            f"{view.title}: its peak cannot be told from noise in these {trials}. Its rows are "
            "flagged 'absent', and their latencies mean nothing."
        ]
    else:
        sentences = [
            f"{view.title}: over {trials}, it peaks on average at {summary['latency']:.0f} ms, "
            f"with {summary['amplitude']:.1f} {unit}."
        ]
    if not view.agrees:
        sentences[0] += " These estimates contradict the measured average: do not report them."
    if "mean_amplitude" in view.measures:
        mean = f"Its mean amplitude over the window is {summary['mean_amplitude']:.1f} {unit}"
        sentences.append(mean + (", which needs no peak." if view.absent else "."))
    if len(view.reliability):
        sentences += [_reliability(view, summary, measure) for measure in view.measures]
        sentences += _tests(view, settings)
    elif not view.absent:
        sentences += _plain_check(view, settings)
    for flag, meaning in (
        ("edge", "the peak lies on the window's edge, so the window may be misplaced"),
        ("lost", "the filter lost track and restarted"),
        ("few", "nothing is estimated, since their group is too small to model"),
    ):
        if (flagged := has_flag(rows, flag).sum()) and not (view.absent and flag == "edge"):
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
        if any(view.absent for view in pair):
            # Without a peak in both, only the window's mean compares like with like.
            tests = tests[tests["measure"] == "mean_amplitude"]
        if len(tests):
            effects = (f"{words(t.measure)} {_effect(pair[0], t)}" for t in tests.itertuples())
            sentences.append(
                f"{site[0]} at {site[1]}, event {names[0]} minus event {names[1]}: "
                f"{'; '.join(effects)}."
            )
    return sentences


def caution(table: pd.DataFrame, settings: Settings) -> str:
    """Say which values may go into a statistical test."""
    if "amplitude_unpooled" in table:
        return (
            "Reliability is the share of the true differences between trials that the estimates "
            "resolve, from 0 to 1. No p-value here is corrected for the number of tests. Each "
            "trial's estimates borrow from the other trials of its condition, so for a t-test or "
            "a mixed model take latency_unpooled_ms, amplitude_unpooled and "
            "mean_amplitude_unpooled instead."
        )
    return (
        f"{settings.method} does not say how reliable a single trial is, and a peak can be found "
        "in noise too. Its estimates may borrow from each other, which misleads t-tests and "
        "mixed models. For statistics, use the default method, component-tracker."
    )


def _reliability(view: View, summary: dict[str, Any], measure: str) -> str:
    value = summary[f"{measure}_reliability"]
    grade = next((word for least, word in _GRADES if value >= least), "poor")
    scale, unit, digits = display(view, measure)
    reach = scale * (view.rows[f"{measure}_hi"] - view.rows[f"{measure}_lo"]).median() / 2
    sentence = (
        f"A single trial's {words(measure)} is known to about ±{reach:.{digits}f} {unit} (90% "
        f"interval), and its reliability is {grade} ({value:.2f})"
    )
    if grade == "poor":
        return f"{sentence}: the values say more about the condition than about their trials."
    return f"{sentence}."


def _effect(view: View, test: Any, per: float = 1.0) -> str:
    scale, unit, digits = display(view, test.measure)
    effect, low, high = (
        f"{per * scale * value:+.{digits}f}"
        for value in (test.effect, test.effect_lo, test.effect_hi)
    )
    return f"{effect} {unit} (95% interval {low} to {high}, {p_value(test.p)})"


def _tests(view: View, settings: Settings) -> list[str]:
    """Say whether the component changes over the session, and goes with reaction time."""
    sentences = []
    for test in view.trends.itertuples():
        verb = (
            "shows no clear change" if test.p >= 0.05 else "rises" if test.effect > 0 else "falls"
        )
        change = f"{words(test.measure)} {verb}: {_effect(view, test)}"
        sentences.append(f"From first trial to last, {change}.")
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
        f"{'would seldom' if p < 0.05 else 'could well'} give ({p_value(p)}, by flipping trials' "
        "signs)."
    ]
