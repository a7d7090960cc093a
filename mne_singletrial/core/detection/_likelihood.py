"""The likelihood ratio of target to standard behind ``P300Detector``.

A trial is the standards' mean, plus a slightly shifted response if it is a target, plus
stationary noise. Arrays are (n_trials, n_channels, n_times) unless noted.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import log_softmax, softmax

from mne_singletrial.core._memory import require_memory
from mne_singletrial.core._threads import one_thread
from mne_singletrial.core.noise._stop_band import count_usable_cosines
from mne_singletrial.core.noise._toeplitz import BlockToeplitz, Innovations
from mne_singletrial.core.signal._bases import cosine_basis, gaussian
from ._scores import typical_size

_MAX_FEATURES = 2048  # spatial components times samples; the model holds half its square
_CLIP = 1.75  # largest root mean square over components of a whitened sample
_JITTER = 0.018  # SD of the response's latency, s
_SHIFTS = np.linspace(-2, 2, 9)  # in SDs
_LOG_PRIOR = log_softmax(-0.5 * _SHIFTS**2)
_SMOOTHNESS = (0.02, 0.05, 0.12, 0.3)  # candidate correlation times of the response, s
_PEAKS = (0.3, 0.5)  # candidate centres of its envelope, s
_ENERGIES = np.geomspace(2, 100, 20)  # candidate squared sizes, in noise variances
# The band used ends this many times as high as a filter's stop band begins, since the transition
# band still tells the classes apart. From 1.25 to 2, the area under the ROC curve moves by at most
# 0.013; at 1 it falls by up to 0.02.
_BAND_MARGIN = 1.5


@dataclass(frozen=True)
class Whitening:
    """Takes trials to few samples of uncorrelated components, with artefacts clipped."""

    spatial: np.ndarray  # (n_components, n_channels)
    temporal: np.ndarray  # (n_times, n_samples)

    def __call__(self, data: np.ndarray) -> np.ndarray:
        return _clip(self.spatial @ (data @ self.temporal))


@dataclass(frozen=True)
class LikelihoodRatio:
    """A fitted model. Its features are the whitened components' samples, end to end."""

    whitening: Whitening
    standard: np.ndarray  # (n_features,)
    noise_whitener: np.ndarray | Innovations  # (n_features, n_features)
    templates: np.ndarray  # (n_features, n_shifts), after noise_whitener
    noise_power: float

    def __call__(self, data: np.ndarray) -> np.ndarray:
        """Score trials, in SDs of the noise: zero where the two classes are equally likely."""
        features = self.whitening(data).reshape(len(data), -1)
        residual = (features - self.standard) @ self.noise_whitener
        energy = np.sum(self.templates**2, axis=0)
        # Each trial has its own noise variance, so a noisy one says less. The floor keeps a very
        # quiet one from saying too much.
        variance = np.maximum(np.mean(residual**2, axis=1, keepdims=True) / self.noise_power, 0.25)
        # For a template s in white noise, the log likelihood ratio is (s'r - s's / 2) / variance.
        by_shift = (residual @ self.templates - energy / 2) / variance
        log_ratio = np.logaddexp.reduce(by_shift + _LOG_PRIOR, axis=1)
        return log_ratio / np.sqrt(max(energy.mean(), 1e-12))


