"""Reduce trials to a few cosines in time and a few directions in space."""

from dataclasses import dataclass, replace

import numpy as np

from mne_singletrial.core._remember import remembered
from mne_singletrial.core.signal._bases import cosine_basis, gaussian

_MARGIN = 1.5  # window lengths kept on either side of the windows, to learn the noise from
_BASELINE_REACH = 10  # window lengths by which the span may grow to take in the baseline
_CYCLES = 8  # the highest frequency kept, in cycles per window length
# Limits on the cost, which grows with the square of each.
_MAX_COSINES = 160
_MAX_DIRECTIONS = 40


@dataclass(frozen=True)
class Reduction:
    """A linear map from trials to coefficients, and back.

    Stationary noise is nearly uncorrelated between cosines. The constant is left out, so that every
    trial has a free offset and baseline correction changes no posterior.
    """

    samples: slice  # those that are used
    start: float  # s; the stretch of time that they cover
    stop: float
    cosines: np.ndarray  # (sample, cosine): temporal weights
    directions: np.ndarray  # (channel, direction): spatial weights
    patterns: np.ndarray  # (channel, direction): what each direction looks like
    reference: np.ndarray  # the times over which a wave's mean is zero: the baseline, if in reach

    @property
    def span(self) -> tuple[float, float, int]:
        """The start, the stop and the number of cosines: all that the cosines depend on."""
        return self.start, self.stop, self.cosines.shape[1]

    @property
    def frequencies(self) -> np.ndarray:
        """The frequency of each cosine, in Hz."""
        return np.arange(1, self.cosines.shape[1] + 1) / (2 * (self.stop - self.start))

    def reduce(self, data: np.ndarray) -> np.ndarray:
        """Map data (trial, channel, time) to coefficients (direction, cosine, trial)."""
        return _mix(_by_channel(self, data), self.directions)

    def integrate(self, times: np.ndarray, step: float) -> np.ndarray:
        """Give the weights (..., cosine) that reduce a waveform known at ``times``."""
        return _integration(*self.span, times, step)

    def synthesis(self, times: np.ndarray, smoothing: float = 0.0) -> np.ndarray:
        """Give the weights (..., cosine) that turn coefficients into a waveform at ``times``.

        It is measured from its mean over ``reference``, and holds its end values outside the span.
        ``smoothing`` is the standard deviation of a Gaussian kernel, in seconds.
        """
        zero = _mean_cosines(*self.span, self.reference)
        return 2 * (_smoothed_cosines(*self.span, times, smoothing) - zero)

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Give times that resolve every cosine, and the weights (cosine, time) that reduce."""
        return quadrature(*self.span)


def quadrature(start: float, stop: float, n_cosines: int) -> tuple[np.ndarray, np.ndarray]:
    """Give `Reduction.quadrature` for a ``span``."""
    step = (stop - start) / (2 * n_cosines)
    times = start + step * (np.arange(2 * n_cosines) + 0.5)
    return times, _integration(start, stop, n_cosines, times, step).T


def cosines_at(start: float, stop: float, n_cosines: int, times: np.ndarray) -> np.ndarray:
    """Give a span's cosines (..., cosine) at ``times``. Outside it they hold their end values."""
    phases = np.pi * np.clip((times - start) / (stop - start), 0, 1)
    return np.cos(phases[..., None] * np.arange(1, n_cosines + 1))


@remembered
def _integration(
    start: float, stop: float, n_cosines: int, times: np.ndarray, step: float
) -> np.ndarray:
    inside = np.clip(np.minimum(times - start, stop - times) / step + 0.5, 0, 1)
    phases = np.pi * (times[..., None] - start) / (stop - start) * np.arange(1, n_cosines + 1)
    return np.cos(phases) * (inside * step / (stop - start))[..., None]


@remembered
def _smoothed_cosines(
    start: float, stop: float, n_cosines: int, times: np.ndarray, smoothing: float
) -> np.ndarray:
    transfer = gaussian(np.pi * np.arange(1, n_cosines + 1) * smoothing, stop - start)
    return transfer * cosines_at(start, stop, n_cosines, times)


@remembered
def _mean_cosines(start: float, stop: float, n_cosines: int, times: np.ndarray) -> np.ndarray:
    return cosines_at(start, stop, n_cosines, times).mean(0)


