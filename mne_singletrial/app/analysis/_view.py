"""The trials as a component sees them: less the subtracted condition, and timed from its lock."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np
import pandas as pd

from mne_singletrial.contract._component import Component, lock_times
from mne_singletrial.contract._difference import without_reference
from mne_singletrial.contract._trials import Trials

STIMULUS = "Stimulus"  # a column of lined-up trials: when their own event came
_ALL = slice(None)


class LineUp:
    """Moves trials by whole samples, so that the time to which ``components`` are locked is 0.

    ``usable`` are the trials that hold some component's window. The lined-up trials span what all
    of those share. Any other trial holds its outermost value where it falls short.
    """

    def __init__(self, components: Sequence[Component], trials: Trials) -> None:
        sfreq, start, n_times = trials.sfreq, trials.times[0], len(trials.times)
        self.locks = lock_times(components[0], trials)
        self.usable = np.zeros(len(self.locks), bool)
        for c in components:  # as PeakTracker counts
            first = np.round((self.locks + c.tmin - start) * sfreq)
            self.usable |= (first >= 0) & (first + round((c.tmax - c.tmin) * sfreq) < n_times)
        known = np.isfinite(self.locks)
        zeros = np.round((np.where(known, self.locks, np.nanmedian(self.locks)) - start) * sfreq)
        shared = zeros[self.usable if self.usable.any() else known]
        first = min(-shared.min(), round(min(c.tmin for c in components) * sfreq) - 1)
        last = max(n_times - 1 - shared.max(), round(max(c.tmax for c in components) * sfreq) + 1)
        self._zeros, self._lags = zeros.astype(int), np.arange(int(first), int(last) + 1)

    def forward(self, data: np.ndarray, rows: np.ndarray | slice = _ALL) -> np.ndarray:
        """Line up ``data[rows]`` (trial, channel, time)."""
        samples = (self._zeros[rows, None] + self._lags).clip(0, data.shape[2] - 1)
        return np.take_along_axis(data[rows], samples[:, None], axis=2)

    def back(self, lined: np.ndarray, n_times: int, rows: np.ndarray | slice = _ALL) -> np.ndarray:
        """Undo :meth:`forward`; one wave may stand for all. Its outermost values go on."""
        samples = np.arange(n_times) - self._zeros[rows, None] - self._lags[0]
        return np.take_along_axis(lined, samples.clip(0, len(self._lags) - 1)[:, None], axis=2)

    def epochs(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Line up epochs. Their voltages stay as they are, and so does their numbering."""
        return mne.EpochsArray(
            self.forward(epochs.get_data(copy=False)),
            epochs.info,
            epochs.events,
            self._lags[0] / epochs.info["sfreq"],
            epochs.event_id,
            proj=False,
            on_missing="ignore",
            metadata=epochs.metadata.assign(**{STIMULUS: -self.locks}),
            selection=epochs.selection,
            drop_log=epochs.drop_log,
            verbose="error",
        )


class View:
    """What a report shows of a component: ``whole`` and ``measured`` trials, and ``estimates``.

    The last two are without the subtracted response. Voltages count from the samples ``baseline``,
    or are taken as they are. If the table is ``remeasured`` from the estimates, it is the mean of
    the estimates that was taken from them.
    """

    def __init__(
        self,
        component: Component,
        trials: Trials,
        estimates: mne.BaseEpochs,
        by: str | None,
        baseline: slice | None,
        *,
        remeasured: bool,
    ) -> None:
        self.component, self._by, self._zeroed = component, by, baseline
        self.line_up = LineUp([component], trials) if component.locked_to else None
        self.baseline = None if self.line_up else baseline
        self._numbers, whole = trials.epochs.selection, trials.epochs
        measured = without_reference(whole, component, by)
        if remeasured:
            estimates = without_reference(estimates, component, by)
        elif measured is not whole:
            estimates = plus(estimates, measured.get_data(copy=False) - whole.get_data(copy=False))
        self.measured, self.estimates = self._timed(measured), self._timed(estimates)
        self.whole = self.measured if measured is whole else self._timed(whole)

    @property
    def plain(self) -> bool:
        """Whether the trials are seen as they were cut."""
        return self.component.minus is None and self.line_up is None

    def show(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Treat other trials, such as a control's, as the measured ones were."""
        return self._timed(without_reference(epochs, self.component, self._by))

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """Count the latencies of a trial table from the lock."""
        if self.line_up is None:
            return table
        locks = table["epoch"].map(pd.Series(self.line_up.locks, self._numbers))
        return table.assign(**{name: table[name] - locks for name in table if is_moment(name)})

    def _timed(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        if self.line_up is None:
            return epochs
        if self._zeroed is not None:
            level = epochs.get_data(copy=False)[..., self._zeroed].mean(axis=2, keepdims=True)
            epochs = plus(epochs, -level)
        return self.line_up.epochs(epochs)


def is_moment(column: str) -> bool:
    """Tell whether a tracker's column is a time in the epoch, and not a duration or an error."""
    name = column.removesuffix("_ms")
    return name.startswith(("latency", "fractional_")) and not name.endswith(("_se", "_locked"))


def as_seen(component: Component) -> Component:
    """Give the component that is a plain peak of its view's trials."""
    return replace(component, locked_to=None, minus=None)


def plus(epochs: mne.BaseEpochs, change: np.ndarray) -> mne.BaseEpochs:
    """Give a copy of epochs, with ``change`` added to their samples."""
    result = epochs.copy()
    result.get_data(copy=False)[:] += change
    return result
