"""The second pass: one person's fit, guided by the other people."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mne_singletrial._log import Verbose
from mne_singletrial.contract._component import Component, as_components
from mne_singletrial.contract._conditions import as_label
from mne_singletrial.contract._trials import Trials
from mne_singletrial.core.group._averages import locked_coefficients
from mne_singletrial.core.group._guide import guide_person
from mne_singletrial.core.group._learn import GroupModel
from mne_singletrial.core.signal._measures import site_waves
from mne_singletrial.core.tracker._guide import Guides
from mne_singletrial.core.tracker._search import Search
from mne_singletrial.tracking.component_tracker._inputs import learn_difference, read_sample
from mne_singletrial.tracking.component_tracker._tracker import ComponentTracker
from ._summary import EVERY_TRIAL, SHARED_ARGUMENTS, usable_groups


@dataclass(frozen=True)
class ComponentLevel:
    """The group's account of one component: its site, and the models with and without labels."""

    site: str
    labelled: GroupModel
    blind: GroupModel


@dataclass(frozen=True, repr=False)
class GroupPrior:
    """What the group teaches the person ``name``, for each component."""

    name: str
    n_others: int
    levels: list[ComponentLevel]

    def __repr__(self) -> str:
        return f"<the responses of {self.n_others} other subjects>"


class SubjectTracker(ComponentTracker):
    """ComponentTracker for one person of a study."""

    def __init__(
        self,
        components: Component | Sequence[Component],
        prior: GroupPrior,
        *,
        picks: Any = None,
        by: str | None = "condition",
        outliers: str | None = "auto",
        verbose: Verbose = None,
    ) -> None:
        super().__init__(components, picks=picks, by=by, outliers=outliers, verbose=verbose)
        self.prior = prior

    @classmethod
    def of(cls, tracker: Any, prior: GroupPrior) -> "SubjectTracker":
        """Take a group tracker's arguments. A component without a channel gets the group's."""
        components = [
            replace(component, channel=level.site) if component.channel is None else component
            for component, level in zip(
                as_components(tracker.components), prior.levels, strict=True
            )
        ]
        arguments = {name: getattr(tracker, name) for name in SHARED_ARGUMENTS}
        arguments["components"] = components
        return cls(prior=prior, **arguments)

    def _guides(
        self, trials: Trials, searches: list[Search], baseline: slice | None
    ) -> tuple[Sequence[Guides], Sequence[Guides]]:
        labelled, blind = list[Guides](), list[Guides]()
        keys: dict[Hashable, str] = {label: as_label(label) for label in trials.groups}
        for component, search, level in zip(
            self.components_, searches, self.prior.levels, strict=True
        ):
            sample = read_sample([component], trials, learn_difference(component, trials, self.by))
            series = site_waves(sample.data, search.readout)
            reduced = locked_coefficients(series, trials.times, sample.locks[0], search, baseline)
            own, everyone = (
                guide_person(model, self.prior.name, *reduced, groups, search, sample.subtraction)
                for model, groups in zip(
                    (level.labelled, level.blind),
                    usable_groups(trials, sample, component.name),
                    strict=True,
                )
            )
            labelled.append({label: own[key] for label, key in keys.items() if key in own})
            blind.append({None: everyone[EVERY_TRIAL]})
        return labelled, blind
