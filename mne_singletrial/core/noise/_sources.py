"""The noise of ``drift="auto"``: spatial filters, a spectrum for each, and a scale for each trial.

Coordinates are (trial, channel, k), in a frame ordered from slow to fast, where stationary noise is
nearly uncorrelated, except in a filter's stop band: see `redundancy`. A *source* is the output of
one spatial filter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial.core._memory import blocks

# The least noise variance, as a share of the mean square. It keeps noise-free data well posed.
_FLOOR = 1e-10
# What the priors are worth, in degrees of freedom: that a spectrum is like its neighbours', that a
# trial is like the rest, and that a source in a trial is like the other sources.
_SPECTRUM_PRIOR, _TRIAL_PRIOR, _SOURCE_PRIOR = 10, 10, 20
# The sum of a coordinate's squared correlations with all coordinates is 1.2 to 3 in unfiltered EEG,
# and 13 to 29 in the stop band of a 1 s epoch. Up to this sum it counts as independent. From 2 to
# 8, the estimates' error moves by under 1%.
_ORDINARY_OVERLAP = 4.0
_MAX_TRIALS = 256  # correlations have settled by then


def redundancy(coordinates: np.ndarray) -> np.ndarray:
    """Give the factors (k,), 1 or more, that raise the noise variance in a filter's stop band.

    All that a stop band holds is leakage from the epoch's two ends, so its many coordinates repeat
    the same few numbers. Taken as independent, their chance trends over trials would pass for
    overwhelming evidence of drift. With ``m`` times the variance, ``m`` copies count as one.
    """
    coordinates = coordinates[:: -(-len(coordinates) // _MAX_TRIALS)]
    n_trials, _, size = coordinates.shape
    if n_trials < 3 or size <= _ORDINARY_OVERLAP:
        return np.ones(size)
    average = coordinates.mean(axis=0)
    scale = _channel_scales(_mean_square(coordinates, average), average)
    covariance = _FLOOR * np.eye(size)
    for part in blocks(n_trials, coordinates[0].nbytes, 2**20):
        noise = _levelled((coordinates[part] - average) / scale).reshape(-1, size)
        covariance += noise.T @ noise / (n_trials * len(scale))
    power = covariance.diagonal()
    overlap = (covariance**2 / np.outer(power, power)).sum(axis=1)
    # By chance a squared correlation is 1 / (n - 1), at most: channels may be copies of each other.
    chance = 1 / (n_trials - 1)
    copies = np.maximum(1 + (overlap - size * chance) / (1 - chance) - _ORDINARY_OVERLAP, 1)
    # Strong coordinates are correlated too where a large response varies. They are no stop band,
    # so none is raised above the pass band's mean power, which leaves out electrodes' offsets.
    pass_band = np.average(power[1:], weights=1 / copies[1:])
    return np.clip(pass_band / power, 1, copies)


@dataclass(frozen=True)
class Sources:
    """Spatial filters with uncorrelated noise, the one with the clearest average first."""

    filters: np.ndarray  # (source, channel)
    patterns: np.ndarray  # (channel, source)
    emphasis: np.ndarray  # (k,), mean 1: where the average stands out of the noise

    @classmethod
    def of(cls, coordinates: np.ndarray, copies: np.ndarray) -> "Sources":
        """Learn them from the trials of one group, whose `redundancy` is ``copies``."""
        n_trials, n_channels, _ = coordinates.shape
        average = coordinates.mean(axis=0)
        power = _mean_square(coordinates, average)
        scale = _channel_scales(power, average)
        spectrum = copies * _steadied((power / scale**2).mean(axis=0), n_trials - 1) + _FLOOR
        emphasis = _emphasis(n_trials * ((average / scale) ** 2).mean(axis=0) / spectrum)
        colour = np.sqrt(emphasis / spectrum) / scale

        # The slow changes stay in this covariance. Without them, filters that overfit the rest
        # would leave more noise in them than elsewhere, and it would pass for drift.
        covariance = np.zeros((n_channels, n_channels))
        for part in blocks(n_trials, coordinates[0].nbytes, 2**20):
            noise = _levelled((coordinates[part] - average) * colour)
            flat = noise.transpose(1, 0, 2).reshape(n_channels, -1)
            covariance += flat @ flat.T / (n_trials * len(emphasis))

        span = _span(covariance, average / scale)
        values, vectors = np.linalg.eigh(span.T @ covariance @ span)
        n_samples = (n_trials - 1) * _effective_size(emphasis)
        ridge = len(values) / (len(values) + n_samples) * np.median(values)
        spread = np.sqrt(np.maximum(values + ridge, 0) + 1e-6)
        whitener = (span @ vectors / spread).T
        evoked = whitener @ (average * colour)
        # Directions that the average leaves undecided keep the order of their noise.
        order = evoked @ evoked.T
        order += np.diag(np.linspace(1e-6, 2e-6, len(order)) * np.trace(order))
        rotation = np.linalg.eigh(order)[1][:, ::-1]
        return cls(
            rotation.T @ whitener / scale.T, scale * (span @ vectors * spread @ rotation), emphasis
        )

    def unmix(self, coordinates: np.ndarray) -> np.ndarray:
        """Overwrite channels with sources, and give the view that holds them."""
        sources = coordinates[:, : len(self.filters)]
        for part in blocks(len(sources), coordinates[0].nbytes, 2**20):
            sources[part] = self.filters @ coordinates[part]
        return sources


@dataclass(frozen=True)
class TrialScales:
    """Student-t weights: a noisy trial counts for less, source by source."""

    centre: np.ndarray  # (source, k)
    precision: np.ndarray  # (source, k), weighs squared deviations into an energy near 1
    size: float  # the degrees of freedom of that energy
    unit: np.ndarray | float = 1.0  # (source,), the mean weight at fit

    @classmethod
    def of(cls, sources: np.ndarray, emphasis: np.ndarray, copies: np.ndarray) -> "TrialScales":
        """Learn what an ordinary trial looks like."""
        centre = sources.mean(axis=0)
        power = _mean_square(sources, centre)
        precision = emphasis / len(emphasis) / (copies * _spectra(power, centre, len(sources) - 1))
        size = _effective_size(emphasis)
        unit = cls(centre, precision, size).weights(sources).mean(axis=0)[:, 0]
        return cls(centre, precision, size, unit)

    def weights(self, sources: np.ndarray) -> np.ndarray:
        """Give the inverse noise scales, (trial, source, 1). Each depends on its trial alone."""
        energy = np.empty(sources.shape[:2])
        for part in blocks(len(sources), sources[0].nbytes, 2**20):
            energy[part] = np.einsum(
                "nsk,sk->ns", (sources[part] - self.centre) ** 2, self.precision
            )
        # Sources share their bad moments, so they count as fewer than they are.
        shared = self.size * np.sqrt(len(self.centre))
        trial = (_TRIAL_PRIOR + shared * energy.mean(axis=1, keepdims=True)) / (
            _TRIAL_PRIOR + shared
        )
        scale = (_SOURCE_PRIOR * trial + self.size * energy) / (_SOURCE_PRIOR + self.size)
        return (1 / scale / self.unit)[..., None]


def noise_spectra(
    sources: np.ndarray, weights: np.ndarray, average: np.ndarray, slow: np.ndarray
) -> np.ndarray:
    """Give the noise variance (source, k) of a trial of weight 1.

    It is measured in what the ``slow`` modes (mode, trial) leave, so that drift is not in it.
    """
    trend = np.tensordot(slow, sources, 1)
    centre, power = sources.mean(axis=0), np.zeros(average.shape)
    for part in blocks(len(sources), sources[0].nbytes, 2**20):
        residual = sources[part] - centre - np.tensordot(slow[:, part].T, trend, 1)
        power += np.einsum("ns,nsk->sk", weights[part, :, 0], residual**2)
    freedom = len(sources) - 1 - len(slow)
    return _spectra(power / freedom, average, freedom)


def _spectra(power: np.ndarray, average: np.ndarray, freedom: int) -> np.ndarray:
    """Steady each source's spectrum with its neighbouring frequencies and the other sources."""
    floor = _FLOOR * (power + average**2).mean(axis=1, keepdims=True)
    power = power + np.where(floor > 0, floor, 1)
    shared = (power / power.mean(axis=1, keepdims=True)).mean(axis=0)
    shared = _steadied(shared, freedom * len(power))
    ratio = power / shared
    own, level = gaussian_filter1d(ratio, 1.0), ratio.mean(axis=1, keepdims=True)
    return shared * (freedom * own + _SPECTRUM_PRIOR * level) / (freedom + _SPECTRUM_PRIOR)


