"""Moving waveforms in time."""

import numpy as np

from mne_singletrial.core._memory import blocks


def shift(data: np.ndarray, delays: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Delay each trial of ``data`` (trial, channel, time) by its number of samples.

    A fraction of a sample is interpolated with a Catmull-Rom cubic. Beyond the epoch's ends the
    end value is repeated. ``out`` may be ``data`` itself.
    """
    out = np.empty(data.shape) if out is None else out
    n_times = data.shape[-1]
    whole = np.floor(-np.asarray(delays, float))
    x = (-delays - whole)[:, None, None]
    weights = (
        x * (x * (2 - x) - 1) / 2,
        (x * x * (3 * x - 5) + 2) / 2,
        x * (x * (4 - 3 * x) + 1) / 2,
        x * x * (x - 1) / 2,
    )
    for part in blocks(len(data), data[0].size * 8):
        source = np.arange(-1, n_times + 2) + whole[part, None].astype(int)
        moved = np.take_along_axis(data[part], source.clip(0, n_times - 1)[:, None], axis=2)
        out[part] = sum(w[part] * moved[..., k : k + n_times] for k, w in enumerate(weights))
    return out
