"""Reading the trial table for a test: whose trials, in what order, and which column."""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.contract._table import check_table
from mne_singletrial.core.signal._runs import run_starts


def subjects(table: pd.DataFrame) -> np.ndarray:
    """Name each row's person: by ``subject``, or else by ``recording``. With neither, ``""``."""
    check_table(table)
    if table.empty:
        raise ValueError("The table has no rows.")
    named = [name for name in ("subject", "recording") if name in table]
    if not named:
        names = np.full(len(table), "", object)
    else:
        first, last = (table[name].to_numpy(object) for name in (named[0], named[-1]))
        names = np.where(pd.isna(first), last, first)
    if n_missing := pd.isna(names).sum():
        raise ValueError(f"{n_missing} rows of the table have no {named[0]}. Fill it in.")
    repeated = table.duplicated([*named, "epoch", "component", "channel"]).to_numpy()
    if repeated.any():
        whose = f" of {listing(pd.unique(names[repeated]), 6)}" if named else ""
        raise ValueError(
            f"The table has several rows for one epoch, component and channel{whose}. Tell people "
            "apart by a column subject, and a person's runs by a column recording."
        )
    return names


def check_one_unit(rows: pd.DataFrame) -> None:
    """Refuse to pool a component's rows that the command wrote in different units."""
    if "unit" in rows and rows["unit"].nunique() > 1:
        raise ValueError(
            f"{rows['component'].iloc[0]} at {rows['channel'].iloc[0]} is in several units: "
            f"{listing(rows['unit'].dropna().unique())}. Select the rows of one."
        )


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by their ``_trial``, and close the gaps between their ``_run``."""
    rows = rows.sort_values("_trial")
    return rows.assign(_trial=close_breaks(rows["_trial"].to_numpy(), rows["_run"].to_numpy()))


def close_breaks(trials: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Count a break between runs as an ordinary step, since its length means nothing."""
    breaks = run_starts(runs)[1:]
    if not breaks.any():
        return trials
    steps = np.diff(trials.astype(float))
    steps[breaks] = 1 if breaks.all() else steps[~breaks].mean()
    return np.r_[0, steps.cumsum()]


def unpooled_column(table: pd.DataFrame, measure: str) -> str | None:
    """Name the column in which each trial's value of a measure is its own, if there is one."""
    stem = measure.removesuffix("_ms")
    own = stem if stem.endswith(("_unpooled", "_measured")) else f"{stem}_unpooled"
    # The command writes times in milliseconds, and says so in their names.
    names = [own, f"{own}_ms"] if stem == measure else [f"{own}_ms"]
    return next((name for name in names if name in table), None)


def own_column(table: pd.DataFrame, measure: str, unsmoothed: bool) -> str:
    """Name the column to test: the unpooled one, or one that the user vouches for."""
    if own := unpooled_column(table, measure):
        return own
    stem = measure.removesuffix("_ms")
    if unsmoothed:
        return f"{measure}_ms" if measure not in table and f"{measure}_ms" in table else measure
    if unpooled_column(table, stem):
        raise ValueError(f"This table's times are in seconds: name {stem}, not {measure}.")
    own = stem if stem.endswith(("_unpooled", "_measured")) else f"{stem}_unpooled"
    raise ValueError(
        f"The table has no column {own}. Smoothed or shrunk estimates are not "
        "independent, and tests on them find effects in noise. Use the table of "
        "ComponentTracker, or pass unsmoothed=True if these are measures of raw trials."
    )


def measure_name(column: str) -> str:
    """Name a column's measure in a result, such as ``latency`` or ``latency_ms``."""
    return column.removesuffix("_ms").removesuffix("_unpooled") + "_ms" * column.endswith("_ms")


def is_latency(column: str) -> bool:
    """Tell whether a column times the component, which means nothing where that is absent."""
    return column.startswith(("latency", "fractional_"))


def numbers(rows: pd.DataFrame, column: str) -> np.ndarray:
    """Give a column as floats, with NaN where it is missing."""
    try:
        return rows[column].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{column!r} must hold numbers, but holds {rows[column].dtype}.") from None


def values_and_errors(rows: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Give a measure and its standard errors, which are 0 if the table has none."""
    error = column.removesuffix("_ms") + "_se" + "_ms" * column.endswith("_ms")
    return numbers(rows, column), numbers(rows, error) if error in rows else np.zeros(len(rows))


def trial_variances(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Add each trial's error to the true spread, which is floored so that no trial dominates."""
    typical = np.median(errors**2)
    return errors**2 + max(values.var() - np.mean(errors**2), typical / 2, 1e-6 * values.var())


def check_pair(argument: str, given: Any, present: list[str]) -> list[str]:
    """Require two of the conditions that are ``present``. None stands for all of those."""
    several = np.iterable(given) and not isinstance(given, str)
    pair = present if given is None else [str(name) for name in given] if several else []
    if len(pair) != 2 or len(set(pair) & set(present)) != 2:
        raise ValueError(
            f"{argument} must name two of the table's conditions ({listing(present)}), got "
            f"{given!r}."
        )
    return pair
