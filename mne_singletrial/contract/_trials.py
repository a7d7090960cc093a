"""Epochs as the methods see them: checked arrays, and who may inform whom."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.core.noise._outliers import extremes
from mne_singletrial.core.signal._baseline import find_baseline
from ._channels import find_channel, resolve_picks
from ._conditions import CONDITION, design_in_metadata, event_names, pairings, warn_if_passed_over
from ._order import number_runs
from ._splits import is_split, rejoin

ARTIFACT = "singletrial_artifact"
RUN = "singletrial_run"


@dataclass(frozen=True)
class Trials:
    """The picked channels of some epochs. Every array over trials is in the epochs' order."""

    epochs: mne.BaseEpochs  # loaded, and possibly the user's own object: never change it
    picks: np.ndarray  # indices into epochs.ch_names, ascending
    data: np.ndarray  # (trial, channel, time), read-only and finite, in SI units
    low: np.ndarray  # (trial, channel), the minimum over time
    high: np.ndarray
    groups: dict[Hashable, np.ndarray]  # the trials that inform each other, in order of time
    good: np.ndarray  # (trial,), False for an outlier, which must inform nothing
    by_column: bool = False  # whether the conditions are the metadata's, and not the events

    @property
    def good_groups(self) -> dict[Hashable, np.ndarray]:
        """The groups without their outliers."""
        return {label: rows[self.good[rows]] for label, rows in self.groups.items()}

    @property
    def times(self) -> np.ndarray:
        return self.epochs.times

    @property
    def sfreq(self) -> float:
        return self.epochs.info["sfreq"]

    @property
    def ch_names(self) -> list[str]:
        return [self.epochs.ch_names[i] for i in self.picks]

    @property
    def info(self) -> mne.Info:
        """A copy of the info, cut to the picked channels."""
        return mne.pick_info(self.epochs.info, self.picks, verbose="error")

    @property
    def onsets(self) -> np.ndarray:
        """The events' samples. They count at the recording's rate, which decimation hides."""
        return self.epochs.events[:, 0]

    @cached_property
    def runs(self) -> np.ndarray:
        """The number of each trial's run, in order of time. The level may step between runs."""
        return _runs(self.epochs)

    @property
    def conditions(self) -> np.ndarray:
        """Each trial's condition."""
        if self.by_column:
            return self.column(CONDITION, "by").to_numpy(object)
        warn_if_passed_over(pairings(self.epochs))
        return event_names(self.epochs)

    @property
    def spans(self) -> np.ndarray:
        """Peak to peak, (good trial, channel)."""
        return (self.high - self.low)[self.good]

    @property
    def scales(self) -> np.ndarray:
        """A typical size for each channel, one for each sensor type. Dividing by it drops units."""
        spans, types = self.spans, np.array(self.epochs.get_channel_types(self.picks))
        scales = np.ones(len(types))
        for kind in np.unique(types):
            own = spans[:, types == kind]
            if own.any():
                scales[types == kind] = np.median(own[own > 0])
        return scales

    @property
    def stated_baseline(self) -> slice | None:
        """The samples that ``epochs.baseline`` names, unless some have been cropped away."""
        if self.epochs.baseline is None:
            return None
        (start, stop), times, step = self._baseline_times(), self.times, 1 / self.sfreq
        inside = np.flatnonzero((times >= start) & (times <= stop))
        if start < times[0] - step or stop > times[-1] + step or not len(inside):
            return None
        return slice(inside[0], inside[-1] + 1)

    @cached_property
    def baseline(self) -> slice | None:
        """The samples of the baseline that was applied, if the data still bear one out."""
        if self.epochs.baseline is None:
            return None
        length = round(np.ptp(self._baseline_times()) * self.sfreq) + 1
        return find_baseline(self.data, self.stated_baseline, length)

    def _baseline_times(self) -> tuple[float, float]:
        start, stop = self.epochs.baseline
        return self.times[0] if start is None else start, self.times[-1] if stop is None else stop

    def window(self, tmin: float, tmax: float, name: str = "The window") -> slice:
        """Give the samples from ``tmin`` to ``tmax``, each rounded to the nearest, as MNE does."""
        times, sfreq = self.times, self.sfreq
        first, last = (round(t * sfreq) - round(times[0] * sfreq) for t in (tmin, tmax))
        if first < -1 or last > len(times):
            raise ValueError(
                f"{name}, {tmin:g} to {tmax:g} s, reaches outside the epochs, which run from "
                f"{times[0]:.3f} to {times[-1]:.3f} s. Give tmin and tmax in seconds within that "
                "range, or cut longer epochs."
            )
        first, last = max(first, 0), min(last, len(times) - 1)
        if last - first < 2:
            raise ValueError(
                f"{name}, {tmin:g} to {tmax:g} s, holds fewer than 3 samples at {sfreq:g} Hz. "
                "Widen the window."
            )
        return slice(first, last + 1)

    def check_times(self, fitted: np.ndarray) -> None:
        """Require the time axis that a model was fitted on."""
        times = self.times
        if times.shape != fitted.shape or np.abs(times - fitted).max() > 0.01 / self.sfreq:
            raise ValueError(
                f"The times ({len(times)} samples, {times[0]:.3f} to {times[-1]:.3f} s) differ "
                f"from those at fit ({len(fitted)} samples, {fitted[0]:.3f} to {fitted[-1]:.3f} "
                "s). Crop or resample to match, or fit again."
            )

    def column(self, name: str, argument: str) -> pd.Series:
        """Give the metadata column that the user's ``argument`` names."""
        columns = [] if self.epochs.metadata is None else list(self.epochs.metadata.columns)
        if not isinstance(name, str) or name not in columns:
            raise ValueError(
                f"{argument}={name!r} is not a column of epochs.metadata. "
                f"The columns are: {listing(columns)}."
            )
        return self.epochs.metadata[name]

    def find(self, wanted: Iterable[str], owner: str) -> list[str]:
        """Spell the channels of ``owner`` as the epochs do. They must be picked, of one type."""
        names = [self.epochs.ch_names[find_channel(name, self.epochs.ch_names)] for name in wanted]
        if missing := [name for name in names if name not in self.ch_names]:
            raise ValueError(
                f"Channel {listing(missing)} is marked bad or is not among the picks. Interpolate "
                f"it, add it to picks, or name another for {owner}."
            )
        if len(set(self.epochs.get_channel_types(list(dict.fromkeys(names))))) > 1:
            raise ValueError(
                f"The channels of {owner}, {listing(names)}, are of different types, so they "
                "cannot be averaged or compared. Name channels of one type."
            )
        return names


