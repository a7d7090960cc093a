"""What was found in one recording and how far it can be trusted, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import count, p_value
from mne_singletrial.app.analysis._recording import OUTLIER, USED, Analysis, Contrast
from mne_singletrial.app.analysis._result import Result
from mne_singletrial.app.analysis._summary import Summary, wave_name
from mne_singletrial.app.preprocess._cleaning import MARKED, SATURATED
from mne_singletrial.contract._table import has_flag
from ._words import effect, moment, number, title, words

# A reliability of at least so much earns the word.
_GRADES = ((0.7, "good"), (0.5, "moderate"))


def headline(summary: Summary) -> str:
    """Put a summary in a few words."""
    name, unit = _subject(summary), summary["unit"]
    if summary["few"]:
        return f"{name} has too few trials"
    if not summary["agrees"]:
        return f"{name} contradicts the average"
    mean = summary["mean_amplitude"]
    mean = f", mean {mean:.1f} {unit}" if np.isfinite(mean) else ""
    if summary["absent"]:
        return f"{name} has no clear peak{mean}"
    if summary["edge"]:
        return f"{name} peaks on the window's edge{mean}"
    return (
        f"{name} {summary['amplitude']:.1f} {unit} at {moment(summary, summary['latency'])}{mean}"
    )


def recorded(records: dict[str, dict], kind: str) -> list[str]:
    """List every recording's notes, or its alerts, which records of 0.1 lack."""
    return [f"{name}: {text}" for name, r in records.items() for text in r.get(kind, [])]


def alerts(analysis: Analysis) -> list[str]:
    """Say what makes a recording's results unfit to report."""
    found = []
    if wrong := [_subject(r.summary) for r in analysis.results if not r.summary["agrees"]]:
        found.append(
            f"The estimates of {listing(wrong, 8)} contradict the measured average by more than "
            "noise and jitter explain. Do not report them; see 'Estimate and average' in the "
            "recording's report."
        )
    if not analysis.fit.converged:
        found.append(
            "The fit did not converge, so any of its values may be off. Hold them against the "
            "average, under 'Estimate and average' in the recording's report."
        )
    return found


def account(fates: pd.DataFrame, done: str = "measured") -> str:
    """Say how many trials were measured, and what became of the others."""
    tally = fates["fate"].value_counts()
    if tally[USED] == len(fates):
        return f"Every trial was {done} ({len(fates)}): none was saturated, flat or an outlier."
    sentences = [f"Of {count(len(fates), 'trial')}, {tally[USED]} could be {done}."]
    flagged = tally.index.isin([SATURATED, MARKED, OUTLIER])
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


def describe(result: Result) -> list[str]:
    """Say what was found for one component in one group: the main result, then the details."""
    summary, rows, unit = result.summary, result.rows, result.unit
    name, trials = title(summary), count(len(rows), "trial")
    if result.few:
        return [
            f"{name}: too few trials to model ({len(rows)}), so nothing is estimated. Its "
            "rows are flagged 'few', and have only the unpooled and measured columns."
        ]
    if result.absent:
        sentences = [
            f"{name}: its peak cannot be told from noise in these {trials}. Its rows are "
            "flagged 'absent', and their latencies mean nothing."
        ]
    elif result.edge:
        sentences = [
            f"{name}: in {has_flag(rows, 'edge').sum()} of {trials} the peak lies on the window's "
            f"edge (flag 'edge'), with {summary['amplitude']:.1f} {unit} on average. The window "
            "may be misplaced, so no latency is stated or tested."
        ]
    else:
        sentences = [
            f"{name}: over {trials}, it peaks on average at "
            f"{moment(summary, summary['latency'])}, with {summary['amplitude']:.1f} {unit}."
        ]
    if not summary["agrees"]:
        sentences[0] += " These estimates contradict the measured average: do not report them."
    if "mean_amplitude" in result.measures:
        mean = f"Its mean amplitude over the window is {summary['mean_amplitude']:.1f} {unit}"
        sentences.append(mean + (", which needs no peak." if result.absent else "."))
    if len(result.subtracted):
        sentences.append(
            f"These values are of the difference wave: the mean of {summary['minus']}, over "
            f"{count(len(result.subtracted), 'trial')}, was taken from every trial. In trials.csv "
            "those trials are marked 'subtracted', and are near zero on average."
        )
    if unlocked := has_flag(result.table, "unlocked").sum():
        sentences.append(
            f"Another {count(unlocked, 'trial')} could not be measured, for want of "
            f"{summary['locked_to']} or of the window within the epoch (flag 'unlocked')."
        )
    sentences += [_reliability(result, measure) for measure in result.margins]
    sentences += _tests(result)
    for flag, meaning in (
        ("edge", "the peak lies on the window's edge, so the window may be misplaced"),
        ("lost", "the filter lost track and restarted"),
    ):
        said = flag == "edge" and (result.absent or result.edge)
        if (flagged := has_flag(rows, flag).sum()) and not said:
            sentences.append(f"In {count(flagged, 'trial')} {meaning} (flag '{flag}').")
    return sentences


def describe_contrast(contrast: Contrast) -> str:
    """Say how two groups or events differ."""
    where, (one, other), tests = contrast
    effects = "; ".join(f"{words(test.measure)} {effect(test, where.unit)}" for test in tests)
    return f"{where.component} at {where.channel}, {one} minus {other}: {effects}."


def _subject(summary: Summary) -> str:
    return f"{summary['component']} in {wave_name(summary)}"


def _reliability(result: Result, measure: str) -> str:
    value = result.summary[f"{measure}_reliability"]
    grade = next((word for least, word in _GRADES if value >= least), "poor")
    margin = number(result.margins[measure], measure, result.unit)
    group = "group" if "group" in result.summary else "condition"
    doubt = f": the values say more about the {group} than about their trials"
    return (
        f"A single trial's {words(measure)} is known to about ±{margin} (90% interval), and its "
        f"reliability is {grade} ({value:.2f}){doubt if grade == 'poor' else ''}."
    )


def _tests(result: Result) -> Iterator[str]:
    """Say whether it changes over the session, goes with reaction time, or shows in the average."""
    unit = result.unit
    for test in result.difference:
        yield f"Tested on both sets of trials, the mean amplitudes differ by {effect(test, unit)}."
    for test in (test for test in result.trends if test.measure in result.measures):
        verb = "shows no clear change" if test.p >= 0.05 else "rises" if test.size > 0 else "falls"
        yield f"From first trial to last, {words(test.measure)} {verb}: {effect(test, unit)}."
    if result.trends and len(result.subtracted):
        yield (
            "One mean is subtracted throughout, so a change over the session that the conditions "
            "share shows here too."
        )
    for test in result.rt_effects:
        link = "goes with" if test.p < 0.05 else "shows no clear link to"
        yield f"Latency {link} reaction time: for each 100 ms of it, {effect(test, unit)}."
    if result.sign_flip is not None:
        amplitude, latency, p = result.sign_flip
        wave, how = "plain average", "flipping trials' signs"
        if len(result.subtracted):
            wave, how = "difference of the plain averages", "shuffling trials' labels"
        yield (
            f"The {wave} reaches {amplitude:.1f} {unit} at {moment(result.summary, latency)}, "
            f"which noise alone {'would seldom' if p < 0.05 else 'could well'} give ({p_value(p)}, "
            f"by {how})."
        )
