"""The peak of a measured average: where it is, how far its wave reaches, and if it is real."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr, stdtrit

from mne_singletrial.core._remember import remembered
from mne_singletrial.core.noise._scales import pool_variance
from ._priors import Priors
from ._reduction import Reduction
from ._search import Search
from ._subtraction import Subtraction, chance_of_bump

# Of the kernel through which an average is read, in window lengths. It halves 2 cycles a window.
SMOOTHING = 1 / 12
_STRIDE = 2  # steps of the search's grid between the times that are compared
_MARGIN = 0.1  # window lengths outside the window, where a peak is at its edge and not absent
_DEEP = 0.5  # of the response's range: a trough that parts two waves
_RIPPLE = 0.5  # of the threshold for a real peak
_MINOR = 1 / 3  # of another wave's prominence: a peak that may be only its side lobe
_CLEAR_OF_ZERO = 1.28  # standard errors: the upper tenth
_N_DRAWS = 1000
_ENDS = ((0, 0), (1, 1))  # pads (trial, time) by one time at either end
_PRIOR_TRIALS = 10  # the weight of all conditions' noise level in that of one


@dataclass(frozen=True)
class AveragePeak:
    """The wave that is meant, in one condition's average. Times count from the lock time."""

    time: float
    sign: int
    extent: tuple[float, float]  # the part of the window that is this wave's, and no other's
    absent: bool = True  # the window has no peak that noise could not have made
    beyond: bool = False  # the average clearly rises to an end of the window, and is highest there
    outweighed: bool = False  # a more prominent peak has the opposite sign; this may be its flank
    rival: float | None = None  # the time of another wave that could be the one sought


@dataclass(frozen=True)
class Wanted:
    """The wave that a group means: its polarity, and the times between which it may peak."""

    sign: int
    times: tuple[float, float] = (-np.inf, np.inf)


