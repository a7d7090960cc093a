"""A Raw as the stream detector sees it: unbroken stretches, targets and usable steps."""

from itertools import pairwise
from typing import Any

import mne
import numpy as np

from mne_singletrial._log import listing
from mne_singletrial.core.detection._windows import Grid


def check_raw(raw: Any) -> None:
    """Refuse anything but continuous data."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"Expected a continuous recording (mne.io.Raw), got {type(raw).__name__}. "
            "For Epochs, use P300Detector."
        )


def check_finite(data: np.ndarray, ch_names: list[str]) -> None:
    """Refuse what would stay in a recursive filter for good."""
    broken = np.flatnonzero(~np.isfinite(data).all(axis=1))
    if len(broken):
        raise ValueError(
            f"The data hold NaN or infinite values on {listing(ch_names[i] for i in broken)}. "
            "Leave out those samples or channels."
        )


def stretches(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    """Give the first and past-the-last sample of each stretch between edge annotations."""
    edges = np.concatenate([*_spans(raw, "edge"), [0, raw.n_times]])
    return list(pairwise(np.unique(edges.clip(0, raw.n_times)).tolist()))


def target_samples(raw: mne.io.BaseRaw, targets: Any) -> np.ndarray:
    """Give the targets' samples, counted from the first of ``raw``, in order."""
    sfreq, annotations = raw.info["sfreq"], raw.annotations
    given = np.atleast_1d(targets)
    if not given.size:
        raise ValueError("There are no targets. Give their annotation's name or their times.")
    if given.dtype.kind not in "iuf":
        known = sorted(set(annotations.description))
        if missing := [name for name in given.tolist() if name not in known]:
            raise ValueError(
                f"There is no annotation {listing(map(repr, missing))}. The recording has: "
                f"{listing(known)}."
            )
        chosen = [name in given.tolist() for name in annotations.description]
        samples = (annotations.onset[chosen] - raw.first_time) * sfreq
    elif given.ndim == 2 and given.shape[1] == 3:
        samples = given[:, 0] - raw.first_samp
    else:
        samples = given * sfreq
    if samples.ndim != 1 or not np.all((samples > -0.5) & (samples <= raw.n_times)):
        raise ValueError(
            "targets must be annotation names, an MNE events array, or times in seconds within "
            f"the recording (0 to {raw.times[-1]:g} s)."
        )
    return np.unique(np.round(samples).astype(int))


def usable(raw: mne.io.BaseRaw, starts: np.ndarray, length: int) -> np.ndarray:
    """Tell which runs of ``length`` samples lie in the data and touch no bad span or edge."""
    clear = (starts >= 0) & (starts + length <= raw.n_times)
    for first, last in zip(*_spans(raw, ("bad", "edge")), strict=True):
        clear &= (starts + length <= first) | (starts >= last)
    return clear


def background_steps(raw: mne.io.BaseRaw, targets: np.ndarray, grid: Grid) -> np.ndarray:
    """Give the usable steps none of whose windows starts within half a window of a target."""
    starts = np.arange(0, raw.n_times, grid.step)
    reach = grid.window / 2
    before = np.searchsorted(targets, starts - reach)
    after = np.searchsorted(targets, starts + grid.offsets[-1] + reach, side="right")
    return starts[(before == after) & usable(raw, starts, grid.span)]


def _spans(raw: mne.io.BaseRaw, prefix: str | tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    annotations, sfreq = raw.annotations, raw.info["sfreq"]
    chosen = np.array([name.lower().startswith(prefix) for name in annotations.description], bool)
    onsets = annotations.onset[chosen] - raw.first_time
    ends = onsets + annotations.duration[chosen]
    return np.round(onsets * sfreq).astype(int), np.round(ends * sfreq).astype(int)