def read_trials(
    epochs: mne.BaseEpochs, picks: Any = None, by: str | None = None, by_column: bool | None = None
) -> Trials:
    """Check and unpack epochs. Only trials already marked in the metadata are outliers so far.

    A fitted model passes the ``by_column`` of its fit, since a few trials may not show the design.
    """
    epochs = loaded(epochs)
    picked = resolve_picks(epochs.info, picks)
    whole = epochs.get_data(copy=False)
    if np.iscomplexobj(whole):
        raise TypeError("The epochs hold complex values. Pass the real-valued EEG.")
    contiguous = picked[-1] - picked[0] + 1 == len(picked)
    data = whole[:, picked[0] : picked[-1] + 1] if contiguous else whole.take(picked, axis=1)
    data = data.astype(float, copy=False)
    data.flags.writeable = False
    low, high = extremes(data)

    broken = ~(np.isfinite(low) & np.isfinite(high))
    if broken.any():
        raise ValueError(
            f"The data hold NaN or infinite values, in epochs "
            f"{listing(epochs.selection[broken.any(axis=1)], 10)} on channels "
            f"{listing((epochs.ch_names[i] for i in picked[broken.any(axis=0)]), 10)}. "
            "Drop those epochs, or mark those channels as bad."
        )
    # Only a grouping needs the column to be there.
    if by_column is None or (by_column and by != CONDITION):
        by_column = design_in_metadata(epochs)
    good = ~marked_trials(epochs.metadata, len(epochs))
    trials = Trials(epochs, picked, data, low, high, {}, good, by_column)
    return replace(trials, groups=_groups(trials, by))


def loaded(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Give the epochs with their data in memory, leaving the input as it is."""
    if is_split(epochs):
        epochs = rejoin(epochs)
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"Expected mne.Epochs, got {type(epochs).__name__}. Cut a recording with mne.Epochs, "
            "or wrap an array with mne.EpochsArray."
        )
    if not epochs.preload:
        epochs = epochs.copy().load_data()
    if not len(epochs):
        raise ValueError("There are no trials in the epochs. See epochs.drop_log for the reason.")
    return epochs


def run_labels(epochs: mne.BaseEpochs) -> np.ndarray | None:
    """Give what the metadata call each trial's run, if they do."""
    if epochs.metadata is None or RUN not in epochs.metadata:
        return None
    return _filled_in(epochs, epochs.metadata[RUN].to_numpy(), f"The column {RUN!r}")


def time_order(epochs: mne.BaseEpochs) -> np.ndarray:
    """Give the rows in order of time: run after run, and within a run by their events."""
    return np.lexsort((epochs.events[:, 0], _runs(epochs)))


def _runs(epochs: mne.BaseEpochs) -> np.ndarray:
    if (labels := run_labels(epochs)) is None:
        return np.zeros(len(epochs.events), int)
    return number_runs(labels, epochs.events[:, 0], epochs.selection)


def _groups(trials: Trials, by: str | None) -> dict[Hashable, np.ndarray]:
    order = time_order(trials.epochs)
    if by is None:
        return {"all": order}
    labels = trials.conditions if by == CONDITION else trials.column(by, "by").to_numpy()
    codes, names = pd.factorize(_filled_in(trials.epochs, labels, f"by={by!r}")[order])
    return {name: order[codes == code] for code, name in enumerate(names.tolist())}


def _filled_in(epochs: mne.BaseEpochs, labels: np.ndarray, name: str) -> np.ndarray:
    if len(missing := epochs.selection[pd.isna(labels)]):
        raise ValueError(
            f"{name} is missing for epochs {listing(missing, 10)}. "
            "Fill in the column, or drop those epochs."
        )
    return labels


def marked_trials(metadata: pd.DataFrame | None, n_trials: int) -> np.ndarray:
    """Tell which trials the metadata mark as artefacts."""
    if metadata is None or ARTIFACT not in metadata:
        return np.zeros(n_trials, bool)
    return metadata[ARTIFACT].astype("boolean").to_numpy(bool, na_value=False)
