"""The lists of one-trial Epochs into which scikit-learn's splitters cut an Epochs."""

from typing import Any

import mne
import numpy as np


def rejoin(epochs: Any) -> Any:
    """Join a list of Epochs into one, without its events; give anything else back as it is."""
    if not isinstance(epochs, list | tuple) or not epochs:
        return epochs
    if not all(isinstance(part, mne.BaseEpochs) for part in epochs):
        return epochs
    first = epochs[0]
    for part in epochs:
        if part.ch_names != first.ch_names or not np.array_equal(part.times, first.times):
            raise ValueError(
                "The Epochs in the list differ in channels or times. Pick and crop them alike."
            )
    # mne.concatenate_epochs would compare every part's info, which takes far longer than a fit.
    with mne.use_log_level("error"):
        data = np.concatenate(
            [(part if part.preload else part.copy()).get_data() for part in epochs]
        )
        return mne.EpochsArray(data, first.info, tmin=first.tmin, proj=False)
