"""Finding where an amplifier recorded no EEG, and filtering around those stretches and pauses.

A high-pass filter at 0.1 Hz reaches 16 s to either side. Run across a saturated stretch, it would
carry some of those volts into twenty healthy trials.
"""

from itertools import pairwise

import mne
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from mne_singletrial.app._settings import Span
from ._filter import BandPass, with_band

Mask = NDArray[np.bool_]
Samples = NDArray[np.intp]

# No brain, blink or muscle moves the signal this far (V) within a block.
_LARGEST_PTP = {"eeg": 1e-3, "eog": 2e-3}
_BLOCK = 0.1  # s
_FLAT = 0.2  # s without any change
_RAIL = 0.02  # s at the channel's highest or lowest value
_MARGIN = 0.2  # s on either side, in which the amplifier is on its way to or from the rail
_SHORTEST = 2.0  # s; less signal than this between two such stretches is not trusted


def runs(mask: Mask) -> Samples:
    """Return the start and stop of each run of True, shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def find_saturation(samples: NDArray[np.float64], sfreq: float, kind: str, pauses: Samples) -> Mask:
    """Mark the samples of one channel that are missing, flat, at a rail or far beyond EEG."""
    bad = ~np.isfinite(samples)
    samples = np.where(bad, 0.0, samples)

    start, stop = runs(samples[1:] == samples[:-1]).T
    at_rail = (samples[start] == samples.max()) | (samples[start] == samples.min())
    stuck = stop - start >= np.maximum(np.where(at_rail, _RAIL, _FLAT) * sfreq, 3)
    for first, last in zip(start[stuck], stop[stuck], strict=True):
        bad[first : last + 1] = True

    # The offset may jump at a pause, so no block spans one. Blocks overlap by a sample.
    edges = np.union1d(np.arange(0, len(samples), max(round(_BLOCK * sfreq), 2)), pauses)
    following = np.append(samples[edges[1:]], samples[-1])
    before_pause = np.isin(np.append(edges[1:], -1), pauses)
    following[before_pause] = samples[edges[before_pause]]
    highest = np.maximum(np.maximum.reduceat(samples, edges), following)
    ptp = highest - np.minimum(np.minimum.reduceat(samples, edges), following)
    if ptp.any():
        usual = np.quantile(ptp[ptp > 0], 0.25)
        limit = max(_LARGEST_PTP[kind], 20 * usual) if kind in _LARGEST_PTP else 100 * usual
        bad |= np.repeat(ptp > limit, np.diff(edges, append=len(samples)))
    return bad


def widen(bad: Mask, sfreq: float) -> Mask:
    """Add a margin to each bad stretch, and close short gaps between them."""
    bad = ndimage.maximum_filter1d(bad, 2 * round(_MARGIN * sfreq) + 1)
    for start, stop in runs(~bad):
        if stop - start < _SHORTEST * sfreq and start > 0 and stop < len(bad):
            bad[start:stop] = True
    return bad


def filter_around(raw: mne.io.BaseRaw, band: Span, bad: Mask, pauses: Samples) -> None:
    """Apply MNE's default FIR filter to each good stretch of a recording; zero the rest."""
    sfreq = raw.info["sfreq"]
    fir = BandPass(band, sfreq)
    stretches = [(a, b) for a, b in pairwise(np.union1d(runs(~bad), pauses)) if not bad[a]]
    for index, kind in enumerate(raw.get_channel_types()):
        if kind in ("stim", "misc", "syst", "chpi"):
            continue
        samples = raw[index][0][0]
        samples[bad | ~np.isfinite(samples)] = 0
        for start, stop in stretches if any(band) else []:
            part = samples[start:stop]
            if band[0] is not None:  # a DC amplifier's offset would leak through the stop band
                part = part - np.linspace(*_line(part), len(part))
            samples[start:stop] = fir.apply(_extend(part, fir.reach, round(5 * sfreq)))
        raw[index] = samples
    raw.info = with_band(raw.info, band)


def _line(samples: NDArray[np.float64]) -> tuple[float, float]:
    """Return the two ends of the line through the medians of the first and last thirds."""
    third = max(len(samples) // 3, 1)
    first, last = np.median(samples[:third]), np.median(samples[-third:])
    slope = (last - first) / max(len(samples) - third, 1)
    return first - slope * (third - 1) / 2, last + slope * (third - 1) / 2


def _extend(samples: NDArray[np.float64], reach: int, span: int) -> NDArray[np.float64]:
    """Mirror a stretch at both ends, and let the drift of its outer ``span`` samples go on.

    MNE's own padding pivots on the very last sample, which next to an artefact is the one least
    to be trusted.
    """
    padded = np.pad(samples, reach, mode="reflect")
    steps = np.minimum(np.arange(1, reach + 1), len(samples))
    for view, end in ((padded, samples[-span:]), (padded[::-1], samples[:span][::-1])):
        first, last = _line(end)
        view[len(view) - reach :] += 2 * (last - first) / max(len(end) - 1, 1) * steps
    return padded
