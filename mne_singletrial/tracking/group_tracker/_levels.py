"""Between the passes: the group's model from everybody's summary, and who does not fit in."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.contract._channels import channel_key
from mne_singletrial.contract._component import Component
from mne_singletrial.core.group._learn import GroupModel, learn_responses
from mne_singletrial.core.group._person import PersonPosterior, infer_person
from mne_singletrial.core.tracker._search import N_STEPS
from ._subject import ComponentLevel, GroupPrior, SubjectTracker
from ._summary import ComponentSummary, SubjectSummary, summarize_subject

__all__ = ["Group", "SubjectSummary", "SubjectTracker", "learn_group", "summarize_subject"]

_NEARLY_AS_LARGE = 0.7  # of the largest channel's height: one that more people have is preferred
# From where a person is odd. Under the model, one person in a hundred passes each of the first two.
_ODD_SHIFT = 4.6  # times the scale of the shifts
_ODD_DEPARTURE = 3.7  # times the usual standard deviation
_ODD_SHARE, _ODD_ERRORS = 0.1, 2.0  # of the group's response, with that many standard errors
_ODD_NOISE = 4.0  # times the median person's, or that many times less


@dataclass(frozen=True)
class Group:
    """Each component's level; a row for each person and component; and why some people are odd."""

    levels: list[ComponentLevel]
    subjects: pd.DataFrame
    odd: dict[Any, list[str]]

    @property
    def converged(self) -> bool:
        """Whether every level's iteration settled."""
        return all(level.labelled.converged and level.blind.converged for level in self.levels)

    def prior(self, name: Hashable) -> GroupPrior:
        """Give what the others teach a person, who may be new to the group."""
        key = str(name)
        levels = [
            ComponentLevel(level.site, level.labelled.for_person(key), level.blind.for_person(key))
            for level in self.levels
        ]
        return GroupPrior(key, len(set(map(str, self.subjects["subject"])) - {key}), levels)


def check_group_size(n_subjects: int) -> None:
    """Require a group."""
    if n_subjects < 2:
        raise ValueError(
            f"A group needs at least 2 subjects, and has {n_subjects}. For one, use "
            "ComponentTracker."
        )


def learn_group(summaries: Mapping[Any, SubjectSummary]) -> Group:
    """Learn the group's model. The order of the people does not matter."""
    check_group_size(len(summaries))
    levels, rows, odd = [], [], defaultdict[Any, list[str]](list)
    names = sorted(summaries, key=str)
    for each in zip(*(summaries[name].components for name in names), strict=True):
        people, first = dict(zip(map(str, names), each, strict=True)), each[0]
        site, spellings = _choose_site(people)
        sites = {name: people[name].sites[spelling] for name, spelling in spellings.items()}
        labelled = learn_responses({k: x.labelled for k, x in sites.items()}, first.search)
        blind = learn_responses({k: x.blind for k, x in sites.items()}, first.search)
        levels.append(ComponentLevel(site, labelled, blind))
        for name, row, reasons in _standings(labelled, first.name, names):
            rows.append({"subject": name, "component": first.name} | row | {"odd": bool(reasons)})
            if reasons:
                odd[name] += reasons
    return Group(levels, pd.DataFrame(rows), dict(odd))


