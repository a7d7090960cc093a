"""``drift="auto"``: the same random walk, with its noise, prior and step covariance learned."""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core._memory import blocks
from mne_singletrial.core.kalman._models import Frame, WalkModel, rebased
from mne_singletrial.core.kalman._priors import (
    Modes,
    hump_dictionary,
    local_changes,
    shaped_drift,
    shapeless_drift,
    sparse_prior,
    spectral_prior,
)
from mne_singletrial.core.kalman._walks import Walks
from mne_singletrial.core.noise._sources import Sources, TrialScales, noise_spectra, redundancy

# The leading sources hold the response, and get full covariances. The rest get diagonal ones.
_N_SHAPED = 6


@dataclass(frozen=True)
class LearnedModel(WalkModel):
    """Walks of whitened sources, each turned to the axes of its own drift."""

    space: Frame
    sources: Sources
    scales: TrialScales
    noise: np.ndarray  # (source, k), standard deviations
    prior: np.ndarray  # (source, k), variances of the average along its own axes
    drift_axes: np.ndarray  # (shaped source, k, k)
    prior_axes: np.ndarray  # (shaped source, k, k), in the coordinates of the drift's axes

    def to_walks(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        series = self.sources.unmix(coordinates)
        weights = self.scales.weights(series)
        series /= self.noise
        for source, axes in enumerate(self.drift_axes):
            series[:, source] = series[:, source] @ axes
        return series, weights

    def from_walks(self, states: np.ndarray) -> np.ndarray:
        sources = states * self.noise
        for source, axes in enumerate(self.drift_axes):
            sources[:, source] = states[:, source] @ axes.T * self.noise[source]
        return self.sources.patterns @ sources

    def shrink(
        self, states: np.ndarray, average: np.ndarray, weight: np.ndarray, channels: slice
    ) -> None:
        excess = average / (1 + weight * self.prior[channels])
        for i, axes in enumerate(self.prior_axes[channels]):
            spread = 1 + weight[:, i] * self.prior[channels][i]
            excess[:, i] = average[:, i] @ axes / spread @ axes.T
        states -= excess

    def estimate(
        self, series: np.ndarray, weights: np.ndarray, steps: np.ndarray, init: str, smooth: bool
    ) -> None:
        # A block's temporaries are a few times its size, so a block is a tenth of the waveforms.
        budget = series[..., 0].nbytes * len(self.space.vectors) // 10
        for part in blocks(series.shape[1], series[:, 0].nbytes, max(budget, 2**17)):
            block, weight = series[:, part], weights[:, part]
            if smooth:
                total = weight.sum(axis=0, keepdims=True)
                average = np.einsum("ns,nsk->sk", weight[..., 0], block) / total
            else:
                total, average = weight.cumsum(axis=0), (weight * block).cumsum(axis=0)
                first = np.count_nonzero(total[:, 0, 0] == 0)
                total[:first], average[:first] = total[first], average[first]
                average /= total
            Walks(self.drift[part], steps, weight).estimate(block, init, smooth)
            self.shrink(block, average, total, part)

    def variances(
        self, series: np.ndarray, walks: Walks, states: np.ndarray, baseline: slice | None
    ) -> np.ndarray:
        # The prior of the average was learned from these very trials, so it narrows no band.
        shapes = rebased(self.space.inverse(np.eye(states.shape[2])), baseline)
        total = states * self.noise**2 @ shapes**2
        for source, axes in enumerate(self.drift_axes):
            total[:, source] = states[:, source] @ (axes.T * self.noise[source] @ shapes) ** 2
        return self.sources.patterns**2 @ total


def slow_to_fast(frame: np.ndarray) -> Frame:
    """Turn an orthonormal frame into the cosine-like one of the same span."""
    slopes = np.diff(frame, axis=0)
    return Frame(frame @ np.linalg.eigh(slopes.T @ slopes)[1])


def learn_model(coordinates: np.ndarray, frame: Frame, sfreq: float, step: float) -> LearnedModel:
    """Learn from two or more good trials, in order, a mean ``step`` apart. Overwrites them."""
    n_trials, vectors = len(coordinates), frame.vectors
    copies = redundancy(coordinates)
    sources = Sources.of(coordinates, copies)
    series = sources.unmix(coordinates)
    scales = TrialScales.of(series, sources.emphasis, copies)
    weights = scales.weights(series)
    average = np.einsum("ns,nsk->sk", weights[..., 0], series) / n_trials  # weights average 1
    modes = Modes.of(n_trials)
    slow = modes.vectors[: n_trials // 8]
    noise = np.sqrt(copies * noise_spectra(series, weights, average, slow))

    series -= average
    series *= np.sqrt(weights)
    observed = (np.tensordot(modes.vectors, series, 1) / noise).transpose(1, 0, 2)
    evoked = np.sqrt(n_trials) * average / noise
    profile, humps = sources.emphasis / sources.emphasis.max(), hump_dictionary(vectors)
    prior = spectral_prior(evoked)
    drift = shapeless_drift(observed, modes, profile)
    drift_axes, prior_axes = np.empty((2, min(_N_SHAPED, len(noise)), *2 * [len(profile)]))
    for i, spread in enumerate(noise[:_N_SHAPED, :, None]):
        white = humps / spread
        white /= np.maximum(np.linalg.norm(white, axis=0), np.finfo(float).tiny)
        prior[i], axes = sparse_prior(evoked[i], white)
        cleaned = axes @ (evoked[i] @ axes * prior[i] / (1 + prior[i]))
        changes = local_changes(vectors @ (cleaned * noise[i]), vectors, sfreq) / spread
        drift[i], drift_axes[i] = shaped_drift(observed[i], modes, profile, changes, white)
        prior_axes[i] = drift_axes[i].T @ axes
    return LearnedModel(
        frame, drift / step, sources, scales, noise, prior / n_trials, drift_axes, prior_axes
    )
