"""Who stands apart from the rest of a study, and why. Nobody is left out for it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._recording import USED
from mne_singletrial.core.tracker._model import MIN_TRIALS
from ._site import StudySite

_FEW = 0.25  # of the others' median number of trials
_LOST = 0.5  # of a recording's trials
_NOISE = 3.0  # times the others' median noise, or as many times less
_CHANCE = 0.01  # that a normal sample has a value so far out
_ONE_IN = 5  # so many people may be far out; more would be a group of their own
_UNWANTED = "left out by the query"


def lost_trials(fates: dict[str, int]) -> Iterator[str]:
    """Say so if most of a recording's trials were lost. Those that nobody wanted are not."""
    wanted = sum(fates.values()) - fates.get(_UNWANTED, 0)
    if (lost := wanted - fates.get(USED, 0)) > _LOST * wanted:
        yield f"It lost {lost} of its {wanted} trials."


def oddities(site: StudySite, everyone: list[str]) -> Iterator[tuple[str, str]]:
    """Give a recording's name and a sentence, for all that is unusual at a site."""
    for name in everyone:
        if name not in site.people:
            yield name, f"It has no {site.title}."
    yield from _trials(site.counts)
    noise = pd.Series({name: entry["noise"] for name, entry in site.waves.items()}, dtype=float)
    for name, own in noise.items() if len(noise) > 2 else ():
        usual = noise.drop(name).median()
        if own > _NOISE * usual or own < usual / _NOISE:
            sizes = f"{own:.3g} {site.unit}, against a median of {usual:.3g} in the others"
            yield name, f"Its noise at {site.channel} is {sizes}."
    for means in site.means:
        measure = means.measure.removesuffix("_measured").removesuffix("_unpooled")
        values = {f"in {level}": own for level, own in means.values.items()}
        if len(site.levels) == 2:
            first, second = site.levels
            values[f"for {first} minus {second}"] = means.values[first] - means.values[second]
        digits = 0 if means.unit == "ms" else 1
        for where, own in values.items():
            own = own.dropna()
            far = far_out(own.to_numpy())
            others = f"{own[~far].min():.{digits}f} to {own[~far].max():.{digits}f}"
            for name, value in own[far].items():
                yield (
                    name,
                    (
                        f"The {measure.replace('_', ' ')} of {site.title} {where} is "
                        f"{value:.{digits}f} {means.unit}, where the others have {others}."
                    ),
                )


def far_out(values: np.ndarray) -> np.ndarray:
    """Tell which values lie far from the rest: at most one in five.

    The furthest value is held against the others' prediction interval, widened for their number by
    Bonferroni's rule, and set aside; and so on. The last that lay outside settles how many are far
    out, so two cannot hide each other. This is the generalised extreme studentised deviate test.
    """
    far, aside = np.zeros((2, len(values)), bool)
    for _ in range(len(values) // _ONE_IN):
        furthest = np.where(aside, -1, np.abs(values - values[~aside].mean())).argmax()
        aside[furthest] = True
        rest = values[~aside]
        t = -stdtrit(len(rest) - 1, _CHANCE / 2 / (len(rest) + 1))
        if abs(values[furthest] - rest.mean()) > t * rest.std(ddof=1) * np.sqrt(1 + 1 / len(rest)):
            far = aside.copy()
    return far


def _trials(counts: pd.DataFrame) -> Iterator[tuple[str, str]]:
    within = ((counts > 0).sum(axis="columns") > 1).any()  # or else people differ in condition
    for name, own in counts.iterrows():
        if within and (own == 0).any():
            yield name, f"It has no usable trial of {listing(own.index[own == 0], 8)}."
        usual = counts.drop(name).where(counts > 0).median()
        for level in own.index[(own > 0) & ((own < MIN_TRIALS) | (own < _FEW * usual))]:
            others = f", against a median of {usual[level]:.0f}" * bool(usual[level] > own[level])
            yield name, f"It has only {count(own[level], 'trial')} of {level}{others}."
