"""``drift="auto"``: the paper's random walk, with its noise, prior and step covariance learned.

Spatial filters turn the channels into sources. In trial t, a source's k coordinates are

    y[t] = x[t] + e[t],      e[t] ~ N(0, diag(noise_sd²) / w[t])
    x[t] = x[t - 1] + step,  step / noise_sd ~ N(0, Q)

and the mean of x over trials, weighted by w, has a prior: mean / noise_sd ~ N(0, P). Dividing by
``noise_sd`` and turning to the eigenvectors of Q leaves the scalar walks of ``_walks``.

Between two runs the step has a further covariance J. The walks then turn to the eigenvectors of
all the change, and keep the diagonals of Q and J there.
"""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core._memory import blocks
from mne_singletrial.core.noise import _sources
from mne_singletrial.core.signal._bases import Frame
from mne_singletrial.core.signal._measures import subtract_baseline
from mne_singletrial.core.signal._runs import run_slices, runs_to_learn_from
from . import _jumps, _priors
from ._models import WalkModel
from ._walks import Walks

_N_FULL = 6  # the leading sources hold the response, and get a full Q and P; the rest diagonal ones
_DRIFT_PERIOD = 16  # trials; whatever is slower may be drift, and is left out of the noise


@dataclass(frozen=True)
class LearnedModel(WalkModel):
    """The model above. ``drift`` (source, k) holds the eigenvalues of Q."""

    transform: Frame
    filters: _sources.SpatialFilters
    trial_weights: _sources.TrialWeights
    noise_sd: np.ndarray  # (source, k)
    prior: np.ndarray  # (source, k), the eigenvalues of P
    drift_axes: np.ndarray  # (full source, k, k), the eigenvectors of Q
    prior_axes: np.ndarray  # (full source, k, k), those of P, in the coordinates of those of Q
    learned_jump: np.ndarray | None = None  # (source, k), the diagonal of J, if the fit saw runs

    @property
    def jump(self) -> np.ndarray:
        """The variance of a step between runs. Unless learned, it is that of the whole response."""
        if self.learned_jump is not None:
            return self.learned_jump
        jump = self.prior.copy()
        for source, axes in enumerate(self.prior_axes):
            jump[source] = axes**2 @ self.prior[source]
        return jump

    def to_walks(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        series = self.filters.unmix(coordinates)
        weights = self.trial_weights(series)
        series /= self.noise_sd
        for source, axes in enumerate(self.drift_axes):
            series[:, source] = series[:, source] @ axes
        return series, weights

    def from_walks(self, states: np.ndarray) -> np.ndarray:
        sources = states * self.noise_sd
        for source, axes in enumerate(self.drift_axes):
            sources[:, source] = states[:, source] @ axes.T * self.noise_sd[source]
        return self.filters.patterns @ sources

    def apply_prior(
        self, states: np.ndarray, average: np.ndarray, weight: np.ndarray, channels: slice
    ) -> None:
        # The average's noise, of variance 1 / weight, is independent of every difference between
        # trials. So P changes only the mean of x, from the average by -(I + weight P)⁻¹ average.
        excess = average / (1 + weight * self.prior[channels])
        for i, axes in enumerate(self.prior_axes[channels]):
            divisor = 1 + weight[:, i] * self.prior[channels][i]
            excess[:, i] = average[:, i] @ axes / divisor @ axes.T
        states -= excess

    def estimate(
        self,
        series: np.ndarray,
        weights: np.ndarray,
        steps: np.ndarray,
        init: str,
        smooth: bool,
        breaks: np.ndarray | None = None,
    ) -> None:
        # A block's temporaries are a few times its size, so a block is a tenth of the waveforms.
        budget = series[..., 0].nbytes * len(self.transform.vectors) // 10
        jump = self.jump
        for part in blocks(series.shape[1], series[:, 0].nbytes, max(budget, 2**17)):
            block, weight = series[:, part], weights[:, part]
            if smooth:
                total = weight.sum(axis=0, keepdims=True)
                average = np.einsum("ns,nsk->sk", weight[..., 0], block) / total
            else:  # a filter's average is that of the trials so far
                total, average = weight.cumsum(axis=0), (weight * block).cumsum(axis=0)
                first = np.count_nonzero(total[:, 0, 0] == 0)
                total[:first], average[:first] = total[first], average[first]
                average /= total
            Walks(self.drift[part], steps, weight, breaks, jump[part]).estimate(block, init, smooth)
            self.apply_prior(block, average, total, part)

    def variances(
        self, series: np.ndarray, walks: Walks, states: np.ndarray, baseline: slice | None
    ) -> np.ndarray:
        # P was learned from these very trials, so it narrows no band.
        waves = subtract_baseline(self.transform.vectors.T, baseline)
        total = states * self.noise_sd**2 @ waves**2
        for source, axes in enumerate(self.drift_axes):
            total[:, source] = states[:, source] @ (axes.T * self.noise_sd[source] @ waves) ** 2
        return self.filters.patterns**2 @ total


def slow_to_fast(frame: np.ndarray) -> Frame:
    """Turn an orthonormal frame into the cosine-like one of the same span, by sorting on slope."""
    slopes = np.diff(frame, axis=0)
    return Frame(frame @ np.linalg.eigh(slopes.T @ slopes)[1])


def learn_model(
    coordinates: np.ndarray, frame: Frame, sfreq: float, step: float, runs: np.ndarray | None = None
) -> LearnedModel:
    """Learn from two or more good trials, in order, a mean ``step`` apart. Overwrites them."""
    n_trials, vectors = len(coordinates), frame.vectors
    runs = np.zeros(n_trials, int) if runs is None else runs_to_learn_from(runs)
    parts = run_slices(runs)
    inflation = _sources.variance_inflation(coordinates)
    filters = _sources.SpatialFilters.of(coordinates, inflation)
    series = filters.unmix(coordinates)
    trial_weights = _sources.TrialWeights.of(series, filters.band, inflation)
    weights = trial_weights(series)
    average = np.einsum("ns,nsk->sk", weights[..., 0], series) / n_trials  # weights average 1
    modes, between = _priors.WalkModes.within(runs), _priors.WalkModes.between(runs)
    n_slow = sum(2 * (part.stop - part.start) // _DRIFT_PERIOD for part in parts)
    slow = np.vstack([between.vectors, modes.vectors[:n_slow]])
    noise_sd = np.sqrt(inflation * _sources.source_spectra(series, weights, average, slow))

    # The average and the modes (source, mode, k), both with noise of variance 1.
    evoked = np.sqrt(n_trials) * average / noise_sd
    series -= average
    leading = series[:, :_N_FULL] / noise_sd[:_N_FULL] if len(parts) > 1 else series
    stepped = _jumps.remove_levels(series, weights, between, parts) / noise_sd[:, None]
    series *= np.sqrt(weights)
    observed = (np.tensordot(modes.vectors, series, 1) / noise_sd).transpose(1, 0, 2)

    band, gaussians = filters.band / filters.band.max(), _priors.gaussian_dictionary(vectors)
    prior, drift = _priors.wiener_prior(evoked), _priors.diffuse_steps(observed, modes, band)
    jump = _priors.diffuse_steps(stepped, between, band) if len(parts) > 1 else None
    drift_axes, prior_axes = np.empty((2, min(_N_FULL, len(noise_sd)), len(band), len(band)))
    for i, sd in enumerate(noise_sd[:_N_FULL, :, None]):
        atoms = gaussians / sd
        atoms /= np.maximum(np.linalg.norm(atoms, axis=0), np.finfo(float).tiny)
        prior[i], axes = _priors.sparse_prior(evoked[i], atoms)
        denoised = noise_sd[i] * (axes @ (evoked[i] @ axes * prior[i] / (1 + prior[i])))
        changes = _priors.gain_and_delay_changes(vectors @ denoised, vectors, sfreq) / sd
        drift[i], drift_axes[i] = _priors.step_covariance(observed[i], modes, band, changes, atoms)
        if jump is not None:
            fast = observed[i, len(modes.vectors) // 4 :]
            seen = [(stepped[i], between)]
            seen += _jumps.across_breaks(leading[:, i], weights[:, i, 0], parts, drift[i].max())
            jumps = [_priors.step_covariance(*one, band, changes, atoms, fast) for one in seen]
            walked, length = (drift[i], drift_axes[i]), n_trials / len(parts)
            drift[i], jump[i], drift_axes[i] = _jumps.common_axes(walked, jumps, length)
        prior_axes[i] = drift_axes[i].T @ axes
    noise = filters, trial_weights, noise_sd
    return LearnedModel(frame, drift / step, *noise, prior / n_trials, drift_axes, prior_axes, jump)
