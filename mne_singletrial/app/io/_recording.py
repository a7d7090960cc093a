"""What every reader returns."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial.core._memory import require_memory

# What Analyzer, EEGLAB and MNE call a stretch that must not be measured, and a break in the data.
_SPOILS = r"(?i)(comment/)?(bad([\W_].*)?|boundary|-99)"


@dataclass
class Recording:
    """A recording as read, before any preprocessing.

    Attributes
    ----------
    data : mne.io.Raw | mne.Epochs
        The signals.
    markers : pandas.DataFrame
        One row a marker, in order of time: ``onset`` (s from the first sample), ``label``, and
        ``fields``, a dict of whatever else the file says of it. A trigger also has its ``channel``.
    pauses : ndarray, shape (n_pauses,)
        Times (s) of the first sample after each break in the recording.
    onsets : ndarray, shape (n_epochs,) | None
        For Epochs, the time of each on the clock of ``markers``.
    segmented : bool
        Whether that clock merely counts through segments laid end to end.
    marked : ndarray, shape (n_epochs,) | None
        For Epochs, which of them the file marks as artefacts.
    codes : dict
        The trigger code or the ``value`` behind each label, where the file has both.
    replaced : pandas.DataFrame | None
        The recording's own markers, if those of ``events.tsv`` have taken their place.
    entities : dict
        Its subject, session, task and run, if it is in BIDS.
    unreferenced : bool
        Whether the amplifier leaves it to the analysis to subtract a reference.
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
    marked: NDArray[np.bool_] | None = None
    codes: dict[str, Any] = field(default_factory=dict)
    replaced: pd.DataFrame | None = None
    entities: dict[str, str] = field(default_factory=dict)
    unreferenced: bool = False
    scales: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    @property
    def continuous(self) -> bool:
        """Whether the data have yet to be cut into trials."""
        return isinstance(self.data, mne.io.BaseRaw)


def marker_table(onsets: Any, labels: Any, fields: Any = None) -> pd.DataFrame:
    """Build :attr:`Recording.markers`."""
    table = pd.DataFrame({"onset": np.asarray(onsets, float), "label": [str(x) for x in labels]})
    table["fields"] = [{}] * len(table) if fields is None else [dict(each) for each in fields]
    return table.dropna(subset="onset").sort_values("onset", kind="stable", ignore_index=True)


def merge_markers(*tables: pd.DataFrame) -> pd.DataFrame:
    """Join tables of markers in order of time. At one time, an earlier table's come first."""
    filled = [table for table in tables if len(table)] or tables[:1]
    return pd.concat(filled).sort_values("onset", kind="stable", ignore_index=True)


@contextmanager
def without_projectors(data: Any) -> Iterator[None]:
    """Set projectors aside for a change of channels, which MNE refuses while there are any."""
    projectors = list(data.info["projs"])
    data.info["projs"].clear()
    yield
    data.info["projs"].extend(projectors)


def set_types(data: Any, kinds: dict[str, str]) -> None:
    """Change the types of channels of a Raw or Epochs, also of those in a projector."""
    with without_projectors(data):
        data.set_channel_types(kinds, on_unit_change="ignore")


def require_room(n_values: float) -> None:
    """Refuse a recording of so many samples times channels, before any of them is read."""
    require_memory(
        1.2 * 8 * n_values,  # filtering takes a few channels' worth beyond the data
        "Loading this recording",
        "Split it, or resample it, or cut it into Epochs and save those.",
    )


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
    # A code follows from its label alone, so that it is the same in every subject's results.
    event_id = {label: 1 + zlib.crc32(label.encode()) % 10**9 for label in sorted(set(labels))}
    events = np.column_stack(
        [starts + max(zero, 0), np.zeros_like(starts), [event_id[label] for label in labels]]
    )
    epochs = mne.EpochsArray(data, info, events, -zero / sfreq, event_id, verbose="error")
    spoiled = samples[markers["label"].astype(str).str.fullmatch(_SPOILS).to_numpy(bool)]
    marked = np.isin(starts, spoiled.round() // data.shape[-1] * data.shape[-1])
    pauses, onsets = starts[1:] / sfreq, (starts + zero) / sfreq
    return Recording(epochs, markers, pauses, onsets, segmented=True, marked=marked)


def correct_baseline(recording: Recording, noun: str) -> None:
    """Baseline-correct segments of a format that does not say whether that was done."""
    if recording.data.tmin < 0:
        recording.data.apply_baseline((None, 0))
        recording.notes.append(f"The {noun} were baseline-corrected up to their event.")
