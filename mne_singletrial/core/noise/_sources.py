"""Noise as independent sources: spatial filters, a spectrum for each, and a scale for each trial.

Coordinates are (trial, channel, k), in a cosine-like frame ordered from slow to fast. A *source* is
the output of one spatial filter. The *band* (k,), of mean 1, weighs each frequency by how far the
average stands out of the noise there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial.core._memory import blocks
from ._scales import noise_scales, pool_variance

# The least noise variance, as a share of the mean square. It keeps noise-free data well posed.
_FLOOR = 1e-10
# What the priors are worth, in degrees of freedom: that a spectrum is like its neighbours', that a
# trial is like the rest, and that a source in a trial is like the other sources.
_SPECTRUM_DOF, _TRIAL_DOF, _SOURCE_DOF = 10, 10, 20
# The sum of a coordinate's squared correlations with all coordinates is 1.2 to 3 in unfiltered EEG,
# and 13 to 29 in the stop band of a 1 s epoch. Up to this sum it counts as independent. From 2 to
# 8, the estimates' error moves by under 1%.
_ORDINARY_OVERLAP = 4.0
_MAX_TRIALS = 256  # correlations have settled by then
_BLOCK = 2**20  # bytes


def variance_inflation(coordinates: np.ndarray) -> np.ndarray:
    """Give the factors (k,), 1 or more, that raise the noise variance in a filter's stop band.

    All that a stop band holds is leakage from the epoch's two ends, so its many coordinates repeat
    the same few numbers. Taken as independent, their chance trends over trials would pass for
    overwhelming evidence of drift. With ``m`` times the variance, ``m`` copies count as one.
    """
    coordinates = coordinates[:: -(-len(coordinates) // _MAX_TRIALS)]
    n_trials, _, size = coordinates.shape
    if n_trials < 3 or size <= _ORDINARY_OVERLAP:
        return np.ones(size)
    average, variance = _moments(coordinates)
    covariance = _robust_covariance(coordinates, average, 1 / _channel_sds(average, variance), 2)
    covariance += _FLOOR * np.eye(size)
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
class SpatialFilters:
    """Filters with uncorrelated noise, the one with the clearest average first.

    They are the generalised eigenvectors of the average's and the noise's covariance, as in xDAWN.
    """

    filters: np.ndarray  # (source, channel)
    patterns: np.ndarray  # (channel, source)
    band: np.ndarray

    @classmethod
    def of(cls, coordinates: np.ndarray, inflation: np.ndarray) -> "SpatialFilters":
        """Learn them from the trials of one group."""
        n_trials, (average, variance) = len(coordinates), _moments(coordinates)
        sds = _channel_sds(average, variance)
        spectrum = inflation * _smoothed((variance / sds**2).mean(axis=0), n_trials - 1) + _FLOOR
        band = _response_band(n_trials * ((average / sds) ** 2).mean(axis=0) / spectrum)
        weights = np.sqrt(band / spectrum) / sds
        # The slow changes stay in this covariance. Without them, filters that overfit the rest
        # would leave more noise in them than elsewhere, and it would pass for drift.
        covariance = _robust_covariance(coordinates, average, weights, 1)

        span = _span(covariance, average / sds)
        values, vectors = np.linalg.eigh(span.T @ covariance @ span)
        # A sample covariance errs by about its size over the number of samples; so does the ridge.
        ridge = np.median(values) * len(values) / (len(values) + (n_trials - 1) * _dof(band))
        roots = np.sqrt(np.maximum(values + ridge, 0) + 1e-6)
        whitener = (span @ vectors / roots).T
        evoked = whitener @ (average * weights)
        # Directions that the average leaves undecided keep the order of their noise.
        signal = evoked @ evoked.T
        signal += np.diag(np.linspace(1e-6, 2e-6, len(signal)) * np.trace(signal))
        rotation = np.linalg.eigh(signal)[1][:, ::-1]
        return cls(rotation.T @ whitener / sds.T, sds * (span @ vectors * roots @ rotation), band)

    def unmix(self, coordinates: np.ndarray) -> np.ndarray:
        """Overwrite channels with sources, and give the view that holds them."""
        sources = coordinates[:, : len(self.filters)]
        for part in blocks(len(sources), coordinates[0].nbytes, _BLOCK):
            sources[part] = self.filters @ coordinates[part]
        return sources


@dataclass(frozen=True)
class TrialWeights:
    """Student-t weights: a noisy trial counts for less, source by source."""

    average: np.ndarray  # (source, k)
    precision: np.ndarray  # (source, k), weighs squared deviations into a power near 1
    dof: float  # of that power
    mean_weight: np.ndarray | float = 1.0  # (source,), at fit

    @classmethod
    def of(cls, sources: np.ndarray, band: np.ndarray, inflation: np.ndarray) -> "TrialWeights":
        """Learn what an ordinary trial looks like."""
        average, variance = _moments(sources)
        precision = band / len(band) / (inflation * _pooled(variance, average, len(sources) - 1))
        fields = average, precision, _dof(band)
        return cls(*fields, cls(*fields)(sources).mean(axis=0)[:, 0])

    def __call__(self, sources: np.ndarray) -> np.ndarray:
        """Give the inverse noise scales, (trial, source, 1). Each depends on its trial alone."""
        power = np.empty(sources.shape[:2])
        for part in blocks(len(sources), sources[0].nbytes, _BLOCK):
            power[part] = np.vecdot((sources[part] - self.average) ** 2, self.precision)
        share = self.dof / np.sqrt(len(self.average))  # n sources count as the root of n
        scales = noise_scales(power, self.dof, share, _TRIAL_DOF, _SOURCE_DOF)
        return (1 / scales / self.mean_weight)[..., None]


def source_spectra(
    sources: np.ndarray, weights: np.ndarray, average: np.ndarray, slow: np.ndarray
) -> np.ndarray:
    """Give the noise variance (source, k) of a trial of weight 1.

    It is measured in what the ``slow`` modes (mode, trial) leave, so that drift is not in it.
    """
    trend = np.tensordot(slow, sources, 1)
    centre, squares = sources.mean(axis=0), np.zeros(average.shape)
    for part in blocks(len(sources), sources[0].nbytes, _BLOCK):
        residual = sources[part] - centre - np.tensordot(slow[:, part].T, trend, 1)
        squares += np.einsum("ns,nsk->sk", weights[part, :, 0], residual**2)
    dof = len(sources) - 1 - len(slow)
    return _pooled(squares / dof, average, dof)


def _pooled(variance: np.ndarray, average: np.ndarray, dof: int) -> np.ndarray:
    """Shrink each source's spectrum toward the shape that all sources share."""
    floor = _FLOOR * (variance + average**2).mean(axis=1, keepdims=True)
    variance = variance + np.where(floor > 0, floor, 1)
    shared = (variance / variance.mean(axis=1, keepdims=True)).mean(axis=0)
    shared = _smoothed(shared, dof * len(variance))
    ratio = variance / shared
    level = ratio.mean(axis=1, keepdims=True)
    return shared * pool_variance(gaussian_filter1d(ratio, 1.0), dof, level, _SPECTRUM_DOF)


