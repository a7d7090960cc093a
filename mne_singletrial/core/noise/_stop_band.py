"""Where a low-pass filter's stop band begins, judged from the trials: files often do not say."""

import numpy as np

# Cosines two apart correlate by under 0.45 in unfiltered EEG, and by over 0.95 in a stop band. For
# CooperativeRBPF at 8 Hz, 0.6 and 0.9 do alike. At 4 Hz, 0.9 keeps too much of the transition
# band, and the intervals cover the widths of large bumps less than half as often.
_LEAKAGE_CORRELATION = 0.6
# So many successive cosines must leak. Even 5 trials of unfiltered EEG then show no stop band.
_LEAKAGE_RUN = 8
# A large wave that varies near an end of the epoch looks like leakage too, but holds more of the
# variance than this.
_STOP_BAND_SHARE = 0.05
_MIN_COSINES = 4  # fewer cannot give a wave's size, time and width


def count_usable_cosines(coefficients: np.ndarray) -> int:
    """Count the cosines below the stop band; without one, all of them.

    ``coefficients`` are (trial, channel, cosine), from slow to fast and without the constant.

    All that a stop band holds is leakage from the slopes at the epoch's two ends: their sum in
    every other cosine, and their difference in the rest. So cosines two apart rise and fall
    together. A wave that varies in the middle half of the epoch makes them move oppositely.
    """
    n_cosines = coefficients.shape[2]
    rows = coefficients - coefficients.mean(axis=0)
    # Each trial and channel counts alike, so that an artefact at one end does not decide.
    size = np.sqrt(np.vecdot(rows, rows))[..., None]
    rows /= np.where(size > 0, size, 1)
    power = np.einsum("nck,nck->k", rows, rows)
    products = np.einsum("nck,nck->k", rows[..., :-2], rows[..., 2:])
    leaking = products > _LEAKAGE_CORRELATION * np.sqrt(power[:-2] * power[2:])
    weak = np.cumsum(power[::-1])[::-1] < _STOP_BAND_SHARE * power.sum()
    for first in range(_MIN_COSINES, len(leaking) - _LEAKAGE_RUN + 1):
        if weak[first] and leaking[first : first + _LEAKAGE_RUN].all():
            return first
    return n_cosines