@one_thread()  # it makes hundreds of small calls, to NumPy and SciPy in turn
def fit_likelihood_ratio(
    data: np.ndarray, is_target: np.ndarray, times: np.ndarray, sfreq: float, fmax: float
) -> LikelihoodRatio:
    """Learn the noise and the response from labelled trials."""
    n_times = len(times)
    n_samples = int(np.clip(round(2 * fmax * n_times / sfreq), 1, n_times))
    require_memory(
        8 * n_samples * (n_times + 100 * n_samples),
        "P300Detector",
        "Crop the epochs or lower fmax.",
    )
    # The noise model would take the leakage in a stop band for precise measurements.
    n_usable = 1 + count_usable_cosines(data @ cosine_basis(n_times, n_samples)[:, 1:])
    n_samples = min(n_samples, round(_BAND_MARGIN * n_usable))
    step = n_times / n_samples / sfreq
    coarse_times = times[0] - 0.5 / sfreq + step * (np.arange(n_samples) + 0.5)
    resample = cosine_basis(n_times, n_samples) @ cosine_basis(n_samples, n_samples).T
    coarse = data @ resample
    prewhitener = _prewhitener(coarse)
    coarse = coarse @ prewhitener.T
    spatial = _spatial_whitener(coarse, max(_MAX_FEATURES // n_samples, 1))
    trials = _clip(spatial @ coarse)

    power = np.mean(trials**2, axis=(1, 2))
    typical = max(np.median(power), 1e-3 * power.mean(), 1e-300)
    weights = typical / np.maximum(power, typical)
    classes = (~is_target, is_target)
    means = np.stack([np.average(trials[rows], 0, weights[rows]) for rows in classes])
    mean_variance = sum(1 / weights[rows].sum() for rows in classes)
    noise = BlockToeplitz.of(trials - means[is_target.astype(int)], weights).with_ridge(0.02, 1e-4)

    measured = means[1] - means[0]
    prior = _response_prior(measured, noise.temporal, mean_variance, coarse_times, prewhitener)
    # The classes' difference has the noise `mean_variance * noise`.
    response = noise.posterior_mean(measured, mean_variance, *prior)
    cosines = response @ cosine_basis(n_samples, n_samples)
    shifted = np.stack(
        [
            (cosines @ cosine_basis(n_samples, n_samples, by).T).ravel()
            for by in _SHIFTS * _JITTER / step
        ]
    )
    whitener = noise.whitener()
    residual = (trials - means[0]).reshape(len(trials), -1) @ whitener
    return LikelihoodRatio(
        Whitening(spatial, resample @ prewhitener.T),
        means[0].ravel(),
        whitener,
        (shifted @ whitener).T,
        max(float(np.median(np.mean(residual**2, axis=1))), 1e-3),
    )


def _response_prior(
    measured: np.ndarray,
    noise: np.ndarray,
    mean_variance: float,
    times: np.ndarray,
    prewhitener: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Prior covariance of the response: its spatial and its temporal factor.

    A first pass assumes only a smooth wave at a P300's latency. The second takes the scalp
    patterns and the envelope from the first one's estimate, each over a floor. Both treat the
    noise as alike in all components, with the covariance ``noise`` over time.
    """
    n_components, root = len(measured), linalg.cholesky(noise, lower=True)
    to_white = linalg.solve_triangular(root, prewhitener, lower=True)
    white = linalg.solve_triangular(root, measured.T, lower=True).T

    def candidates(envelopes: list[np.ndarray]) -> list[np.ndarray]:
        return [
            (to_white * envelope)
            @ gaussian(times[:, None] - times, width)
            @ (to_white * envelope).T
            for envelope in envelopes
            for width in _SMOOTHNESS
        ]

    even = np.eye(n_components) / n_components
    envelopes = [gaussian(times - peak, 0.2) + 0.01 for peak in _PEAKS]
    estimate, _ = _average_by_evidence(white, even, candidates(envelopes), mean_variance)

    patterns = estimate @ estimate.T
    spatial = (patterns / max(np.trace(patterns), 1e-300) + 0.3 * even) / 1.3
    blur = gaussian(times[:, None] - times, 0.04)
    power = blur @ np.sum(linalg.solve(to_white, estimate.T) ** 2, axis=1) / blur.sum(axis=1)
    envelope = np.sqrt(power / max(power.mean(), 1e-300) + 0.1)
    _, temporal = _average_by_evidence(white, spatial, candidates([envelope]), mean_variance)
    return spatial, root @ temporal @ root.T


def _average_by_evidence(
    measured: np.ndarray, spatial: np.ndarray, candidates: list[np.ndarray], variance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Posterior means of a response seen in white noise, and of its temporal covariance."""
    spatial_values, spatial_axes = linalg.eigh(spatial)
    temporal = np.stack([candidate / np.trace(candidate) for candidate in candidates])
    values, axes = np.linalg.eigh(temporal)
    rotated = spatial_axes.T @ measured @ axes  # (candidate, component, sample)
    signal = spatial_values[:, None] * np.maximum(values, 0)[:, None]
    total = np.multiply.outer(_ENERGIES, signal) + variance
    posterior = softmax(-0.5 * np.sum(np.log(total) + rotated**2 / total, axis=(2, 3)))
    kept = np.einsum("ek,ekcs->kcs", posterior, 1 - variance / total)
    estimate = spatial_axes @ np.sum((kept * rotated) @ axes.mT, axis=0)
    return estimate, np.tensordot(_ENERGIES @ posterior, temporal, 1)


def _prewhitener(trials: np.ndarray) -> np.ndarray:
    """The matrix that whitens first-order autoregressive noise like that of ``trials``.

    With the slow noise gone, clipping answers to bursts and not to offsets, and little power
    leaks across the spectrum of so short a window.
    """
    power = np.sum(trials**2, axis=2)
    lagged = np.sum(trials[..., 1:] * trials[..., :-1], axis=2)
    live = power > 0
    autocorrelation = np.clip(np.median(lagged[live] / power[live]), 0, 0.95) if live.any() else 0
    matrix = np.eye(trials.shape[2]) - autocorrelation * np.eye(trials.shape[2], k=-1)
    matrix[0, 0] = np.sqrt(1 - autocorrelation**2)
    return matrix


def _spatial_whitener(trials: np.ndarray, max_components: int) -> np.ndarray:
    """Whiten the channels' covariance, estimated with Huber's weights on the samples."""
    size = typical_size(np.sqrt(np.mean(trials**2, axis=2)))
    scale = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
    samples = trials.transpose(1, 0, 2).reshape(len(scale), -1) * scale[:, None]
    whitener = None
    for _ in range(4):
        white = samples if whitener is None else whitener @ samples
        distance = np.einsum("cs,cs->s", white, white)
        limit = 2 * np.median(distance[distance > 0]) if distance.any() else 1
        weighted = samples * np.sqrt(limit / np.maximum(distance, limit))
        values, axes = linalg.eigh(weighted @ weighted.T / samples.shape[1])
        rank = int(np.clip(np.sum(values > 1e-10 * values[-1]), 1, max_components))
        ridge = max(0.01 * values.mean(), 1e-12)
        whitener = (axes[:, -rank:] / np.sqrt(values[-rank:] + ridge)).T
    return whitener * scale


def _clip(trials: np.ndarray) -> np.ndarray:
    size = np.sqrt(np.mean(trials**2, axis=1, keepdims=True))
    return trials / np.maximum(size / _CLIP, 1)
