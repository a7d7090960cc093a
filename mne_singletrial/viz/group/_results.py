"""Reading what ``stats`` returns: its rows, and the units of its numbers."""

from collections.abc import Sequence
from typing import Any

import mne
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.contract._units import is_signal, scale_and_unit
from mne_singletrial.viz import _tables
from mne_singletrial.viz._common import as_list

# No EEG response or error reaches 10 mV, and none is as small as 0.01 µV.
_MOST_VOLTS = 0.01


def result_rows(
    result: Any, source: str, columns: Sequence[str], component: Any, measures: Any
) -> pd.DataFrame:
    """Check one result of ``source`` or a list of them, and give the rows asked for."""
    several = list(result) if isinstance(result, list | tuple) else [result]
    for one in several or [None]:
        if not isinstance(one, pd.DataFrame):
            raise TypeError(f"Expected what {source} returns, got {type(one).__name__}.")
        if missing := [c for c in ("component", "channel", "measure", *columns) if c not in one]:
            raise ValueError(f"This is no result of {source}: it lacks {listing(missing)}.")
    rows = _tables.with_names(pd.concat(several, ignore_index=True), "component", component)
    if rows.empty:
        raise ValueError("The result is empty: there is nothing to plot.")
    if measures is None:
        return rows
    held = set(rows["measure"])
    names = [f"{m}_ms" if f"{m}_ms" in held else m for m in as_list(measures)]
    return _tables.with_names(rows, "measure", names)


def result_unit(
    rows: pd.DataFrame, size: pd.Series, info: mne.Info | None, unit: str | None
) -> tuple[float, str]:
    """Give the factor to the units shown, and their name, for one measure's rows.

    A result does not say whether its table was in volts or the command's. ``size`` tells.
    """
    measure = rows["measure"].iloc[0]
    if measure.endswith("_ms"):
        return 1.0, "ms"
    if is_signal(measure):
        if unit is None and "unit" in rows and rows["unit"].nunique() == 1:
            unit = rows["unit"].dropna().iloc[0]
        if unit is None and size.abs().median() > _MOST_VOLTS:
            unit = "µV" if info is None else scale_and_unit(rows, "amplitude", info)[1]
        if unit is not None:
            return 1.0, unit.replace("uV", "µV") + "·ms" * ("area" in measure)
    return scale_and_unit(rows[["channel"]].assign(amplitude=size), measure, info)


def site_names(rows: pd.DataFrame) -> pd.Series:
    """Give each row a name such as 'P300 at Pz'."""
    return rows["component"].astype(str) + " at " + rows["channel"].astype(str)
