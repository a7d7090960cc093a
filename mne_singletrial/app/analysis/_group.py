"""Every statistic in the group's report, from the recordings' records."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from mne_singletrial.contract._table import has_flag
from mne_singletrial.stats._means import t_test
from ._summary import Effect, completed, group_name

N_BLOCKS = 4
_KEYS = ["component", "channel", "group"]
_COLUMNS = {"amplitude": "amplitude", "mean_amplitude": "mean_amplitude", "latency": "latency_ms"}

# A measure's means (block, recording) less each recording's own, their mean and its standard error.
BlockMeans = tuple[pd.DataFrame, pd.Series, pd.Series]


class GroupResult:
    """One component at one channel in one of the model's groups, from each recording's summary."""

    def __init__(self, summaries: pd.DataFrame) -> None:
        self.summaries, modelled = summaries, summaries[~summaries["few"]].copy()
        modelled.loc[modelled["absent"], ["amplitude", "latency"]] = np.nan
        self.described = modelled.describe()  # of each measure and its reliability
        self.trends = []  # the mean change from first trial to last
        for measure in ("amplitude", "latency", "mean_amplitude"):
            changes = [each[measure][0] for each in modelled["trends"] if measure in each]
            if len(changes) >= 3 and np.ptp(changes):
                self.trends.append(Effect(measure, *t_test(changes)))


class GroupAnalysis:
    """All that the group's report says of ``records``, whose rows are in ``table``.

    ``noun`` is the column that names a row's record. A subject's runs count as one recording.
    ``formulas`` are the models to test, and ``odd`` says by record why the group's model finds
    someone odd. ``problems`` says which tests could not be made.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        records: dict[str, dict],
        noun: str = "recording",
        *,
        formulas: Iterable[str] = (),
        odd: Mapping[str, Iterable[str]] | None = None,
    ) -> None:
        self.formulas, self.odd = tuple(formulas), dict(odd or {})
        self.problems: list[str] = []
        self.table = table = table.assign(recording=table[noun])
        self.records, self.noun = records, noun
        summaries = [
            completed(row) | {"recording": name, "group": group_name(row)}
            for name, record in records.items()
            for row in record["summaries"]
        ]
        groups = pd.DataFrame(summaries).groupby(_KEYS, sort=False)
        self.results = [GroupResult(rows) for _, rows in groups]
        # A row that says what is measured, and each measure's course over the session.
        self.block_means = [
            (rows.iloc[0], {m: _block_means(rows, m) for m in _COLUMNS if rows[m].count()})
            for _, rows in _measured(table, summaries).groupby(_KEYS, sort=False)
        ]


def _measured(table: pd.DataFrame, summaries: list[dict]) -> pd.DataFrame:
    """Keep the values that mean something and the rows that have any, and name their groups."""
    named = {(s["recording"], n): s["group"] for s in summaries for n in s.get("epochs", [])}
    trials = table[["recording", "epoch", "condition"]].to_numpy()
    groups = [named.get((name, n), group_name({"condition": event})) for name, n, event in trials]
    values = table.reindex(columns=_COLUMNS.values()).set_axis(_COLUMNS, axis=1).astype(float)
    values.loc[has_flag(table, "absent"), ["amplitude", "latency"]] = np.nan
    usable = values.notna().any(axis="columns") & ~has_flag(table, "artifact")
    return table.assign(group=groups, **values)[usable]


def _block_means(rows: pd.DataFrame, measure: str) -> BlockMeans:
    own = rows.groupby("recording")[measure]
    block = 1 + own.cumcount() * N_BLOCKS // own.transform("size")
    each = (rows[measure] - own.transform("mean")).groupby([block, rows["recording"]]).mean()
    each = each.unstack().dropna(axis="columns", how="all")
    return each, each.mean(axis=1), each.sem(axis=1)
