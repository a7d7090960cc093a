"""Tests within one recording, or one subject's runs, on the trial table."""

from collections.abc import Iterator, Sequence

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.contract._arguments import check_choice, check_number
from mne_singletrial.contract._table import check_table, has_flag, timeline, warn_if_both
from mne_singletrial.core._regression import Slope, regress, slow_cosines
from mne_singletrial.core.signal._runs import run_starts
from ._rows import (
    check_pair,
    in_order,
    measure_name,
    own_column,
    trial_variances,
    values_and_errors,
)

_FEWEST_TRIALS = 6
_FEWEST_TO_COMPARE = 3  # in each condition
_KEYS = ["epoch", "component", "channel"]
_ONE_RECORDING = (
    "The table must have one row for each epoch, component and channel. Test one recording or "
    "one subject's runs at a time, or test all people together with stats.regress."
)


def trend(
    table: pd.DataFrame,
    measure: str | None = None,
    *,
    null: str = "no change",
    level: float = 0.95,
    unsmoothed: bool = False,
) -> pd.DataFrame:
    """Test whether a measure changes over trials, as in habituation.

    Parameters
    ----------
    table : pandas.DataFrame
        One recording's table from :meth:`mne_singletrial.ComponentTracker.track`.
    measure : str | None
        ``"amplitude"``, ``"latency"`` or ``"mean_amplitude"``; by default all three, or the first
        two if the table has no mean amplitude. ``"mean_amplitude_measured"`` tests the plain one.
    null : {"no change", "no trend"}
        ``"no change"``: early and late trials are alike. Rejecting it shows that the response
        changed in this recording. ``"no trend"``: the response may wander, but has no direction.
        Rejecting that shows a systematic change, and takes more evidence.
    level : float
        The coverage of the interval.
    unsmoothed : bool
        Vouch that each row of a table without ``_unpooled`` columns comes from its own trial
        alone, as when :class:`~mne_singletrial.PeakTracker` measured raw epochs. ``measure`` may
        then be any column, such as ``"area"``.

    Returns
    -------
    result : pandas.DataFrame
        A row for each component, channel, condition and measure, with the columns described in
        :mod:`~mne_singletrial.stats` and ``null``. ``effect`` is the fitted change from the
        condition's first trial to its last.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(habituation=0.6, noise=3e-6, random_state=0)
    >>> p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
    >>> peaks = st.ComponentTracker(p300).fit(epochs).track(epochs)
    >>> result = st.stats.trend(peaks, "amplitude")
    >>> bool(result["effect_hi"].item() < 0)
    True
    """
    check_choice("null", null, ("no change", "no trend"))
    results = []
    for rows, column in _series(_timed(table), measure, unsmoothed):
        elapsed = (rows["_trial"] - rows["_trial"].min()) / max(1, np.ptp(rows["_trial"]))
        results.append(_test(rows, column, elapsed, level, drifting=null == "no trend"))
    return pd.DataFrame(results).assign(null=null)


def compare(
    table: pd.DataFrame,
    conditions: Sequence[str] | None = None,
    measure: str | None = None,
    *,
    level: float = 0.95,
    unsmoothed: bool = False,
) -> pd.DataFrame:
    """Test whether a measure differs between two conditions.

    Slow drift is allowed for, and so is a step between runs. Conditions that were run in a few long
    blocks are hard to tell from those, and get a wide interval.

    Parameters
    ----------
    table : pandas.DataFrame
        One recording's table from :meth:`mne_singletrial.ComponentTracker.track`.
    conditions : pair of str | None
        The two conditions. It may be left out if the table has just two, which are then taken in
        alphabetical order.
    measure : str | None
        ``"amplitude"``, ``"latency"`` or ``"mean_amplitude"``; by default all three, or the first
        two if the table has no mean amplitude. ``"mean_amplitude_measured"`` tests the plain one.
    level : float
        The coverage of the interval.
    unsmoothed : bool
        Vouch that each row of a table without ``_unpooled`` columns comes from its own trial
        alone, as when :class:`~mne_singletrial.PeakTracker` measured raw epochs. ``measure`` may
        then be any column, such as ``"area"``.

    Returns
    -------
    result : pandas.DataFrame
        A row for each component, channel and measure, with the columns described in
        :mod:`~mne_singletrial.stats`. ``effect`` is the first condition minus the second, as
        ``condition`` spells out.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(30, 30, noise=3e-6, random_state=0)
    >>> p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
    >>> peaks = st.ComponentTracker(p300).fit(epochs).track(epochs)
    >>> result = st.stats.compare(peaks, ("target", "standard"), "amplitude")
    >>> bool(result["effect_lo"].item() > 0)
    True
    """
    table = _timed(table)
    names = table["condition"].astype(str)
    pair = check_pair("conditions", conditions, sorted(names.unique()))
    both = table.assign(condition=" - ".join(pair), _first=names == pair[0])[names.isin(pair)]
    return pd.DataFrame(
        _test(rows, column, rows["_first"], level, drifting=True)
        for rows, column in _series(both, measure, unsmoothed)
    )


