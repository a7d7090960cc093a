"""The classic averages across trials."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from mne_singletrial._log import Verbose
from mne_singletrial.contract._arguments import check_count
from mne_singletrial.contract._estimator import EpochsEstimator
from mne_singletrial.contract._trials import Trials
from mne_singletrial.core.signal._averages import (
    Average,
    InTurn,
    best_width,
    block_average,
    block_in_turn,
    exponential_average,
    exponential_in_turn,
    moving_average,
    moving_in_turn,
    within_runs,
)
from mne_singletrial.core.signal._runs import run_slices


class _Average(EpochsEstimator):
    """An average over a run's good trials. An outlier gets the estimate of the one before it."""

    _average: Average
    _in_turn: InTurn
    _writes_all = True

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
        for label, rows in trials.groups.items():
            for part in run_slices(trials.runs[rows], trials.good[rows]):
                run, good = rows[part], trials.good[rows[part]]
                averages = self._in_turn(
                    [trials.data[row] for row in run[good]], self.width_[label]
                )
                # Outliers at the start of a run get the estimate of its first good trial.
                good[good.argmax()], average = False, next(averages)
                for row, advances in zip(run, good, strict=True):
                    out[row] = average = next(averages) if advances else average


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
    _in_turn = staticmethod(moving_in_turn)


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
    _in_turn = staticmethod(exponential_in_turn)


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
    _in_turn = staticmethod(block_in_turn)
