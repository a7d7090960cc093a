"""From estimates back to Epochs."""

from collections.abc import Callable
from copy import deepcopy

import mne
import numpy as np
import pandas as pd

from ._trials import ARTIFACT, Trials


def write_epochs(
    trials: Trials,
    fill: Callable[[Trials, np.ndarray], None],
    *,
    mark: bool = True,
    baseline: bool = True,
    blank: bool = False,
) -> mne.BaseEpochs:
    """Build new epochs whose picked channels are what ``fill(trials, out)`` writes.

    ``mark`` records the outliers in the metadata; ``baseline`` repeats the input's correction.
    ``out`` starts as a copy of the data, unless ``blank`` promises that all of it is overwritten.
    """
    epochs, picks = trials.epochs, trials.picks
    found = trials.baseline  # before the output is there, since the search takes memory too
    result = _blank_copy(epochs) if blank and len(picks) == len(epochs.ch_names) else epochs.copy()
    # The estimate is written straight into the copy, which saves a further array of that size.
    whole = result.get_data(copy=False)
    contiguous = picks[-1] - picks[0] + 1 == len(picks)
    out = whole[:, picks[0] : picks[0] + len(picks)]
    if not contiguous:
        out[:] = trials.data
    fill(trials, out)
    if baseline and found is not None:
        out -= out[..., found].mean(axis=2, keepdims=True)
    if found != trials.stated_baseline:
        result.baseline = found and tuple(trials.times[found][[0, -1]].tolist())
    if not contiguous:
        for written, estimate, source in zip(whole, out, epochs.get_data(copy=False), strict=True):
            kept = estimate.copy()
            written[:] = source
            written[picks] = kept
    if mark:
        metadata = (
            pd.DataFrame(index=result.selection) if result.metadata is None else result.metadata
        )
        with mne.use_log_level("error"):
            result.metadata = metadata.assign(**{ARTIFACT: ~trials.good})
    return result


def _blank_copy(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Copy everything but the samples, by telling ``deepcopy`` that it has copied them already.

    Should MNE come to store its data in another way, nothing matches and this is a plain copy.
    """
    data = epochs.get_data(copy=False)
    arrays = [value for value in vars(epochs).values() if isinstance(value, np.ndarray)]
    samples = [a for a in arrays if a.shape == data.shape and np.may_share_memory(a, data)]
    return deepcopy(epochs, {id(array): np.empty(array.shape) for array in samples})
