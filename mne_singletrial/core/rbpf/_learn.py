"""Learn a pair's model from its trials. Nothing here is random."""

from dataclasses import dataclass, replace

import numpy as np

from mne_singletrial.core.noise._spectrum import fit_pair_spectrum, whitening_matrix
from mne_singletrial.core.noise._stop_band import count_usable_cosines
from mne_singletrial.core.signal._runs import run_starts
from ._average import choose_bumps
from ._bumps import FRONTAL, MIN_WIDTH, PARIETAL, WIDTH, Span, linearize
from ._dynamics import estimate_dynamics
from ._model import LocalFit, PairModel
from ._prior import EffectsPrior, update

_WARM_UP, _ITERATIONS = 4, 16
_RIDGE = 0.01**2  # of the average's peak, squared; it keeps noise-free data in the particles' reach
_LATENCY_SCALE = 0.035  # s
_WIDTH_SCALE = 0.15  # of the width
_AMPLITUDE_SCALE = np.array([0.35, 0.12])  # of the amplitudes' norm, for gain and balance


@dataclass(frozen=True)
class PairFit:
    """What was learned about one pair of channels in one group of trials."""

    span: Span  # without the cosines of a stop band
    unit: float  # of the model's amplitudes, in the data's units
    model: PairModel | None  # of the bumps that are there
    amplitude_bound: np.ndarray  # (2 kinds, 2 channels), for the bumps that are not

    @property
    def kinds(self) -> tuple[int, ...]:
        """The kinds of bump that are there."""
        return () if self.model is None else self.model.kinds


def normalize(coefficients: np.ndarray, unit: float) -> np.ndarray:
    """Scale coefficients, and round away what would let the data's units steer the resampling."""
    return np.round(coefficients / unit, 6)


def learn_pair(
    span: Span,
    coefficients: np.ndarray,
    positions: np.ndarray,
    *,
    noise: np.ndarray | None = None,
    delay: float | None = None,
    runs: np.ndarray | None = None,
) -> PairFit:
    """Learn the mean bumps, their variation over trials, the locked part and the noise.

    ``coefficients`` (trial, 2, cosine) are two or more usable trials, at ascending ``positions``
    among all. ``noise`` (2, 2) is the covariance of a sample of white noise, and ``delay`` is
    parietal minus frontal latency in seconds. With None, a spectrum and each bump's delay are
    learned. Nothing of a trial's deviation lasts across a break between ``runs``.
    """
    n_trials = len(coefficients)
    unit = _peak(span, coefficients)
    coefficients = normalize(coefficients, unit)
    if noise is None:
        # A stop band is missing data. Taken as measured, it would say that no bump is narrow.
        n_usable = count_usable_cosines(coefficients)
        span = replace(span, cosines=span.cosines[:, :n_usable])
        coefficients = coefficients[..., :n_usable]
        spectrum = fit_pair_spectrum(coefficients - coefficients.mean(axis=0), n_trials - 1, _RIDGE)
    else:
        n_nodes, n_cosines = span.cosines.shape
        white = noise / unit**2 * n_nodes / (span.samples.stop - span.samples.start)
        spectrum = np.tile(white + _RIDGE * np.eye(2), (n_cosines, 1, 1))
    prior = EffectsPrior(span, delay)
    model, both = choose_bumps(span, coefficients.mean(axis=0), spectrum, n_trials, prior)
    if model is not None:
        gaps = np.diff(positions, prepend=positions[0] - 1)
        if runs is not None:
            gaps = np.where(run_starts(runs), np.inf, gaps)
        _learn_variation(model, prior, coefficients, gaps, learn_noise=noise is None)
    error = np.sqrt(both.covariance.diagonal()[:10]).reshape(2, 5)
    bound = (np.abs(both.mean) + 1.645 * error)[:, FRONTAL : PARIETAL + 1]
    return PairFit(span, unit, model, unit * bound)


def _peak(span: Span, coefficients: np.ndarray) -> float:
    """Give the size of the average inside the window, measured from its median."""
    average = coefficients.mean(axis=0) @ span.cosines.T
    average -= np.median(average, axis=1, keepdims=True)
    first, last = np.searchsorted(span.nodes, span.window)
    peak = np.abs(average[:, max(first - 1, 0) : last + 1]).max()
    # An average of 0, as after subtracting the evoked response, is no scale.
    return float(max(peak, np.sqrt(np.mean(coefficients**2) / len(coefficients)))) or 1.0


def _prior_sd(model: PairModel) -> np.ndarray:
    size = np.hypot(model.mean[:, FRONTAL], model.mean[:, PARIETAL]) + 0.05
    latency = np.full(len(size), _LATENCY_SCALE)
    width = _WIDTH_SCALE * model.mean[:, WIDTH]
    return np.column_stack([latency, width, np.outer(size, _AMPLITUDE_SCALE)])


def _learn_variation(
    model: PairModel,
    prior: EffectsPrior,
    coefficients: np.ndarray,
    gaps: np.ndarray,
    *,
    learn_noise: bool,
) -> None:
    """Fit a nonlinear mixed model in place, by linearising it around each trial in turn."""
    model.sd = 0.5 * _prior_sd(model)
    local = LocalFit(model, coefficients, _WARM_UP)
    for iteration in range(_ITERATIONS):
        _update_mean(model, prior, local)
        local.step(model)
        if iteration % 2:
            if learn_noise:
                model.spectrum = _residual_spectrum(model, local)
            # Dividing a mode's posterior by its prior leaves what the trial says about it.
            variance, sd = (
                local.mode_covariance.diagonal(axis1=1, axis2=2),
                model.sd.ravel(),
            )
            found, autocorrelation = estimate_dynamics(
                local.modes / variance / sd,
                (1 / variance - 1) / sd**2,
                gaps,
                _prior_sd(model).ravel(),
            )
            # Damped, since modes that resemble each other all claim the same variance at once.
            model.sd = (found**0.7 * sd**0.3).reshape(-1, 4)
            model.autocorrelation = autocorrelation.reshape(-1, 4)


def _update_mean(model: PairModel, prior: EffectsPrior, local: LocalFit) -> None:
    """Refit the average as a mean of bumps that scatter as the trials' do, which undoes its blur.

    The trials' own fits give only that scatter. Their level would be biased, since a bump that
    has moved to fit the noise always seems to need more height.
    """
    bumps = model.mean + local.bumps - local.bumps.mean(axis=0)
    bumps[..., WIDTH] = np.maximum(bumps[..., WIDTH], MIN_WIDTH)
    waveform, jacobian = linearize(model.span.nodes, model.kinds, bumps, local.blur)
    weights, projection = 1 / local.noise_scale, model.projection()
    residual = weights @ (model.whiten(local.coefficients) - waveform @ projection)
    design = np.vstack([jacobian.mean(axis=0), model.locked_basis()]) @ projection
    update(model, prior, weights.sum() * design @ design.T, design @ residual)
    prior.adapt(model)


def _residual_spectrum(model: PairModel, local: LocalFit) -> np.ndarray:
    """Estimate the noise from the residuals and from what the fitted modes took out of them."""
    taken = np.linalg.cholesky(local.mode_covariance).mT @ local.design
    rows = np.vstack([local.residual, taken.reshape(-1, taken.shape[-1])])
    rows = rows @ np.linalg.inv(whitening_matrix(model.spectrum))
    # The noise scale is relative: its level belongs to the spectrum.
    level = np.exp(np.log(local.noise_scale).mean())
    rows = np.sqrt(level) * rows.reshape(len(rows), 2, -1)
    return fit_pair_spectrum(rows, len(local.residual) - 1, _RIDGE)
