"""What was found across recordings, in plain words."""

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._group import GroupAnalysis, GroupResult
from mne_singletrial.app.report._words import effect, number, title, words
from mne_singletrial.contract._table import MEASURES


def recorded(records: dict[str, dict], kind: str) -> list[str]:
    """List every recording's notes, or its alerts, which records of 0.1 lack."""
    return [f"{name}: {text}" for name, r in records.items() for text in r.get(kind, [])]


def describe_group(result: GroupResult, noun: str = "recording") -> list[str]:
    """Say what was found across recordings, for one component in one of the model's groups."""
    summaries, described = result.summaries, result.described
    first, modelled = summaries.iloc[0], summaries[~summaries["few"]]
    name, unit = title(first), first["unit"]
    if modelled.empty:
        return [f"{name}: no {noun} has enough trials to model it."]

    def names(chosen: pd.Series) -> str:
        return listing(summaries["recording"][chosen], 10)

    def spread(measure: str) -> str:
        mean, low, high = described[measure][["mean", "min", "max"]]
        ends = f"from {number(low, measure)} to {number(high, measure)}"
        return f"{number(mean, measure, unit)} ({ends})"

    found = modelled[~modelled["absent"]]
    if found.empty:
        sentences = [f"{name}: its peak cannot be told from noise in any {noun}."]
    else:
        sentences = [
            f"{name}: across {count(len(found), noun)}, it peaks on average at "
            f"{spread('latency')}, with {spread('amplitude')}."
        ]
        if len(found) < len(modelled):
            sentences.append(
                f"Its peak cannot be told from noise in {names(summaries['absent'])}, which the "
                "figures for the peak omit."
            )
    if n_means := modelled["mean_amplitude"].count():
        whole = ", with or without a peak" if len(found) < len(modelled) else ""
        sentences.append(
            f"Across {count(n_means, noun)}{whole}, its mean amplitude over the window "
            f"is {spread('mean_amplitude')}."
        )
    if len(modelled) < len(summaries):
        sentences.append(
            f"It has too few trials to model in {names(summaries['few'])}, which all these figures "
            "omit."
        )
    if not summaries["agrees"].all():
        sentences.append(
            f"These figures include {names(~summaries['agrees'])}, where the estimates contradict "
            "the measured average."
        )
    known = {words(measure): described[f"{measure}_reliability"] for measure in MEASURES}
    if medians := [f"{x['50%']:.2f} for {measure}" for measure, x in known.items() if x["count"]]:
        sentences.append(f"The median reliability of single trials is {', '.join(medians)}.")
    across = f"interval across {noun}s"
    return sentences + [
        f"From first trial to last, {words(test.measure)} changes on average by "
        f"{effect(test, unit, across)}."
        for test in result.trends
    ]


def describe_tests(group: GroupAnalysis) -> list[str]:
    """Say what the tests across recordings show."""
    return [
        f"{title(result.summaries.iloc[0])}: from first trial to last, {words(test.measure)} "
        f"changes by {effect(test, result.summaries['unit'].iloc[0])}."
        for result in group.results
        for test in result.trends
    ]
