"""What a study's fit says of its people, without a warning for each of them."""

from collections import defaultdict
from collections.abc import Hashable

from mne_singletrial._log import listing, warn
from mne_singletrial.tracking.component_tracker._summary import Doubts, word_doubts
from ._levels import Group
from ._passes import SubjectResult

_MOST_NOTES = 5


def list_causes(causes: dict[Hashable, str]) -> str:
    """List what is said of each person, once for those of whom it is the same."""
    people = defaultdict(list)
    for name, cause in causes.items():
        people[cause].append(name)
    lines = [f"\n  {listing(names, 10)}: {cause}" for cause, names in people.items()]
    rest = f"\n  And {len(lines) - _MOST_NOTES} more." if len(lines) > _MOST_NOTES else ""
    return "".join(lines[:_MOST_NOTES]) + rest


def warn_of_people(results: dict[Hashable, SubjectResult]) -> None:
    """Give one warning for each kind of doubt, and one for all other notes."""
    doubts: Doubts = defaultdict(list)
    for result in results.values():
        for kind, cases in result.doubts.items():
            doubts[kind] += cases
    for message in word_doubts(doubts):
        warn(message)
    if notes := {name: " ".join(x.notes) for name, x in results.items() if x.notes}:
        warn(f"Notes on {listing(notes, 10)}:{list_causes(notes)}")


def warn_of_group(group: Group, results: dict[Hashable, SubjectResult]) -> None:
    """Name the odd people and those given twice, and say if the group's model did not settle."""
    if odd := {name: " ".join(reasons) for name, reasons in group.odd.items()}:
        warn(f"Unlike the rest, but kept: {listing(odd, len(odd))}.{list_causes(odd)}")
    twins = defaultdict(list)
    for name, result in results.items():
        twins[result.digest].append(name)
    for names in (names for names in twins.values() if len(names) > 1):
        warn(f"The subjects {listing(names)} have the very same trials. Give each person once.")
    if not group.converged:
        warn("The group's model did not converge. Look at subjects_ for people who differ.")
