"""What was found across recordings, in plain words."""

import numpy as np
import pandas as pd
from scipy.stats import ttest_1samp

from mne_singletrial._log import listing
from mne_singletrial.app._text import count, p_value
from mne_singletrial.app.report._figures import MEASURES, view_title
from mne_singletrial.app.report._summary import words


def describe_group(summaries: pd.DataFrame) -> list[str]:
    """Say what was found across recordings, from their summaries of one component and condition."""
    first, modelled = summaries.iloc[0], summaries[~summaries["few"]]
    title, unit = view_title(*first[["component", "channel", "condition"]]), first["unit"]
    if modelled.empty:
        return [f"{title}: no recording has enough trials to model it."]

    def names(chosen: pd.Series) -> str:
        return listing(summaries["recording"][chosen], 10)

    found = modelled[~modelled["absent"]]
    if found.empty:
        sentences = [f"{title}: its peak cannot be told from noise in any recording."]
    else:
        sentences = [
            f"{title}: across {count(len(found), 'recording')}, it peaks on average at "
            f"{_spread(found['latency'], 0, 'ms')}, with {_spread(found['amplitude'], 1, unit)}."
        ]
        if len(found) < len(modelled):
            sentences.append(
                f"Its peak cannot be told from noise in {names(summaries['absent'])}, which the "
                "figures for the peak omit."
            )
    if len(means := modelled["mean_amplitude"].dropna()):
        whole = ", with or without a peak" if len(found) < len(modelled) else ""
        sentences.append(
            f"Across {count(len(means), 'recording')}{whole}, its mean amplitude over the window "
            f"is {_spread(means, 1, unit)}."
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
    known = {measure: modelled[f"{measure}_reliability"].dropna() for measure in MEASURES}
    if medians := [f"{x.median():.2f} for {words(name)}" for name, x in known.items() if len(x)]:
        sentences.append(f"The median reliability of single trials is {', '.join(medians)}.")
    return sentences + _changes(modelled["trends"], unit)


def _spread(values: pd.Series, digits: int, unit: str) -> str:
    mean, low, high = (f"{x:.{digits}f}" for x in (values.mean(), values.min(), values.max()))
    return f"{mean} {unit} (from {low} to {high})"


def _changes(trends: pd.Series, amplitude_unit: str) -> list[str]:
    """Say whether the recordings' changes over the session have a common direction."""
    sentences = []
    for measure in ("amplitude", "latency", "mean_amplitude"):
        unit, digits = ("ms", 0) if measure == "latency" else (amplitude_unit, 1)
        changes = [each[measure][0] for each in trends if measure in each]
        if len(changes) >= 3 and np.ptp(changes):
            test = ttest_1samp(changes, 0)
            mean, low, high = (
                f"{x:+.{digits}f}" for x in (np.mean(changes), *test.confidence_interval())
            )
            sentences.append(
                f"From first trial to last, {words(measure)} changes on average by {mean} {unit} "
                f"(95% interval across recordings {low} to {high}, {p_value(test.pvalue)})."
            )
    return sentences
