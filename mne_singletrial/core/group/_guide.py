"""From the group's model and a person's trials to the guides of that person's fit."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
from scipy.signal import peak_prominences
from scipy.special import ndtri

from mne_singletrial.core.signal._measures import climb
from mne_singletrial.core.tracker._guide import Guide
from mne_singletrial.core.tracker._presence import SMOOTHING, AveragePeak, Wanted, find_peaks
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._search import Search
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
) -> dict[str, Guide]:
    """Give a guide for each of the ``groups`` of a person's trials (trial, cosine)."""
    averages, space = average(span, coefficients, groups, search.length), span.space
    person = infer_person(averages, model.expectation(name, averages.labels))
    responses, wanted = averages.means - person.excess, {}
    relieved = coefficients.copy()
    for response, (label, rows) in zip(responses, groups.items(), strict=True):
        relieved[rows] += response - coefficients[rows].mean(0)
        wanted[label] = _wanted(model.peaks.get(label), person.shift, search)
    own, helped = (
        find_peaks(space, search, x, np.zeros(len(x)), dict(groups), Priors(), wanted)  # type: ignore[arg-type]
        for x in (coefficients, relieved)
    )
    guides = {}
    for index, (label, covariance) in enumerate(zip(groups, person.covariances(), strict=True)):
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
    time that a person alone needs. The person's response must also peak inside the window.
    """
    span = person.averages.span
    times = np.arange(span.start, span.stop, search.step)
    synthesis = group.sign * span.space.synthesis(times, SMOOTHING * search.length)
    typical = np.tensordot(person.probability, person.design, axes=1) @ person.expected.means[index]
    response = person.averages.means[index] - person.excess[index]
    expected, fitted = synthesis @ typical, synthesis @ response
    tops = [
        _top(wave, times, at, search)
        for wave, at in ((expected, group.time + person.shift), (fitted, own.time))
    ]
    if tops[0] is None or tops[1] is None:
        return False
    _, (before,), (after,) = peak_prominences(expected, tops[:1])
    # The height above the line between the two ends, so that a drift counts for nothing.
    share = (tops[0] - before) / (after - before)
    contrast = synthesis[tops[0]] - (1 - share) * synthesis[before] - share * synthesis[after]
    error = np.sqrt(contrast**2 @ person.noise[index])
    return bool(contrast @ person.averages.means[index] > ndtri(1 - _LEVEL) * error)


def _top(wave: np.ndarray, times: np.ndarray, start: float, search: Search) -> int | None:
    """Climb from the time ``start`` to the nearest top; None if that lies outside the window."""
    top = climb(wave, int(np.abs(times - start).argmin()), slice(None))
    return top if 0 < top < len(wave) - 1 and search.tmin <= times[top] <= search.tmax else None
