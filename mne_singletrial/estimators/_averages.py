"""The classic averages across trials."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from mne_singletrial._log import Verbose
from mne_singletrial.contract._arguments import check_count
from mne_singletrial.contract._estimator import EpochsEstimator
from mne_singletrial.contract._trials import Trials
from mne_singletrial.core._memory import blocks
from mne_singletrial.core.signal._averages import (
    Average,
    best_width,
    block_average,
    exponential_average,
    moving_average,
    within_runs,
)
from mne_singletrial.core.signal._runs import run_slices


class _Average(EpochsEstimator):
    """An average over a run's good trials. An outlier gets the estimate of the one before it."""

    _average: Average

    def __init__(
        self,
        width: int | str = "auto",
        *,
        picks: Any = None,
        by: str | None = "condition",
        outliers: str | None = "auto",
        verbose: Verbose = None,
    ) -> None:
        self.width = width
        self.picks = picks
        self.by = by
        self.outliers = outliers
        self.verbose = verbose

    def _fit(self, trials: Trials) -> None:
        self.width_: dict[Hashable, int] = {}
        for label, rows in trials.good_groups.items():
            if self.width == "auto":
                average = within_runs(self._average, trials.runs[rows])
                self.width_[label] = best_width(_thinned(trials, rows), average)
            else:
                self.width_[label] = check_count("width, unless 'auto',", self.width)

    def _estimate(self, trials: Trials, out: np.ndarray) -> None:
        n_times = len(trials.times)
        for label, rows in trials.groups.items():
            good = rows[trials.good[rows]]
            average, source = within_runs(self._average, trials.runs[good]), _sources(trials, rows)
            for channel in range(out.shape[1]):
                for part in blocks(n_times, 8 * len(rows), 2**19):
                    estimate, _ = average(trials.data[good, channel, part], self.width_[label])
                    out[rows, channel, part] = estimate[source]


def _sources(trials: Trials, rows: np.ndarray) -> np.ndarray:
    """Give each row the place, among the good ones, of its run's latest so far, or else first."""
    good = trials.good[rows]
    source = np.cumsum(good) - 1
    for part in run_slices(trials.runs[rows], good):
        source[part] = source[part].clip(min=good[: part.start].sum())
    return source


def _thinned(trials: Trials, rows: np.ndarray) -> np.ndarray:
    """Give some trials as (trial, feature), at few enough channels and times to try widths."""
    channels = slice(None, None, -(-trials.data.shape[1] // 32))
    samples = slice(None, None, max(1, len(trials.times) // 24))
    series = trials.data[rows, channels, samples] / trials.scales[channels, None]
    return series.reshape(len(series), -1)


class MovingAverage(_Average):
    """Give each trial the mean of the trials around it.

    Near the first and last trial the window is cut short.

    Parameters
    ----------
    width : int | "auto"
        The number of trials in the window. An even window reaches one further back than ahead.
        ``"auto"`` takes the width at which the other trials best predict each trial.
    picks : str | array-like | slice | None
        The channels to estimate, as everywhere in MNE. By default the good data channels.
    by : str | None
        Which trials inform each other: those of one ``"condition"``, those that share a value of
        this metadata column, or all.
    outliers : {"auto", None}
        Whether to leave out trials that are flat or far larger than the rest.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    width_ : dict
        The width used in each condition.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(random_state=0)
    >>> trials = st.MovingAverage(width=11).fit_transform(epochs)
    >>> len(trials) == len(epochs)
    True
    """

    _average = staticmethod(moving_average)


class ExponentialAverage(_Average):
    """Give each trial a mean of itself and earlier trials, the latest weighing most.

    It uses no later trial, so it lags behind a change.

    Parameters
    ----------
    width : int | "auto"
        The span, in trials: weights fall by the factor ``1 - 2 / (width + 1)`` a trial.
        ``"auto"`` takes the width at which the other trials best predict each trial.
    picks : str | array-like | slice | None
        The channels to estimate, as everywhere in MNE. By default the good data channels.
    by : str | None
        Which trials inform each other: those of one ``"condition"``, those that share a value of
        this metadata column, or all.
    outliers : {"auto", None}
        Whether to leave out trials that are flat or far larger than the rest.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    width_ : dict
        The width used in each condition.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(random_state=0)
    >>> trials = st.ExponentialAverage(width=11).fit_transform(epochs)
    >>> len(trials) == len(epochs)
    True
    """

    _average = staticmethod(exponential_average)


class SubAverage(_Average):
    """Give each trial the mean of its block of consecutive trials.

    Every epoch is kept, so the trials of one block are equal.

    Parameters
    ----------
    width : int | "auto"
        The number of trials in a block. The last block may be shorter.
        ``"auto"`` takes the width at which the other trials best predict each trial.
    picks : str | array-like | slice | None
        The channels to estimate, as everywhere in MNE. By default the good data channels.
    by : str | None
        Which trials inform each other: those of one ``"condition"``, those that share a value of
        this metadata column, or all.
    outliers : {"auto", None}
        Whether to leave out trials that are flat or far larger than the rest.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    width_ : dict
        The width used in each condition.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(random_state=0)
    >>> trials = st.SubAverage(width=10).fit_transform(epochs)
    >>> len(trials) == len(epochs)
    True
    """

    _average = staticmethod(block_average)