def fit_reduction(
    data: np.ndarray,
    times: np.ndarray,
    usable: np.ndarray,
    spans: np.ndarray,
    lengths: np.ndarray,
    readouts: np.ndarray,
    baseline: slice | None,
    readouts_only: bool = False,
) -> tuple[Reduction, np.ndarray]:
    """Choose a reduction for the ``usable`` trials of ``data`` (trial, channel, time); apply it.

    Each component has a row of ``spans``, the earliest and latest time at which it may peak; a
    window's length, which sets the scale of time; and a readout (channel,). The coefficients
    (direction, cosine, trial) of the other trials are zero. With ``readouts_only`` the directions
    span just the readouts.
    """
    space = reduce_in_time(times, spans, lengths, baseline)
    by_channel, offsets = _by_channel(space, data), data[usable, :, space.samples.start]
    by_channel[..., ~usable] = 0
    if readouts_only:
        sums = _mix(by_channel, readouts.T)
        weights, _ = _directions(sums, np.eye(len(readouts)), offsets @ readouts.T)
        directions = readouts.T @ weights
        patterns = np.linalg.pinv(directions).T
    else:
        directions, patterns = _directions(by_channel, readouts, offsets)
    return replace(space, directions=directions, patterns=patterns), _mix(by_channel, directions)


def reduce_in_time(
    times: np.ndarray, spans: np.ndarray, lengths: np.ndarray, baseline: slice | None
) -> Reduction:
    """Choose the stretch of time and its cosines: the reduction of a single series."""
    step, reach = times[1] - times[0], _BASELINE_REACH * lengths.min()
    early, late = (spans[:, 0] - _MARGIN * lengths).min(), (spans[:, 1] + _MARGIN * lengths).max()
    reference = times[:0] if baseline is None else times[baseline]
    reference = reference[(reference > early - reach) & (reference < late + reach)]
    early, late = reference.min(initial=early), reference.max(initial=late)
    first, last = np.searchsorted(times, [early - 1e-6 * step, late + 1e-6 * step])
    samples, n_samples = slice(int(first), int(last)), int(last - first)
    wanted = int(2 * _CYCLES * n_samples * step / lengths.min() + 1e-6)
    n_cosines = min(wanted, _MAX_COSINES, n_samples - 1)
    cosines = cosine_basis(n_samples, n_cosines + 1)[:, 1:] / np.sqrt(2 * n_samples)
    start, stop = times[first] - step / 2, times[last - 1] + step / 2
    reference = reference if len(reference) else times[samples]
    return Reduction(samples, start, stop, cosines, np.eye(1), np.eye(1), reference)


def _by_channel(space: Reduction, data: np.ndarray) -> np.ndarray:
    """Reduce data in time only, to (channel, cosine, trial)."""
    result = np.empty((data.shape[1], space.cosines.shape[1], len(data)))
    return np.matmul(space.cosines.T, data[..., space.samples].transpose(1, 2, 0), out=result)


def _mix(by_channel: np.ndarray, directions: np.ndarray) -> np.ndarray:
    mixed = directions.T @ by_channel.reshape(len(by_channel), -1)
    return mixed.reshape(len(mixed), *by_channel.shape[1:])


def _directions(
    by_channel: np.ndarray, readouts: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whiten the readouts and the leading principal components of the channels.

    ``offsets`` (trial, channel) are one sample of each usable trial; the other trials are zero.
    With more directions than half the trials, a pattern would mostly fit each trial's own noise.
    """
    (n_trials, n_channels), flat = offsets.shape, by_channel.reshape(len(by_channel), -1)
    moment = flat @ flat.T / (n_trials * by_channel.shape[1])
    size = np.sqrt(np.diag(moment))
    # A flat channel leaves only the rounding error of its offset, which must not be blown up.
    alive = size > 1e-12 * np.abs(offsets).max(axis=0)
    scale = np.divide(1, size, out=np.zeros(n_channels), where=alive)
    correlation = moment * np.outer(scale, scale)

    measured = readouts * size
    norms = np.linalg.norm(measured, axis=1, keepdims=True)
    n_kept = min(_MAX_DIRECTIONS, max(3, n_trials // 2))
    leading = np.linalg.eigh(correlation)[1][:, -n_kept:]
    frame, weight, _ = np.linalg.svd(
        np.hstack([leading, (measured / np.where(norms > 0, norms, 1)).T]), full_matrices=False
    )
    frame = frame[:, weight > 1e-6]
    power, axes = np.linalg.eigh(frame.T @ correlation @ frame)
    kept = power > 1e-9 * power[-1]
    directions = scale[:, None] * (frame @ axes[:, kept]) / np.sqrt(power[kept])
    return directions, moment @ directions
