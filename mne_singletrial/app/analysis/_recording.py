"""Every statistic in one recording's report."""

from collections.abc import Hashable, Iterator
from numbers import Real

import numpy as np
import pandas as pd

from mne_singletrial import stats
from mne_singletrial.contract._table import MEASURES, is_subtracted
from ._method import Fit
from ._result import Result, valued
from ._summary import Effect, group_name

USED, OUTLIER = "measured", "outlier"

# A result of the component and channel, two groups or events, and the first minus the second.
Contrast = tuple[Result, tuple[str, ...], list[Effect]]


class Analysis:
    """All that a report says. ``fates`` is the ledger, with what the method made of its trials."""

    def __init__(self, fit: Fit, ledger: pd.DataFrame) -> None:
        self.fit = fit
        self.results: list[Result] = []
        self.contrasts: list[Contrast] = []
        for (component, _), site in fit.table.groupby(["component", "channel"], sort=False):
            shown = np.isin(fit.measured.selection, valued(site[~is_subtracted(site)])["epoch"])
            if not shown.any():
                raise ValueError(
                    f"No trial is left to measure {component} in, but those subtracted."
                )
            here = [Result(fit, site, label) for label in _labels(fit, shown)]
            self.results += here
            self.contrasts += _contrasts(here) if fit.tracked else []
        decided = np.where(ledger.index.isin(fit.measured.selection[fit.good]), USED, OUTLIER)
        self.fates = ledger.assign(fate=np.where(ledger["fate"] == "", decided, ledger["fate"]))


def _labels(fit: Fit, shown: np.ndarray) -> list[Hashable]:
    """List the groups with ``shown`` trials: events in the order they were named, others sorted."""
    labels: list = [label for label, rows in fit.groups.items() if shown[rows].any()]
    if fit.model.by == "condition":
        return sorted(labels, key=list(fit.measured.event_id).index)
    return sorted(labels, key=None if all(isinstance(x, Real) for x in labels) else str)


def _contrasts(results: list[Result]) -> Iterator[Contrast]:
    """Compare two groups, and two events. Among more, the pairs are the user's to choose."""
    first, rows = results[0], pd.concat(r.rows.assign(group=group_name(r.summary)) for r in results)
    events = [name for name in first.fit.measured.event_id if name in set(rows["condition"])]
    labellings = {  # one entry, if the groups are the events
        tuple(rows["group"].unique()): rows["group"],
        tuple(f"event {name}" for name in events): "event " + rows["condition"],
    }
    # Without a peak in every group, only the window's mean compares like with like.
    measures = ["mean_amplitude"] if any(result.absent for result in results) else [*MEASURES]
    if any(result.edge for result in results):
        measures = [name for name in measures if name != "latency"]
    for names, labels in labellings.items():
        if len(names) == 2:
            tests = stats.compare(rows.assign(condition=labels), names)
            if effects := first.effects(tests, measures):
                yield first, names, effects
