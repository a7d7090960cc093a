"""The priors of ``drift="auto"`` for one source: its average waveform, and how that may change.

All is in units of the noise. A covariance is kept as its eigenvalues and eigenvectors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from mne_singletrial.core.signal._bases import cosine_basis

Eigen = tuple[np.ndarray, np.ndarray]

# A hump stays in the prior of the average if it explains this many times what noise would.
_SPARSITY = 2.0
# Gain and delay vary along the epoch over this time, in seconds.
_WINDOW = 0.06
# A delay of this many seconds is as likely as a change by the whole amplitude.
_DELAY = 0.05
# The variance of changes that look nothing like the average, beside those that do.
_SHAPELESS = 0.003
# Prior odds against no change at all, for each of the drift sizes, three to a decade.
_ODDS_SHAPED, _ODDS_HUMP, _ODDS_SHAPELESS = 0.04, 0.0005, 0.0005


@dataclass(frozen=True)
class Modes:
    """Cosines across trials. They turn a random walk into independent values."""

    vectors: np.ndarray  # (mode, trial), orthonormal, slowest first, without the constant
    variances: np.ndarray  # (mode,), of a walk with unit steps

    @classmethod
    def of(cls, n_trials: int, most: int = 48) -> "Modes":
        """Give the slowest modes, which hold nearly all that the trials say about the drift."""
        angles = np.pi * np.arange(1, min(n_trials, most + 1)) / n_trials
        vectors = cosine_basis(n_trials, len(angles) + 1).T[1:].copy()
        return cls(vectors, 0.25 / np.sin(angles / 2) ** 2)


def hump_dictionary(frame: np.ndarray) -> np.ndarray:
    """Give Gaussian humps (k, hump) at every place and at widths an octave apart."""
    n_times, size = frame.shape
    samples, humps, width = np.arange(n_times)[:, None], [], 0.75 * n_times / size
    while width < n_times:
        centres = np.linspace(0, n_times - 1, int(n_times / width) + 2)
        humps.append(frame.T @ np.exp(-0.5 * ((samples - centres) / width) ** 2))
        width *= 2
    return np.hstack(humps)


def sparse_prior(average: np.ndarray, humps: np.ndarray) -> Eigen:
    """Explain an ``average`` in unit noise by few unit humps (relevance determination)."""
    size = len(average)
    variances = np.full(humps.shape[1], max(average @ average - size, 0.1 * size) / humps.shape[1])
    for _ in range(10):
        values, vectors = _eigen(humps * np.sqrt(variances))
        whitener = vectors / np.sqrt(1 + values)
        white = whitener.T @ humps
        expected = _SPARSITY * (white**2).sum(axis=0) + np.finfo(float).tiny
        variances *= np.abs(average @ whitener @ white) / np.sqrt(expected)
    values, vectors = _eigen(humps * np.sqrt(variances))
    # A rhythm, or whatever else the humps missed, is kept if it is far beyond chance.
    return np.maximum(values, (average @ vectors) ** 2 - 16), vectors


def spectral_prior(average: np.ndarray) -> np.ndarray:
    """Give prior variances for averages (source, k) in unit noise, from their smoothed power."""
    power = average**2
    return np.maximum(np.maximum(gaussian_filter1d(power, 3.0) - 1, power - 16), 0)


def local_changes(waveform: np.ndarray, frame: np.ndarray, sfreq: float) -> np.ndarray:
    """Give the changes (k, change) that scale or delay one stretch of a waveform (n_times,)."""
    times = np.arange(len(waveform)) / sfreq
    centres = np.arange(-1, times[-1] / _WINDOW + 1) * _WINDOW
    windows = np.exp(-0.5 * ((times[:, None] - centres) / _WINDOW) ** 2)
    windows /= np.linalg.norm(windows, axis=1, keepdims=True)
    slope = np.gradient(waveform) * sfreq if len(waveform) > 1 else 0 * waveform
    shapes = waveform - np.median(waveform), _DELAY * slope
    return np.hstack([frame.T @ (windows * shape[:, None]) for shape in shapes])


def shapeless_drift(observed: np.ndarray, modes: Modes, profile: np.ndarray) -> np.ndarray:
    """Give step variances (source, k) in proportion to ``profile``, for (source, mode, k)."""
    return np.outer(_weigh_sizes(observed, modes, profile, _ODDS_SHAPELESS)[0], profile)


def shaped_drift(
    observed: np.ndarray, modes: Modes, profile: np.ndarray, changes: np.ndarray, humps: np.ndarray
) -> Eigen:
    """Give the covariance of a step, for modes (mode, k).

    Three accounts compete: the ``changes`` of the average, a hump that the average does not show
    (as when a component reverses), and a change of no particular shape.
    """
    changes = changes / max(np.linalg.norm(changes, 2), np.finfo(float).tiny)
    shapeless = np.diag(np.sqrt(_SHAPELESS * profile))
    changes = np.hstack([changes, shapeless])
    values, vectors = _eigen(changes)
    size, odds = _weigh_sizes(observed @ vectors, modes, values, _ODDS_SHAPED)
    other_size, other_odds = _weigh_sizes(observed, modes, profile, _ODDS_SHAPELESS)
    if other_odds > odds:
        size, odds, changes = other_size, other_odds, np.diag(np.sqrt(profile))
    along = (observed @ humps).T[..., None]
    # Blinks and jitter make some stretches noisier than the spectrum says. The faster modes tell.
    along /= np.sqrt(np.maximum((along[:, len(observed) // 4 :] ** 2).mean(1, keepdims=True), 1))
    sizes, hump_odds = _weigh_sizes(along, modes, np.ones(1), _ODDS_HUMP / len(along))
    if (any_hump := np.logaddexp.reduce(hump_odds)) > odds:
        # The root flattens the posterior, as the true shape is seldom one hump exactly.
        shares = softmax(hump_odds / np.sqrt(max(any_hump, 1)))
        size, changes = shares @ sizes, np.hstack([humps * np.sqrt(shares), shapeless])

    # MacKay's updates let each change find its own size, so that a steady component does not
    # inherit its neighbour's drift. One imagined observation holds each to the common size.
    changes, relative = changes * np.sqrt(size), np.ones(changes.shape[1])
    for _ in range(5):
        values, vectors = _eigen(changes * np.sqrt(relative))
        turned, spread = vectors.T @ changes, 1 + np.outer(modes.variances, values)
        found = modes.variances @ (observed @ vectors / spread @ turned) ** 2
        expected = modes.variances @ (1 / spread) @ turned**2
        relative = (relative**2 * found + 1) / (relative * expected + 1)
    return _eigen(changes * np.sqrt(relative))


def _weigh_sizes(
    observed: np.ndarray, modes: Modes, profile: np.ndarray, odds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Average the drift's size over its posterior, and give the log odds of any drift.

    The likeliest size would be above zero for half of all steady responses.
    """
    power, least = observed**2, 1 / modes.variances[0]
    most = max(1e3 * (power / modes.variances[:, None]).max(), 10 * least)
    sizes = least * 10 ** np.arange(0, np.log10(most / least), 1 / 3)
    signal = np.outer(sizes, np.outer(modes.variances, profile))
    explained = power.reshape(*power.shape[:-2], -1) @ (signal / (1 + signal)).T
    log_odds = np.log(odds) + 0.5 * (explained - np.log1p(signal).sum(axis=1))
    total = np.logaddexp.reduce(log_odds, axis=-1)
    posterior = np.exp(log_odds - np.logaddexp(0, total)[..., None])
    return least * np.expm1(posterior @ np.log1p(sizes / least)), total


def _eigen(factor: np.ndarray) -> Eigen:
    """Decompose ``factor @ factor.T``."""
    values, vectors = np.linalg.eigh(factor @ factor.T)
    return np.maximum(values, 0), vectors
