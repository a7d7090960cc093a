"""From the group's model and a person's trials to the guides of that person's fit."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from mne_singletrial.core.signal._measures import climb
from mne_singletrial.core.tracker._guide import Guide
from mne_singletrial.core.tracker._presence import SMOOTHING, AveragePeak, Wanted, find_peaks
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._search import Search
from mne_singletrial.core.tracker._subtraction import Subtraction
from ._averages import Stretch, average
from ._learn import GroupModel
from ._person import PersonPosterior, infer_person

_LEVEL = 0.05  # one-sided, of the test for the group's wave in a person's own average


def guide_person(
    model: GroupModel,
    name: Hashable,
    span: Stretch,
    coefficients: np.ndarray,
    groups: Mapping[str, np.ndarray],
    search: Search,
    subtraction: Subtraction | None = None,
) -> dict[str, Guide]:
    """Give a guide for each of the ``groups`` of a person's trials (trial, cosine).

    Those of a ``subtraction`` get none.
    """
    averages, space = average(span, coefficients, groups, search.length, subtraction), span.space
    person = infer_person(averages, model.expectation(name, averages.labels))
    responses, wanted = averages.means - person.excess, {}
    relieved = coefficients.copy()
    for response, label in zip(responses, averages.labels, strict=True):
        relieved[groups[label]] += response - coefficients[groups[label]].mean(0)
        wanted[label] = _wanted(model.peaks.get(label), person.shift, search)
    own, helped = (
        find_peaks(space, search, x, np.zeros(len(x)), dict(groups), Priors(), wanted, subtraction)  # type: ignore[arg-type]
        for x in (coefficients, relieved)
    )
    guides = {}
    for index, (label, covariance) in enumerate(
        zip(averages.labels, person.covariances(), strict=True)
    ):
        absent = own[label].absent
        if absent and label in model.peaks and not model.peaks[label].absent:
            absent = not _shows_wave(person, index, model.peaks[label], helped[label], search)
        peak = replace(helped[label], absent=absent, rival=own[label].rival)
        guides[label] = Guide(
            peak, wanted[label].times, space, responses[index], covariance, person.excess[index]
        )
    return guides


def _wanted(peak: AveragePeak | None, shift: float, search: Search) -> Wanted:
    """Move the extent of the group's wave to a person. It ends only where another wave begins."""
    if peak is None or peak.absent:
        return Wanted(search.sign)
    early, late = peak.extent
    return Wanted(
        peak.sign,
        (
            early + shift if early > search.tmin else -np.inf,
            late + shift if late < search.tmax else np.inf,
        ),
    )


def _shows_wave(
    person: PersonPosterior, index: int, group: AveragePeak, own: AveragePeak, search: Search
) -> bool:
    """Test a person's own average for the wave that the others have in a condition.

    They say where it peaks and where its two flanks end, so one contrast does for the search over
    time that a person alone needs. The flanks end in the window, or a neighbouring wave of the
    other sign would pass for one. The person's response must have a peak there too.
    """
    from scipy.signal import peak_prominences  # slow to import

    times, space = search.grid, person.averages.span.space
    synthesis = group.sign * space.synthesis(times, SMOOTHING * search.length)
    typical = np.tensordot(person.probability, person.design, axes=1) @ person.expected.means[index]
    average = person.averages.means[index]
    expected, fitted = synthesis @ typical, synthesis @ (average - person.excess[index])
    top, own_top = (
        climb(wave, int(np.abs(times - start).argmin()), slice(None))
        for wave, start in ((expected, group.time + person.shift), (fitted, own.time))
    )
    if {top, own_top} & {0, len(times) - 1}:
        return False
    _, (before,), (after,) = peak_prominences(expected, [top])
    flanks = synthesis[top] - synthesis[[before, after]]
    # The height above the line between the two ends, so that a drift counts for nothing.
    contrast = np.array([after - top, top - before]) @ flanks
    error = np.sqrt(contrast**2 @ person.noise[index])
    return bool(contrast @ average > ndtri(1 - _LEVEL) * error and np.all(flanks @ average > 0))
