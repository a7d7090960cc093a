"""The markers and pauses of a Raw, from its annotations and its trigger channels.

On a plain trigger channel, the codes are those of ``mne.find_events(consecutive=True)``. That
function gives a false trial where a pulse ends inside a longer one. It also keeps the port's idle
bits unless told which they are, drops the sign of a code, and reads a scaled 5.9999 as 5.
"""

import re

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._recording import Recording, marker_table

_PAUSE = re.compile(r"((bad|edge) )?boundary$|new segment", re.IGNORECASE)
_COMBINED_TRIGGERS = ("STI101", "STI 014", "Status")


def from_raw(raw: mne.io.BaseRaw, trigger_mask: int) -> Recording:
    """Make a recording of continuous data. Of a trigger, only the bits of the mask count."""
    annotations, sfreq = raw.annotations, raw.info["sfreq"]
    markers = pd.DataFrame([dict(extras) for extras in annotations.extras])
    markers["onset"] = annotations.onset - raw.first_time
    markers["label"] = pd.Series(list(annotations.description), dtype=str)
    is_pause = np.array([bool(_PAUSE.match(label)) for label in markers["label"]], bool)
    # EEGLAB puts a boundary halfway between two samples.
    pauses = np.unique(np.ceil(markers["onset"][is_pause] * sfreq - 0.25))
    pauses = pauses[(pauses > 0) & (pauses < raw.n_times)] / sfreq

    tables = [markers[~is_pause]]
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=[])]
    names = [name for name in _COMBINED_TRIGGERS if name in names][:1] or names
    for name in names:
        values = np.nan_to_num(raw.get_data([name])[0]).round().astype(np.int64)
        samples, codes = _trigger_onsets(values & trigger_mask)
        prefix = f"{name}/" if len(names) > 1 else ""
        tables.append(marker_table(samples / sfreq, [f"{prefix}{code}" for code in codes]))
    markers = pd.concat(tables).sort_values("onset", kind="stable", ignore_index=True)
    return Recording(raw, markers, pauses)


def _trigger_onsets(values: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Find where each code on a trigger channel begins."""
    levels, counts = np.unique(values, return_counts=True)
    rest, pulsed = levels[counts.argmax()], counts.max() > len(values) / 2
    if pulsed and rest > 0 and (levels & rest == rest).all():
        values, rest = values & ~rest, 0  # unconnected lines of the port stay high
    samples = np.flatnonzero(np.diff(values, prepend=rest if pulsed else 0))
    codes = values[samples]
    begins = codes != 0
    if pulsed and rest == 0:
        # A short pulse inside a long one adds its bits, then leaves the long one's code again.
        resumed = (codes[2:] == codes[:-2]) & (codes[1:-1] & codes[2:] == codes[2:])
        begins[2:] &= ~resumed
    return samples[begins], codes[begins]
