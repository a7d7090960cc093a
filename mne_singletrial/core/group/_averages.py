"""What the group learns from: a person's averages at one site, and the noise in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mne_singletrial.core.noise._spectrum import fit_series_noise
from mne_singletrial.core.tracker._bump import timing_band
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._reduction import Reduction, reduce_in_time
from mne_singletrial.core.tracker._search import Search
from mne_singletrial.core.tracker._subtraction import Subtraction

_N_REWEIGHTINGS = 3


@dataclass(frozen=True)
class Stretch:
    """A stretch of time, in seconds, and the number of cosines that describe a wave over it."""

    start: float
    stop: float
    n_cosines: int

    @property
    def space(self) -> Reduction:
        """The map between waves and coefficients. A wave counts from its own mean."""
        middles = self.start + (self.stop - self.start) * np.linspace(0, 1, 2 * self.n_cosines + 1)
        cosines, one = np.zeros((0, self.n_cosines)), np.eye(1)
        return Reduction(slice(0), self.start, self.stop, cosines, one, one, middles[1::2])


@dataclass(frozen=True)
class Averages:
    """Each condition's average, as cosines. They mean the same at any sampling rate."""

    span: Stretch
    labels: tuple[str, ...]
    counts: np.ndarray  # (condition,): of trials
    means: np.ndarray  # (condition, cosine)
    variance: np.ndarray  # (cosine,): of a trial around its condition's mean
    # In a difference wave: by what factor the subtracted average raises each one's noise variance,
    # and the degrees of freedom that its trials add.
    inflations: np.ndarray | float = 1.0
    spare_dof: int = 0

    @property
    def dof(self) -> int:
        """The degrees of freedom of ``variance``."""
        return int(self.counts.sum() - len(self.counts)) + self.spare_dof


def locked_coefficients(
    series: np.ndarray, times: np.ndarray, locks: np.ndarray, search: Search, baseline: slice | None
) -> tuple[Stretch, np.ndarray]:
    """Reduce series (trial, ..., time) to cosines, with time counted from each trial's lock.

    Where that reaches beyond a trial, its first or last value is held.
    """
    if not search.follows_stimulus:
        typical = np.median(locks[np.isfinite(locks)])
        steps = np.round(np.nan_to_num(locks - typical) / (times[1] - times[0])).astype(int)
        samples = np.clip(np.arange(len(times)) + steps[:, None], 0, len(times) - 1)
        series = np.array([trial[..., own] for trial, own in zip(series, samples, strict=True)])
        times, baseline = times - typical, None
    window = np.array([[search.tmin, search.tmax]])
    space = reduce_in_time(times, window, np.array([search.length]), baseline)
    span = Stretch(float(space.start), float(space.stop), space.cosines.shape[1])
    return span, series[..., space.samples] @ space.cosines


def average(
    span: Stretch,
    coefficients: np.ndarray,
    groups: Mapping[str, np.ndarray],
    length: float,
    subtraction: Subtraction | None = None,
) -> Averages:
    """Sum up trials (trial, cosine), of which each of ``groups`` lists at least two.

    The noise is the tracker's, so a trial counts less in the bands in which it is noisy.
    ``length`` is the window's. The groups of a ``subtraction`` inform only the noise and the zero.
    """
    counts, priors = np.array([len(rows) for rows in groups.values()]), Priors()
    trials, starts = coefficients[np.concatenate(list(groups.values()))], counts.cumsum() - counts
    unit, dof = np.sqrt(np.mean(trials**2)) or 1.0, counts.sum() - len(counts)
    band = timing_band(span.space.frequencies, np.array([priors.width * length]))
    weights = np.ones(trials.shape)
    for left in reversed(range(_N_REWEIGHTINGS + 1)):
        means = np.add.reduceat(weights * trials, starts) / np.add.reduceat(weights, starts)
        deviations = (trials - np.repeat(means, counts, axis=0)) / unit
        if left:
            _, weights = fit_series_noise(
                deviations, weights, dof, band, priors.noise_floor, priors.dofs
            )
    variance = unit**2 * np.sum(weights * deviations**2, axis=0) / dof / weights.mean(0)
    if subtraction is None:
        return Averages(span, tuple(groups), counts, means, variance)
    kept = np.array([not subtraction.trials[rows[0]] for rows in groups.values()])
    if not kept.all():  # what was subtracted is a plain mean, and these are weighted
        means = means - np.average(means[~kept], axis=0, weights=counts[~kept])
    labels = tuple(compress(groups, kept))
    inflations = np.array([subtraction.inflation(groups[label]) for label in labels])
    spare = int(np.sum(counts[~kept] - 1))
    return Averages(span, labels, counts[kept], means[kept], variance, inflations, spare)