def _smoothed(spectrum: np.ndarray, dof: int) -> np.ndarray:
    """Shrink toward neighbouring frequencies. That is biased, so it fades as ``1 / dof**2``."""
    return pool_variance(spectrum, dof**2, gaussian_filter1d(spectrum, 2.0), _SPECTRUM_DOF**2)


def _response_band(power: np.ndarray) -> np.ndarray:
    """Weigh frequencies by the average's ``power``, in which noise alone gives 1."""
    excess = np.maximum(power - 1, 0)
    if len(excess) > 1:
        excess[0] = min(excess[0], excess[1:].max())  # an electrode's offset is no response
    band = gaussian_filter1d(excess, 2.0) + 0.1 * excess.mean() + 1e-9
    return band / band.mean()


def _dof(band: np.ndarray) -> float:
    """Give Satterthwaite's degrees of freedom for a weighted sum of squares: (Σ w)² / Σ w²."""
    return float(len(band) / np.mean(band**2))


def _span(covariance: np.ndarray, average: np.ndarray) -> np.ndarray:
    """Give the directions (channel, rank) that the noise or the average reaches."""
    moment = average @ average.T
    values, vectors = np.linalg.eigh(covariance + moment / max(np.diag(moment).max(), 1))
    return vectors[:, values >= 1e-12 * values[-1]]


def _channel_sds(average: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Give the size (channel, 1) of each channel's noise, and 1 for a flat channel."""
    sds = np.sqrt(variance.mean(axis=1) + _FLOOR * (average**2).mean(axis=1))[:, None]
    return np.where(sds > 0, sds, 1)


def _robust_covariance(
    coordinates: np.ndarray, average: np.ndarray, weights: np.ndarray, axis: int
) -> np.ndarray:
    """Give the weighted residuals' covariance along ``axis``, with trials brought to one size."""
    size = coordinates.shape[axis]
    total = np.zeros((size, size))
    for part in blocks(len(coordinates), coordinates[0].nbytes, _BLOCK):
        residuals = (coordinates[part] - average) * weights
        residuals /= np.sqrt(0.1 + (residuals**2).mean(axis=(1, 2), keepdims=True))
        flat = np.moveaxis(residuals, axis, 0).reshape(size, -1)
        total += flat @ flat.T
    return total * size / coordinates.size


def _moments(coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and variance over trials, without a copy of them all."""
    average, parts = coordinates.mean(0), blocks(len(coordinates), coordinates[0].nbytes, _BLOCK)
    squares = sum(((coordinates[part] - average) ** 2).sum(axis=0) for part in parts)
    return average, np.asarray(squares) / len(coordinates)
