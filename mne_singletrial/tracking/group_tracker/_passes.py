"""The work on one person in either pass. It may run in another process, or on another machine."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import joblib
import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import collecting, listing
from mne_singletrial._workers import as_job
from mne_singletrial.contract._channels import channel_key
from mne_singletrial.contract._component import as_components, component_weights
from mne_singletrial.contract._people import Source, open_person
from mne_singletrial.contract._table import build_table
from mne_singletrial.contract._trials import loaded
from mne_singletrial.tracking.component_tracker._fits import Fits
from mne_singletrial.tracking.component_tracker._summary import Doubts, summarize
from ._subject import GroupPrior, SubjectTracker
from ._summary import SubjectSummary, summarize_subject

_FEWEST_TO_INTERPOLATE = 8  # good channels; a spline through fewer is mostly guesswork


@dataclass(frozen=True)
class Visit:
    """One person, and the tracker whose arguments hold for them."""

    name: str
    source: Source
    tracker: Any
    waveforms: bool = False  # whether the estimated trials are wanted
    known: str | None = None  # the digest of trials whose table is at hand


@dataclass
class SubjectResult:
    """What the second pass gives. Without a ``table``, the trials are the known ones."""

    digest: str
    table: pd.DataFrame | None = None
    reliability: pd.DataFrame | None = None
    dynamics: pd.DataFrame | None = None
    estimates: mne.BaseEpochs | None = None
    doubts: Doubts = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def first_pass(visit: Visit) -> tuple[str, SubjectSummary | str]:
    """Give a person's summary, or why there is none."""
    return visit.name, _attempt(lambda: _summarize(visit))


def second_pass(visit: Visit) -> tuple[str, SubjectResult | str]:
    """Give a person's results under the group's guidance, or why there are none."""
    return visit.name, _attempt(lambda: _fit(visit))


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        with as_job():
            return work()
    except (ValueError, TypeError, OSError) as error:
        return str(error)
    except MemoryError:
        return "It does not fit in memory. Run fewer jobs at once."


class _QuietTracker(SubjectTracker):
    """Keeps its doubts, so that the group can word everybody's at once."""

    def _sum_up(self, names: list[str], fits: Fits) -> None:
        whose = f" of {self.prior.name}"
        self.reliability_, self.dynamics_, self.doubts = summarize(names, fits, whose)


def subject_tracker(tracker: Any, prior: GroupPrior) -> SubjectTracker:
    """Give the tracker for a person's second pass."""
    return _QuietTracker.of(tracker, prior)


def _summarize(visit: Visit) -> SubjectSummary:
    epochs = _mend(loaded(open_person(visit.source)), visit.tracker, [])
    return summarize_subject(visit.tracker, epochs)


def _fit(visit: Visit) -> SubjectResult:
    tracker = copy(visit.tracker)  # the visit outlives the fit, and must not keep its model
    with collecting() as notes:
        epochs = loaded(open_person(visit.source))
        if (digest := _digest(epochs)) == visit.known:
            return SubjectResult(digest)
        trials, fits = tracker._read_and_fit(_mend(epochs, tracker, notes))
        table = build_table(trials, tracker._measure(fits, trials))
        estimates = tracker._write(trials, fits) if visit.waveforms else None
    tables = table, tracker.reliability_, tracker.dynamics_
    return SubjectResult(digest, *tables, estimates, tracker.doubts, list(dict.fromkeys(notes)))


def _digest(epochs: mne.BaseEpochs) -> str:
    """Fingerprint all that a person's results depend on."""
    info, metadata = epochs.info, epochs.metadata
    channels = epochs.ch_names, epochs.get_channel_types(), info["bads"]
    columns = None if metadata is None else metadata.to_csv()
    data = np.ascontiguousarray(epochs.get_data(copy=False))
    digest = joblib.hash(repr((channels, epochs.baseline, epochs.event_id, columns)))
    return digest + joblib.hash((data, epochs.times, epochs.events, epochs.selection))


def _mend(epochs: mne.BaseEpochs, tracker: Any, notes: list[str]) -> mne.BaseEpochs:
    """Interpolate, in a copy, the bad channels at which a component is measured, if that can be."""
    needed = {
        channel_key(x) for c in as_components(tracker.components) for x in component_weights(c)
    }
    bads = epochs.info["bads"]
    if not (broken := [name for name in bads if channel_key(name) in needed]):
        return epochs
    eeg = [epochs.info["chs"][i] for i in mne.pick_types(epochs.info, eeg=True, exclude=[])]
    placed = {
        ch["ch_name"] for ch in eeg if np.isfinite(ch["loc"][:3]).all() and ch["loc"][:3].any()
    }
    unplaced = [ch["ch_name"] for ch in eeg if ch["ch_name"] not in placed]
    if not placed >= set(broken) or len(placed - set(bads)) < _FEWEST_TO_INTERPOLATE:
        raise ValueError(
            f"Channel {listing(broken)}, where a component is measured, is marked bad. To be "
            f"interpolated it needs a montage, and {_FEWEST_TO_INTERPOLATE} good EEG channels."
        )
    others = [name for name in bads if name not in broken]
    mended = epochs.copy().interpolate_bads(origin=(0, 0, 0.04), exclude=[*others, *unplaced])
    mended.info["bads"] = others
    notes.append(f"Channel {listing(broken)} is marked bad, and was interpolated.")
    return mended