def locked_series(
    space: Reduction, search: Search, coefficients: np.ndarray, locks: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """Give series (trial, cosine), smoothed, at ``lags`` from each lock time: (trial, lag)."""
    starts, index = np.unique(np.round(locks / search.step), return_inverse=True)
    result = np.empty((len(locks), len(lags)))
    for number, start in enumerate(starts):
        weights = space.synthesis(search.step * start + lags, SMOOTHING * search.length)
        result[index == number] = coefficients[index == number] @ weights.T
    return result


def find_peaks(
    space: Reduction,
    search: Search,
    coefficients: np.ndarray,
    locks: np.ndarray,
    groups: dict[Hashable, np.ndarray],
    priors: Priors,
    wanted: Mapping[Hashable, Wanted] | None = None,
    subtraction: Subtraction | None = None,
) -> dict[Hashable, AveragePeak]:
    """Read each condition's average, from the trials' series (trial, cosine) at the readout.

    A peak is a local extreme with a significant flank on either side: a fall, before anything
    higher, that is larger than the largest which noise makes anywhere on that side. Each side has
    its own null distribution, so a real neighbour on one side cannot make a peak of noise. Where
    a wave is ``wanted``, no other counts.

    After a ``subtraction`` noise is all that is expected. A peak that stands clear of zero then
    also counts if a matched filter finds it, at the same cost in false peaks as the flanks have.
    """
    groups = {label: rows[np.isfinite(locks[rows])] for label, rows in groups.items()}
    nothing = AveragePeak(
        search.tmin + search.length / 2, search.sign or 1, (search.tmin, search.tmax)
    )
    peaks = dict.fromkeys(groups, nothing)
    groups = {label: rows for label, rows in groups.items() if len(rows) > 1}
    if not groups:
        return peaks
    step, lock = _STRIDE * search.step, np.median(locks[np.concatenate(list(groups.values()))])
    ends = (np.array([space.start, space.stop]) - lock - search.tmin) / step
    lags = search.tmin + step * np.arange(np.ceil(ends[0]), np.floor(ends[1]) + 1)
    # A zero at either end stands for the baseline, to which a plateau returns at last.
    series = {
        label: np.pad(locked_series(space, search, coefficients[rows], locks[rows], lags), _ENDS)
        for label, rows in groups.items()
    }
    deviations = np.vstack([x - x.mean(0) for x in series.values()])
    dof = len(deviations) - len(series)
    test = _FlankTest(search, np.r_[-np.inf, lags, np.inf], deviations, dof, priors)
    for label, own in series.items():
        level = own.var(0, ddof=1).sum() / (test.variances.sum() + 1e-300)
        level = pool_variance(level, len(own) - 1, 1, _PRIOR_TRIALS)
        level *= subtraction.inflation(groups[label]) if subtraction else 1
        average, scale = own.mean(0), np.sqrt(level / len(own))
        peaks[label] = peak = test.read(average, scale, (wanted or {}).get(label))
        if subtraction and peak.absent and test.is_clear_of_zero(average, scale, peak):
            rows, everyone = groups[label], np.concatenate(list(groups.values()))
            if len(others := everyone[subtraction.trials[everyone]]) and rows[0] not in others:
                trials = coefficients, locks, rows, subtraction, others
                chance = chance_of_bump(space, search, *trials, peak.sign, priors)
                allowed = priors.difference_level / search.n_choices / (1 if search.sign else 2)
                peaks[label] = replace(peak, absent=chance >= allowed)
    return peaks


@remembered
def _white_noise(n_times: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((_N_DRAWS, n_times)).T


def _principal_axes(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give a covariance's eigenvectors and their standard deviations, as far as it has any.

    Smooth noise has few, so they are found from a pivoted Cholesky factor of that width.
    """
    factor, pivots, rank, _ = lapack.dpstrf(covariance, lower=True)
    root = np.tril(factor)[np.argsort(pivots), : max(rank, 1)]
    axes, sizes, _ = np.linalg.svd(root, full_matrices=False)
    return axes, sizes


class _FlankTest:
    """Differences between each time in the window and every other time, against the noise's."""

    def __init__(
        self, search: Search, times: np.ndarray, deviations: np.ndarray, dof: int, priors: Priors
    ) -> None:
        self.search, self.times = search, times
        distance = np.abs(times - search.tmin - search.length / 2) / search.length - 0.5
        self.near = np.flatnonzero(distance <= _MARGIN + 1e-9)
        self.inside = distance[self.near] <= 1e-9
        covariance = deviations.T @ deviations / dof
        self.variances = np.diag(covariance)
        squares = self.variances[self.near, None] + self.variances - 2 * covariance[self.near]
        self.errors = np.sqrt(np.maximum(squares, 1e-12 * self.variances.max() + 1e-200))
        self.before = np.arange(len(times)) < self.near[:, None]

        # The symmetric root does not depend on the order of the trials, and so neither do draws.
        axes, sizes = _principal_axes(covariance)
        draws = (axes * sizes) @ (axes.T @ _white_noise(len(times)))  # (time, draw)
        largest = np.zeros((2, _N_DRAWS))  # of the scores before a peak, and after it
        is_peak = np.ascontiguousarray(self._is_peak(draws.T).T)
        for at, errors, peaks in zip(self.near, self.errors, is_peak, strict=True):
            own = draws.compress(peaks, axis=1)
            scores = np.subtract(own[at], own)
            scores /= errors[:, None]
            sides = np.maximum.reduceat(scores, [0, int(at)])
            largest[:, peaks] = np.maximum(largest[:, peaks], sides)
        level = priors.presence_level / search.n_choices / (1 if search.sign else 2)
        thresholds = np.quantile(largest, 1 - max(level, 1 / _N_DRAWS), axis=1)
        # The errors are estimates, so a z-score becomes a t with the same tail.
        self.thresholds = np.maximum(stdtrit(dof, ndtr(thresholds)), 1)

    def read(self, average: np.ndarray, scale: float, wanted: Wanted | None) -> AveragePeak:
        """Find the wave that is meant. The average's noise is ``scale`` times a trial's."""
        wanted, times = wanted or Wanted(self.search.sign), self.times[self.near]
        sign, (early, late) = wanted.sign, wanted.times
        allowed = (times >= early) & (times <= late)
        allowed |= not (allowed & self.inside).any()
        (rising, up), (falling, down) = (
            self._read(average, each, scale, allowed | (each != sign)) for each in (1, -1)
        )
        if not sign:
            heights = np.abs(
                np.interp([rising.time, falling.time], self.times[1:-1], average[1:-1])
            )
            sign = 1 if (not rising.absent, heights[0]) >= (not falling.absent, heights[1]) else -1
        peak, own, opposite = (rising, up, down) if sign > 0 else (falling, down, up)
        return replace(peak, outweighed=bool(not peak.absent and own < _MINOR * opposite))

    def is_clear_of_zero(self, average: np.ndarray, scale: float, peak: AveragePeak) -> bool:
        """Tell whether a peak is a local one inside the window, well on its own side of zero.

        A whitened filter alone would take the flank of an opposite neighbour for a wave.
        """
        wave, at = peak.sign * average, np.abs(self.times[self.near] - peak.time).argmin()
        error = scale * np.sqrt(self.variances[self.near[at]])
        local = self._is_peak(wave)[at] and self.inside[at]
        return bool(local and wave[self.near[at]] > _CLEAR_OF_ZERO * error)

    def _is_peak(self, waves: np.ndarray) -> np.ndarray:
        heights = waves[..., self.near]
        return (heights > waves[..., self.near - 1]) & (heights >= waves[..., self.near + 1])

    def _read(
        self, average: np.ndarray, sign: int, scale: float, allowed: np.ndarray
    ) -> tuple[AveragePeak, float]:
        """Give the peak of one polarity that is meant, and its prominence if any is real."""
        wave, times = sign * average, self.times[self.near]
        heights = wave[self.near]
        falls = heights[:, None] - wave
        strengths, depths = [], []
        for side, order, threshold in zip(
            (self.before, ~self.before), (-1, 1), self.thresholds, strict=True
        ):
            blocked = np.logical_or.accumulate(((falls < 0) & side)[:, ::order], axis=1)[:, ::order]
            open_falls = falls * (side & ~blocked)
            strengths.append(np.max(open_falls / self.errors, axis=1) / (scale * threshold))
            depths.append(open_falls.max(1))
        is_peak, prominence = self._is_peak(wave), np.min(depths, axis=0)
        strength = is_peak * np.min(strengths, axis=0)
        real, (first, last) = strength > 1, np.flatnonzero(self.inside)[[0, -1]]
        top = first + heights[self.inside].argmax()
        beyond = bool(top in (first, last) and strengths[int(top == first)][top] > 1)
        # A sharp P2 stands out of slow noise more than a taller P3 does, so among likely peaks the
        # tallest wins. A mere ripple does not stand in for a wave that peaks outside the window.
        likely, ripples = (strength > _RIPPLE) & self.inside, is_peak & self.inside & (not beyond)
        present = real & allowed
        choices = likely * (present & self.inside).any(), real, likely, ripples, self.inside
        chosen = next(x & allowed for x in choices if (x & allowed).any())
        best = int(np.where(chosen, heights, -np.inf).argmax())

        span = np.ptp(np.r_[0, heights[self.inside]])
        extent, rivals = [self.search.tmin, self.search.tmax], []
        for end, path in enumerate((np.arange(best, first - 1, -1), np.arange(best, last + 1))):
            if len(path) < 3 or not is_peak[best]:
                continue
            # Another wave is where the average climbs again: to a real peak, far, or higher.
            climb = heights[path] - np.minimum.accumulate(heights[path])
            other = (climb > _DEEP * span) | (heights[path] > heights[best])
            other[1:] |= real[path[1:]]
            if other.any():
                extent[end] = times[path[heights[path[: other.argmax()]].argmin()]]
                rivals += [
                    i for i in path[other] if is_peak[i] and max(s[i] for s in strengths) > 1
                ]
        if not allowed.all():  # the group has settled which wave is meant
            extent = [max(extent[0], times[allowed].min()), min(extent[1], times[allowed].max())]
            rivals = [i for i in rivals if allowed[i]]
        peak = AveragePeak(
            time=float(times[best]),
            sign=sign,
            extent=(float(extent[0]), float(extent[1])),
            absent=not present.any(),
            beyond=beyond,
            rival=float(times[max(rivals, key=lambda i: heights[i])]) if rivals else None,
        )
        return peak, float(prominence[best] * present.any())
