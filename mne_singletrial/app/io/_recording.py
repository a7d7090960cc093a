"""What every reader returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass
class Recording:
    """A recording as read, before any preprocessing.

    Attributes
    ----------
    data : mne.io.Raw | mne.Epochs
        The signals.
    markers : pandas.DataFrame
        One row a marker, in order of time: ``onset`` (s from the first sample), ``label``, and
        whatever else the file says of it.
    pauses : ndarray, shape (n_pauses,)
        Times (s) of the first sample after each break in the recording.
    onsets : ndarray, shape (n_epochs,) | None
        For Epochs, the time of each on the clock of ``markers``.
    segmented : bool
        Whether that clock merely counts through segments laid end to end.
    codes : dict
        The trigger code behind each label, where the file has both.
    scales : dict
        For each channel, the volts that a value of 1 in the file was taken for.
    notes : list of str
        What was repaired or assumed, for the user to read.
    files : list of pathlib.Path
        Every file that it was read from.
    """

    data: Any
    markers: pd.DataFrame
    pauses: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    onsets: NDArray[np.float64] | None = None
    segmented: bool = False
    codes: dict[str, int] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    @property
    def continuous(self) -> bool:
        """Whether the data have yet to be cut into trials."""
        return isinstance(self.data, mne.io.BaseRaw)


def marker_table(onsets: Any, labels: Any) -> pd.DataFrame:
    """Build :attr:`Recording.markers`."""
    table = pd.DataFrame({"onset": np.asarray(onsets, float), "label": [str(x) for x in labels]})
    return table.sort_values("onset", kind="stable", ignore_index=True)


def from_segments(
    data: NDArray[np.float64], info: mne.Info, zero: int, markers: pd.DataFrame
) -> Recording:
    """Make a recording of segments, shape (n_segments, n_channels, n_times).

    ``zero`` is the sample of a segment's event, and the markers' clock runs through the segments
    laid end to end. A segment is named for the markers at its event: the others in it belong to
    responses and to neighbouring trials.
    """
    sfreq = info["sfreq"]
    starts = np.arange(len(data)) * data.shape[-1]
    samples = markers["onset"].to_numpy() * sfreq
    at_event = (markers["label"][np.abs(samples - start - zero) < 0.999] for start in starts)
    labels = ["/".join(dict.fromkeys(names)) or "unmarked" for names in at_event]
    event_id = {label: code for code, label in enumerate(sorted(set(labels)), 1)}
    events = np.column_stack(
        [starts + max(zero, 0), np.zeros_like(starts), [event_id[label] for label in labels]]
    )
    epochs = mne.EpochsArray(data, info, events, -zero / sfreq, event_id, verbose="error")
    return Recording(epochs, markers, starts[1:] / sfreq, (starts + zero) / sfreq, segmented=True)
