"""What was found across recordings, in plain words."""

import re
from typing import Any

import pandas as pd

from mne_singletrial.app._text import count, p_value
from mne_singletrial.app.analysis._group import GroupAnalysis, GroupResult
from mne_singletrial.app.report._words import effect, number, origin, title, words
from mne_singletrial.contract._table import MEASURES
from mne_singletrial.viz.group._effects import decimals, no_result, term_label

_ON_EDGE = "lies mostly on the window's edge"


def describe_group(result: GroupResult, noun: str = "recording") -> list[str]:
    """Say what was found across recordings, for one component in one of the model's groups."""
    summaries, described = result.summaries, result.described
    first, modelled = summaries.iloc[0], summaries[~summaries["few"]]
    name, unit = title(first), first["unit"]
    if modelled.empty:
        return [f"{name}: no {noun} has enough trials to model it."]

    def names(chosen: pd.Series) -> str:
        return ", ".join(summaries["recording"][chosen])

    def spread(measure: str) -> str:
        mean, low, high = described[measure][["mean", "min", "max"]]
        ends = f"from {number(low, measure)} to {number(high, measure)}"
        since = origin(result.site.locked_to) * (measure == "latency")
        return f"{number(mean, measure, unit)}{since} ({ends})"

    found = modelled[modelled["latency"].notna()]
    peakless = modelled["absent"] | modelled["edge"]
    whole = ", with or without a peak" if peakless.any() else ""
    if modelled["absent"].all():
        sentences = [f"{name}: its peak cannot be told from noise in any {noun}."]
    elif found.empty and not peakless.any():
        sentences = [f"{name}: no trial has a value, as where it lacks the time of locked_to."]
    elif found.empty:
        sentences = [f"{name}: no {noun} has a clear peak inside the window."]
    else:
        size = "" if whole else f", with {spread('amplitude')}"
        sentences = [
            f"{name}: across {count(len(found), noun)}, it peaks on average at "
            f"{spread('latency')}{size}."
        ]
    for flag, doubt in ("absent", "cannot be told from noise"), ("edge", _ON_EDGE):
        if summaries[flag].any() and not modelled["absent"].all():
            sentences.append(
                f"Its peak {doubt} in {names(summaries[flag])}, which the latency omits."
            )
    if whole and (n_sizes := modelled["amplitude"].count()):
        sentences.append(
            f"Across {count(n_sizes, noun)}{whole}, its amplitude is {spread('amplitude')}."
        )
    if n_means := modelled["mean_amplitude"].count():
        sentences.append(
            f"Across {count(n_means, noun)}{whole}, its mean amplitude over the window "
            f"is {spread('mean_amplitude')}."
        )
    if len(modelled) < len(summaries):
        sentences.append(
            f"It has too few trials to model in {names(summaries['few'])}, which these means omit."
        )
    if not summaries["agrees"].all():
        sentences.append(
            f"These means include {names(~summaries['agrees'])}, where the estimates contradict "
            "the measured average."
        )
    known = {words(measure): described[f"{measure}_reliability"] for measure in MEASURES}
    if medians := [f"{x['50%']:.2f} for {measure}" for measure, x in known.items() if x["count"]]:
        sentences.append(f"The median reliability of single trials is {', '.join(medians)}.")
    return sentences


def describe_trends(result: GroupResult, noun: str) -> list[str]:
    """Say how each measure changes over the session, on average."""
    first = result.summaries.iloc[0]
    return [
        f"{title(first)}: from first trial to last, {words(test.measure)} changes on average by "
        f"{effect(test, first['unit'], f'interval across {noun}s')}."
        for test in result.trends
    ]


def describe_tests(group: GroupAnalysis) -> list[str]:
    """Say what the tests across recordings show. Those that failed are in ``group.problems``."""
    sentences = []
    for test in group.tests:
        if test.terms is None or test.site not in group.shown:
            continue
        terms = test.terms[(test.terms["term"] != "Intercept") | (len(test.terms) == 1)]
        for row in terms.to_dict("records"):
            measure = measure_words(row["measure"])
            if test.asked:
                what = f"{test.formula}, {term_label(row['term'])}"
            else:
                what = f"{measure}, {row['term']}" + " against zero" * test.formula.endswith("~ 1")
            if row["flag"]:
                found = f"no result ({no_result(row['flag'])})"
            else:
                size, ends = term_size(row, test.site.unit)
                size += _per_unit(row["term"]) if test.asked else ""
                found = f"{size} (95% interval {ends}, {p_value(row['p'])}), from "
                found += count(row["n_subjects"], group.person)
                found += f", without {row['left_out']}" * bool(row["left_out"])
            sentences.append(f"{test.site.tested_title}, {what}: {found}.")
    for site, row, plain in group.contradictions:
        size, ends = term_size(row, site.unit)
        why = "The test weighs people by their precision"
        if row["measure"] != "mean_amplitude":
            why = "The test reads all conditions as one wave, and they may hold different ones"
        sentences.append(
            f"Caution: in the {measure_words(row['measure'])} of {site.title}, {row['term']} is "
            f"{number(plain, row['measure'].removesuffix('_ms'), site.unit, '+')} by the condition "
            f"means, but {size} ({ends}) by the trials' unpooled values. {why}. Look at the "
            "figures before reporting either."
        )
    return sentences


def _per_unit(term: str) -> str:
    """Say that a term is a slope. A factor's part of a term ends in its level, in brackets."""
    parts = re.split(r":(?![^\[]*\])", term)
    slopes = [part for part in parts if not part.endswith("]") and part != "Intercept"]
    return f" for each unit of {' × '.join(slopes)}" if slopes else ""


def measure_words(measure: str) -> str:
    """Give the name of a result's measure in a sentence."""
    name = words(measure.removesuffix("_ms"))
    return f"measured {name.removesuffix(' measured')}" if name.endswith("measured") else name


def term_size(row: dict[str, Any], unit: str) -> tuple[str, str]:
    """Give a term's effect with its unit, and its interval, to the digits that they deserve."""
    timed = row["measure"].endswith("_ms")
    digits = decimals(row["effect_lo"], row["effect_hi"], 0 if timed else 1)
    size, low, high = (f"{row[x]:+.{digits}f}" for x in ("effect", "effect_lo", "effect_hi"))
    return f"{size} {'ms' if timed else unit}", f"{low} to {high}"
