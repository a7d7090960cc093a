"""Putting the EEG in volts, and noticing when it cannot be."""

from collections import Counter

import mne
import numpy as np

from mne_singletrial.app._settings import UNITS
from mne_singletrial.app.io._recording import Recording

# A second of scalp EEG spans these volts: beyond the first pair never, and the second seldom.
_IMPOSSIBLE, _ODD = (1e-7, 2e-2), (1e-6, 2e-3)
_N_SECONDS = 100


def set_unit(recording: Recording, scales: list[float], unit: str | None) -> None:
    """Apply the user's ``unit`` to loaded data, and check their size. Each channel has a scale."""
    data = recording.data
    eeg = mne.pick_types(data.info, eeg=True, exclude=[])
    if not len(eeg):
        if unit:
            raise ValueError("--unit is for EEG, and there is no EEG channel.")
        return
    if unit:
        ((usual, _),) = Counter(scales[i] for i in eeg).most_common(1)
        eyes = [i for i in mne.pick_types(data.info, eog=True, exclude=[]) if scales[i] == usual]
        factors = np.ones((len(data.ch_names), 1))
        for index in [*eeg, *eyes]:
            factors[index] = UNITS[unit] / scales[index]
        data.apply_function(lambda x: np.multiply(x, factors, out=x), "all", channel_wise=False)

    spans = _spans(data, eeg)
    if not (spans := spans[spans > 0]).size:
        return
    # Artefacts must not make it look large, nor quiet stretches small.
    median, high = np.quantile(spans, [0.5, 0.9])
    if high >= _ODD[0] and median <= _ODD[1]:
        return
    size = median if median > _ODD[1] else high
    message = (
        f"The EEG spans about {1e6 * size:,.3g} µV in a second, where 10 to 300 is usual. If the "
        "file's unit is wrong or missing, give the true one with --unit V, mV or uV."
    )
    if unit is None and not _IMPOSSIBLE[0] < size < _IMPOSSIBLE[1]:
        raise ValueError(message)
    recording.notes.append(message)


def _spans(data: mne.io.BaseRaw | mne.BaseEpochs, picks: np.ndarray) -> np.ndarray:
    """Give the channels' peak-to-peak ranges in some seconds or trials from all over the data."""
    if isinstance(data, mne.BaseEpochs):
        return np.ptp(data.get_data(copy=False)[:: len(data) // _N_SECONDS + 1, picks], axis=2)
    length = max(min(round(data.info["sfreq"]), data.n_times), 1)
    starts = np.unique(np.linspace(0, data.n_times - length, _N_SECONDS).astype(int))
    return np.array([np.ptp(data[picks, at : at + length][0], axis=1) for at in starts])