def correlate(
    table: pd.DataFrame,
    column: str,
    epochs: mne.BaseEpochs | None = None,
    measure: str | None = None,
    *,
    level: float = 0.95,
    unsmoothed: bool = False,
) -> pd.DataFrame:
    """Test whether a measure goes with a variable such as reaction time.

    Two series that each drift correlate by chance, so slow change is removed from both: the test
    is of a link from trial to trial. Do not test a component's latency against the column that it
    is ``locked_to``, since that link is built in.

    Parameters
    ----------
    table : pandas.DataFrame
        One recording's table from :meth:`mne_singletrial.ComponentTracker.track`.
    column : str
        The variable: a numeric column of ``epochs.metadata``, or without ``epochs``, of the table.
        Trials where it is NaN are left out.
    epochs : mne.Epochs | None
        The epochs that were tracked.
    measure : str | None
        ``"amplitude"``, ``"latency"`` or ``"mean_amplitude"``; by default all three, or the first
        two if the table has no mean amplitude. ``"mean_amplitude_measured"`` tests the plain one.
    level : float
        The coverage of the interval.
    unsmoothed : bool
        Vouch that each row of a table without ``_unpooled`` columns comes from its own trial
        alone, as when :class:`~mne_singletrial.PeakTracker` measured raw epochs. ``measure`` may
        then be any column, such as ``"area"``.

    Returns
    -------
    result : pandas.DataFrame
        A row for each component, channel, condition and measure, with the columns described in
        :mod:`~mne_singletrial.stats`. ``effect`` is the measure's change for one unit of the
        variable. Measurement noise draws ``r`` toward zero.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(noise=3e-6, random_state=0)
    >>> p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
    >>> peaks = st.ComponentTracker(p300).fit(epochs).track(epochs)
    >>> result = st.stats.correlate(peaks, "rt", epochs, "latency")
    >>> bool(result["p"].item() < 0.05)
    True
    """
    check_table(table)
    if epochs is not None and not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(f"epochs must be mne.Epochs or None, got {type(epochs).__name__}.")
    source = table if epochs is None else epochs.metadata
    if source is None or column not in source:
        where = "the table; pass epochs to use their metadata" if epochs is None else "the metadata"
        raise ValueError(
            f"{column!r} is not a column of {where}. "
            f"The columns are: {listing([] if source is None else source.columns)}."
        )
    if not pd.api.types.is_numeric_dtype(source[column]):
        raise ValueError(f"{column!r} must hold numbers, but holds {source[column].dtype}.")
    variable = source[column].to_numpy(float, na_value=np.nan)
    if epochs is not None:
        if table.duplicated(_KEYS).any():
            raise ValueError(_ONE_RECORDING)
        variable = pd.Series(variable, epochs.selection).reindex(table["epoch"]).to_numpy()
        if column in table:
            warn_if_both(column, table[column], pd.Series(variable), "metadata")
    return pd.DataFrame(
        _test(rows, name, rows["_variable"], level, drifting=True, detrend=True)
        for rows, name in _series(_timed(table).assign(_variable=variable), measure, unsmoothed)
    )


def _timed(table: pd.DataFrame) -> pd.DataFrame:
    """Check that a table is one person's, and add each row's ``_trial`` and ``_run`` in time."""
    check_table(table)
    n_subjects = table["subject"].nunique() if {"subject", "recording"} <= set(table) else 0
    keys = [*_KEYS, "recording"] if n_subjects == 1 else _KEYS
    if table.empty or n_subjects > 1 or table.duplicated(keys).any():
        raise ValueError(_ONE_RECORDING)
    trials, runs = timeline(table)
    return table.assign(_trial=trials, _run=runs)


def _series(
    table: pd.DataFrame, measure: str | None, unsmoothed: bool
) -> Iterator[tuple[pd.DataFrame, str]]:
    """Give the rows of each test, in order of time, and the column to test."""
    passes = [["amplitude", "latency"] if measure is None else [measure]]
    has_mean = "mean_amplitude_unpooled" in table or (unsmoothed and "mean_amplitude" in table)
    if measure is None and has_mean:
        # A pass of its own, since programs find the rows of the other two by their position.
        passes.append(["mean_amplitude"])
    groups = table.groupby(["component", "channel", "condition"], sort=False)
    for names in passes:
        columns = [own_column(table, name, unsmoothed) for name in names]
        check_table(table, columns)
        for _, rows in groups:
            for column in columns:
                yield in_order(rows), column


def _test(
    rows: pd.DataFrame,
    column: str,
    predictor: pd.Series,
    level: float,
    *,
    drifting: bool,
    detrend: bool = False,
) -> dict[str, object]:
    level = check_number("level", level, 0, 1, strict=True)
    (values, errors), x = values_and_errors(rows, column), predictor.to_numpy(float)
    usable = np.isfinite(values + x + errors) & ~has_flag(rows, "artifact")
    # A group too small to model may add to a test, but cannot carry one.
    modelled = x[usable & ~has_flag(rows, "few")]
    values, x, errors, positions, runs = (
        a[usable] for a in (values, x, errors, rows["_trial"].to_numpy(), rows["_run"].to_numpy())
    )

    slope, flag = Slope(*[np.nan] * 5), ""
    if "latency" in column and has_flag(rows, "absent").any():
        flag = "absent"
    elif len(modelled) < _FEWEST_TRIALS or (
        predictor.dtype == bool and min(modelled.sum(), (1 - modelled).sum()) < _FEWEST_TO_COMPARE
    ):
        flag = "few"
    elif np.ptp(values) == 0 or np.ptp(x) == 0:
        flag = "constant"
    else:
        slow = slow_cosines(len(x)) if detrend else None
        variances = trial_variances(values, errors)
        slope = regress(
            values,
            x,
            variances,
            positions,
            drifting=drifting,
            nuisance=slow,
            level=level,
            breaks=run_starts(runs),
        )
    labels = {name: rows[name].iloc[0] for name in ("component", "channel", "condition")}
    return labels | {
        "measure": measure_name(column),
        "n_trials": len(x),
        "effect": slope.estimate,
        "effect_lo": slope.low,
        "effect_hi": slope.high,
        "r": slope.correlation,
        "p": slope.p,
        "flag": flag,
    }