def describe_responses(
    group: Group, components: list[Component]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the group's waves, from the time before the event if there is any, and their peaks."""
    waves, peaks = [], []
    for component, level in zip(components, group.levels, strict=True):
        model, basis = level.labelled, level.labelled.basis
        times = np.arange(basis.start, basis.stop, basis.length / N_STEPS)
        before = (times <= 0) & (component.locked_to is None and component.tmin > 0)
        functions = basis(times) - basis(times[before] if before.any() else times).mean(0)
        for label, peak in model.peaks.items():
            keys = {"component": component.name, "condition": label}
            mean, covariance = model.response(label)
            error = np.sqrt(np.sum(functions @ covariance * functions, axis=1))
            waves.append(
                pd.DataFrame(
                    keys | {"time": times, "response": functions @ mean, "response_se": error}
                )
            )
            count = sum(label in averages.labels for averages in model.people.values())
            peaks.append(keys | {"n_subjects": count, "latency": peak.time, "absent": peak.absent})
    return pd.concat(waves, ignore_index=True), pd.DataFrame(peaks)


def _choose_site(people: dict[str, ComponentSummary]) -> tuple[str, dict[str, str]]:
    """Give the site's commonest spelling, and that of each person who has it.

    Without a named channel, it is where the people's mean response peaks highest.
    """
    first, holders = next(iter(people.values())), defaultdict[str, dict[str, str]](dict)
    for name, summary in people.items():
        for site in summary.sites:
            holders["" if summary.named else channel_key(site)][name] = site
    heights = {}
    for key, own in holders.items():
        if 2 * len(own) >= max(map(len, holders.values())):
            mean = np.mean([people[name].sites[site].profile for name, site in own.items()], axis=0)
            heights[key] = np.max(first.sign * mean if first.sign else np.abs(mean))
    top = max(heights.values())
    large = [
        key for key, height in heights.items() if top - height <= (1 - _NEARLY_AS_LARGE) * abs(top)
    ]
    best = holders[max(large, key=lambda key: (len(holders[key]), heights[key]))]
    return Counter(best.values()).most_common(1)[0][0], best


def _standings(
    model: GroupModel, component: str, names: list[Hashable]
) -> Iterator[tuple[Hashable, dict[str, float], list[str]]]:
    """Say of each person how they differ from the others, and whether that is odd."""
    noises = {name: np.sqrt(2 * x.variance.sum()) for name, x in model.people.items()}
    usual = float(np.median(list(noises.values())))
    holders = Counter(label for averages in model.people.values() for label in averages.labels)
    for name in names:
        if (averages := model.people.get(str(name))) is None:
            yield name, {}, [f"It lacks the channel at which the group's {component} is measured."]
            continue
        expected = model.expectation(str(name), averages.labels)
        person = infer_person(averages, expected)
        row = {
            "n_trials": int(averages.counts.sum()),
            "shift": person.shift,
            "gain": float(person.gain[0]),
            "departure": float(np.sqrt(person.scale)),
            "noise": float(noises[str(name)]),
        }
        reasons = list(_oddities(person, component, row["noise"] / usual if usual else 1.0))
        if all(holders[label] == 1 for label in averages.labels):
            reasons.append(
                f"Nobody else has its conditions ({listing(averages.labels, 6)}), so the group "
                "cannot help it. Give the conditions the same names in everybody."
            )
        yield name, row, reasons


def _oddities(person: PersonPosterior, component: str, noise: float) -> Iterator[str]:
    slope, error = person.likeness()
    if slope + _ODD_ERRORS * error < _ODD_SHARE:
        opposite = slope + _ODD_ERRORS * error < -_ODD_SHARE
        yield (
            f"Its response around {component} "
            f"{'has the opposite polarity to' if opposite else 'shows next to nothing of'} the "
            "group's. Check its reference and its markers."
        )
    elif np.sqrt(person.scale) > _ODD_DEPARTURE:
        yield (
            f"Its response around {component} departs from the group's {np.sqrt(person.scale):.1f} "
            "times as far as is usual."
        )
    if abs(person.shift) > _ODD_SHIFT * person.expected.spread.shift:
        yield (
            f"Its response around {component} comes {abs(1e3 * person.shift):.0f} ms "
            f"{'later' if person.shift > 0 else 'earlier'} than the group's. Check its markers."
        )
    if not 1 / _ODD_NOISE < noise < _ODD_NOISE:
        yield (
            f"Its noise around {component} is {noise:.3g} times the median subject's. Check its "
            "units, filters and artefacts."
        )
