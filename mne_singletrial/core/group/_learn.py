"""Learn the group's responses, and how people differ from them, from everybody's averages."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import astuple, dataclass, field, replace
from typing import TypeVar

import numpy as np

from mne_singletrial.core.signal._bases import symmetric_root
from mne_singletrial.core.tracker._draws import N_DRAWS, normal_scores
from mne_singletrial.core.tracker._presence import AveragePeak, find_peaks
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._search import Search
from ._averages import Averages, Stretch
from ._basis import Basis, design_at
from ._person import TAIL_DOF, Expectation, PersonPosterior, Placement, Spread, first_place, lesson

Values = TypeVar("Values", float, np.ndarray)

MAX_ITER = 60
_N_UNDAMPED = 8  # iterations; in a small group, two people can go on swapping places
_TOLERANCE = 0.02  # the root mean square change of people's responses, in their standard errors
# What is assumed of how people differ, and what each assumption is worth in people.
_SHIFT = 0.1  # window lengths; about 10 ms for an N170 and 35 ms for a P3
_GAIN = 0.4  # a standard deviation, as for the parts of a trial
_DEPARTURE = 0.25  # of the responses' root mean square, for each width of the basis
_PRIOR_PEOPLE = 1.0
_LEAST_GAIN = 0.5  # of the median person, below which the response is mostly noise
_SLOW = 1 / 3  # window lengths: the width from which a function is a slow wave
_BEFORE = 0.01  # the share of those variances that is left before the stimulus


@dataclass
class GroupModel:
    """One component's responses in the group, with the people who taught them."""

    basis: Basis
    spread: Spread
    variances: np.ndarray  # (function,): the prior of the responses' weights
    people: dict[Hashable, Averages]
    places: dict[Hashable, Placement]
    # By condition: the weights' precision from all people, and that times their mean.
    totals: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    peaks: dict[str, AveragePeak] = field(default_factory=dict)
    converged: bool = False

    def response(self, label: str) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and covariance of the weights of a condition's response."""
        return self._posterior(*self.totals[label])

    def expectation(self, name: Hashable, labels: tuple[str, ...]) -> Expectation:
        """Give what everybody but ``name`` teaches of these conditions."""
        nothing = np.zeros((len(self.variances),) * 2), np.zeros(len(self.variances))
        taught = {label: self.totals.get(label, nothing) for label in labels}
        if name in self.people:
            own = lesson(self.people[name], self.basis, self.spread, self.places[name])
            for label, precision, weighted in zip(self.people[name].labels, *own, strict=True):
                if label in taught:
                    taught[label] = taught[label][0] - precision, taught[label][1] - weighted
        means, covariances = zip(*(self._posterior(*taught[x]) for x in labels), strict=True)
        return Expectation(self.basis, self.spread, np.array(means), np.array(covariances))

    def for_person(self, name: Hashable) -> "GroupModel":
        """Give the model without anybody else's averages, which only the fit needs."""
        own = [name] if name in self.people else []
        people = {key: self.people[key] for key in own}
        return replace(self, people=people, places={key: self.places[key] for key in own})

    def gather(self) -> None:
        """Add up the people's lessons."""
        self.totals = {}
        for name, averages in self.people.items():
            own = lesson(averages, self.basis, self.spread, self.places[name])
            for label, precision, weighted in zip(averages.labels, *own, strict=True):
                before = self.totals.get(label, (0, 0))
                self.totals[label] = before[0] + precision, before[1] + weighted

    def _posterior(
        self, precision: np.ndarray, weighted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        covariance = np.linalg.inv(precision + np.diag(1 / self.variances))
        return covariance @ weighted, covariance


def learn_responses(people: Mapping[Hashable, Averages], search: Search) -> GroupModel:
    """Fit by EM. Each is judged against the others, so nobody is aligned to their own noise."""
    spans = [averages.span for averages in people.values()]
    basis = Basis(min(s.start for s in spans), max(s.stop for s in spans), search.length)
    centres, widths = basis.functions
    # A cosine of coefficient c has the mean square 2 c².
    power = np.median([2 * np.sum(x.means**2, axis=1).max() for x in people.values()])
    before = search.follows_stimulus & (centres + widths < min(0, search.tmin))
    variances = power * np.where(before, _BEFORE, 1)
    assumed = Spread(_SHIFT * search.length, _GAIN**2, _DEPARTURE**2 * variances / 2)
    places = {name: first_place(averages, basis, assumed) for name, averages in people.items()}
    # Slow waves are faint beside their noise, so only a wide prior leaves them their size.
    vague = variances * np.where(widths > _SLOW * search.length, 2, 1 / 4)
    model = GroupModel(basis, assumed, vague, dict(people), places)
    excesses: dict[Hashable, np.ndarray] = {}
    model.gather()
    for n_iter in range(MAX_ITER):
        if _step(model, assumed, excesses, 1 if n_iter < _N_UNDAMPED else 0.5) < _TOLERANCE:
            model.converged = True
            break
    span = Stretch(basis.start, basis.stop, max(s.n_cosines for s in spans))
    model.peaks = {label: _read_peak(model, label, span, search) for label in model.totals}
    return model


def _step(
    model: GroupModel, assumed: Spread, excesses: dict[Hashable, np.ndarray], rate: float
) -> float:
    """Update every part once, and the people's places by ``rate`` times their step.

    Give the change from the last ``excesses``, and renew those.
    """
    spread, shifts, places = model.spread, model.basis.shifts, {}
    evidence = defaultdict[str | None, np.ndarray](lambda: np.zeros((2, len(spread.usual))))
    shift, gain, change = 0.0, 0.0, 0.0
    for name, averages in model.people.items():
        expected = model.expectation(name, averages.labels)
        person = PersonPosterior(averages, expected, model.places[name])
        old, place = np.array(astuple(model.places[name])), person.better_place()
        places[name] = Placement(*old + rate * (astuple(place) - old))
        for label, squares, seen in zip((None, *averages.labels), *person.evidence(), strict=True):
            evidence[label] += np.array([squares * person.scale / place.scale, seen])
        shift += person.probability @ _robust_square(shifts**2, spread.shift**2)
        gain += _robust_square((place.gain - 1) ** 2 + person.gain[1], spread.gain)
        change += np.mean((person.excess - excesses.get(name, np.inf)) ** 2 / person.noise)
        excesses[name] = person.excess

    learned, neighbours = {}, model.basis.neighbours
    for label, each in evidence.items():
        (squares, seen), before = each @ neighbours, spread.learned.get(label, spread.usual)
        learned[label] = (before * squares + _PRIOR_PEOPLE * spread.usual) / (seen + _PRIOR_PEOPLE)
    count = len(places) + _PRIOR_PEOPLE
    model.spread = Spread(
        np.sqrt((shift + _PRIOR_PEOPLE * assumed.shift**2) / count),
        (gain + _PRIOR_PEOPLE * assumed.gain) / count,
        spread.usual,
        learned,
    )
    # The likelihood cannot tell the group's time, size and scale from its people's. The median
    # person's are made the group's.
    middle = Placement(*np.median([astuple(place) for place in places.values()], axis=0))
    size = max(middle.gain, _LEAST_GAIN)
    model.places = {
        name: Placement(x.shift - middle.shift, x.gain / size, max(x.scale / middle.scale, 1))
        for name, x in places.items()
    }
    model.gather()
    return float(np.sqrt(change / len(places)))


def _robust_square(square: Values, variance: float) -> Values:
    """Weigh a square as EM does for the scale of Student's t."""
    return square * (TAIL_DOF + 1) / (TAIL_DOF + square / variance)


def _read_peak(model: GroupModel, label: str, span: Stretch, search: Search) -> AveragePeak:
    """Read the group's response as a person's average is read, with draws of it for the trials."""
    mean, covariance = model.response(label)
    x = design_at(model.basis, span, 0)
    errors = normal_scores(len(x)) @ symmetric_root(x @ covariance @ x.T)
    draws, rows = x @ mean + np.sqrt(N_DRAWS) * errors, np.arange(N_DRAWS)
    return find_peaks(span.space, search, draws, 0.0 * rows, {label: rows}, Priors())[label]