def _steadied(spectrum: np.ndarray, freedom: int) -> np.ndarray:
    share = _SPECTRUM_PRIOR / (_SPECTRUM_PRIOR + freedom**2 / _SPECTRUM_PRIOR)
    return (1 - share) * spectrum + share * gaussian_filter1d(spectrum, 2.0)


def _emphasis(power: np.ndarray) -> np.ndarray:
    """Weigh frequencies by the average's ``power``, in which noise alone gives 1."""
    excess = np.maximum(power - 1, 0)
    if len(excess) > 1:
        excess[0] = min(excess[0], excess[1:].max())  # an electrode's offset is no response
    emphasis = gaussian_filter1d(excess, 2.0) + 0.1 * excess.mean() + 1e-9
    return emphasis / emphasis.mean()


def _span(covariance: np.ndarray, average: np.ndarray) -> np.ndarray:
    """Give the directions (channel, rank) that the noise or the average reaches."""
    moment = average @ average.T
    values, vectors = np.linalg.eigh(covariance + moment / max(np.diag(moment).max(), 1))
    return vectors[:, values >= 1e-12 * values[-1]]


def _effective_size(emphasis: np.ndarray) -> float:
    return float(len(emphasis) / np.mean(emphasis**2))


def _channel_scales(power: np.ndarray, average: np.ndarray) -> np.ndarray:
    """Give the size (channel, 1) of each channel's noise, and 1 for a flat channel."""
    scale = np.sqrt(power.mean(axis=1) + _FLOOR * (average**2).mean(axis=1))[:, None]
    return np.where(scale > 0, scale, 1)


def _levelled(noise: np.ndarray) -> np.ndarray:
    """Bring trials with a mean square near 1 to one size, in place, so that none dominates."""
    noise /= np.sqrt(0.1 + (noise**2).mean(axis=(1, 2), keepdims=True))
    return noise


def _mean_square(coordinates: np.ndarray, centre: np.ndarray) -> np.ndarray:
    total = np.zeros(centre.shape)
    for part in blocks(len(coordinates), coordinates[0].nbytes, 2**20):
        total += ((coordinates[part] - centre) ** 2).sum(axis=0)
    return total / len(coordinates)
