"""The empirical Bayes priors of ``drift="auto"`` for one source: its average, and its steps.

All is in units of the noise, in the k coordinates of a frame. A covariance is kept as its
eigenvalues and eigenvectors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from mne_singletrial.core._relevance import SparseRegression
from mne_singletrial.core.signal._bases import cosine_basis, gaussian
from mne_singletrial.core.signal._runs import run_slices

Eigen = tuple[np.ndarray, np.ndarray]

_SPARSITY = 2.0  # the squared z-score from which a Gaussian enters the average: Akaike's price
_CERTAIN = 4.0**2  # from this one, anything enters, such as a rhythm that no Gaussian fits
_WINDOW = 0.06  # s, about a wave's width; gain and delay vary along the epoch over this time
_DELAY = 0.05  # s; a delay of this size is as likely as a change by the whole amplitude
_DIFFUSE_SHARE = 0.003  # the variance of steps unlike the average, beside those that are like it
# Prior odds against no drift, for each size on a grid of three to a decade: of a change in the
# average's own waves, of a wave that the average does not show, and of a change of no shape.
_ODDS_OWN, _ODDS_NEW, _ODDS_DIFFUSE = 0.04, 0.0005, 0.0005
ODDS_BETWEEN_RUNS = 5  # times those: a step between runs is about as likely as none
_MAX_MODES = 48  # the slowest hold nearly all that the trials say about the drift
_AVERAGE_UPDATES, _STEP_UPDATES = 10, 5
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class WalkModes:
    """Cosines across trials, in which a random walk's values are independent.

    The walk's precision is D'D, for first differences D. Its eigenvectors are the DCT-II's, with
    the eigenvalues ``4 sin²(π m / 2n)``. Noise stays white, so mode m has the variance
    ``1 + step variance * variances[m]``.
    """

    vectors: np.ndarray  # (mode, trial), orthonormal, slowest first, without the constant
    variances: np.ndarray  # (mode,), of a walk with unit steps
    odds: float = 1.0  # a factor on the prior odds of a change

    @classmethod
    def of(cls, n_trials: int) -> "WalkModes":
        """Give the slowest modes."""
        angles = np.pi * np.arange(1, min(n_trials, _MAX_MODES + 1)) / n_trials
        vectors = cosine_basis(n_trials, len(angles) + 1).T[1:].copy()
        return cls(vectors, 0.25 / np.sin(angles / 2) ** 2)

    @classmethod
    def within(cls, runs: np.ndarray) -> "WalkModes":
        """Give the slowest of each run's own modes. No step between runs shows in them."""
        vectors, variances = [], []
        for part in run_slices(runs):
            own = cls.of(part.stop - part.start)
            vectors.append(np.pad(own.vectors, ((0, 0), (part.start, len(runs) - part.stop))))
            variances.append(own.variances)
        slowest = np.argsort(-np.concatenate(variances), kind="stable")[:_MAX_MODES]
        return cls(np.vstack(vectors)[slowest], np.concatenate(variances)[slowest])

    @classmethod
    def between(cls, runs: np.ndarray) -> "WalkModes":
        """Give the modes of a walk that steps only between runs: its covariance's eigenvectors."""
        steps = (runs[:, None] >= np.unique(runs)[1:]).astype(float)  # (trial, break)
        vectors, sizes, _ = np.linalg.svd(steps - steps.mean(axis=0), full_matrices=False)
        return cls(vectors.T, sizes**2, ODDS_BETWEEN_RUNS)


def gaussian_dictionary(frame: np.ndarray) -> np.ndarray:
    """Give Gaussians (k, atom) at every place and at widths an octave apart."""
    n_times, size = frame.shape
    samples, atoms, width = np.arange(n_times)[:, None], [], 0.75 * n_times / size
    while width < n_times:
        centres = np.linspace(0, n_times - 1, int(n_times / width) + 2)
        atoms.append(frame.T @ gaussian(samples - centres, width))
        width *= 2
    return np.hstack(atoms)


def sparse_prior(average: np.ndarray, atoms: np.ndarray) -> Eigen:
    """Give the prior covariance that explains an ``average`` (k,) by few ``atoms`` of unit norm."""
    size, n_atoms = atoms.shape
    model = SparseRegression(
        atoms, np.full(n_atoms, max(average @ average - size, size / 10) / n_atoms)
    )
    for _ in range(_AVERAGE_UPDATES):
        # Half steps, on a log scale: the atoms overlap, and each would claim the whole wave.
        full = model.update(average[:, None], np.ones(1), _SPARSITY)
        model = SparseRegression(atoms, np.sqrt(model.relevances * full))
    certain = (average @ model.eigenvectors) ** 2 - _CERTAIN
    return np.maximum(model.eigenvalues, certain), model.eigenvectors


def wiener_prior(averages: np.ndarray) -> np.ndarray:
    """Give prior variances for averages (source, k): their smoothed power, less the noise's."""
    power = averages**2
    return np.maximum(np.maximum(gaussian_filter1d(power, 3.0) - 1, power - _CERTAIN), 0)


def gain_and_delay_changes(waveform: np.ndarray, frame: np.ndarray, sfreq: float) -> np.ndarray:
    """Give the changes (k, change) that scale or delay one stretch of a waveform (n_times,).

    To first order, ``(1 + g) x(t - d) - x(t) = g x(t) - d x'(t)``.
    """
    times = np.arange(len(waveform)) / sfreq
    windows = gaussian(times[:, None] - np.arange(-1, times[-1] / _WINDOW + 1) * _WINDOW, _WINDOW)
    windows /= np.linalg.norm(windows, axis=1, keepdims=True)
    slope = np.gradient(waveform) * sfreq if len(waveform) > 1 else 0 * waveform
    shapes = waveform - np.median(waveform), _DELAY * slope
    return np.hstack([frame.T @ (windows * shape[:, None]) for shape in shapes])


def diffuse_steps(observed: np.ndarray, modes: WalkModes, band: np.ndarray) -> np.ndarray:
    """Give step variances (source, k) in proportion to ``band``, for modes (source, mode, k)."""
    return np.outer(step_size(observed, modes, band, _ODDS_DIFFUSE)[0], band)


def step_covariance(
    observed: np.ndarray,
    modes: WalkModes,
    band: np.ndarray,
    changes: np.ndarray,
    atoms: np.ndarray,
    fast: np.ndarray | None = None,
) -> Eigen:
    """Give the covariance of a step, for the trials' modes (mode, k).

    It is ``size * F F'``. Three factors F compete by their posterior odds: the ``changes`` of the
    average, a diffuse change in the ``band``, and one of the ``atoms``, as when a wave reverses.
    ``fast`` are modes that hold noise alone; by default the faster of those observed.
    """
    floor = np.diag(np.sqrt(_DIFFUSE_SHARE * band))
    factor = np.hstack([changes / max(np.linalg.norm(changes, 2), _TINY), floor])
    own = SparseRegression(factor, np.ones(factor.shape[1]))
    size, odds = step_size(observed @ own.eigenvectors, modes, own.eigenvalues, _ODDS_OWN)
    diffuse_size, diffuse_odds = step_size(observed, modes, band, _ODDS_DIFFUSE)
    if diffuse_odds > odds:
        size, odds, factor = diffuse_size, diffuse_odds, np.diag(np.sqrt(band))
    along = (observed @ atoms).T[..., None]
    # Blinks and jitter make some stretches noisier than the spectrum says. The faster modes tell.
    noise = (observed[len(observed) // 4 :] if fast is None else fast) @ atoms
    along /= np.sqrt(np.maximum((noise**2).mean(axis=0), 1))[:, None, None]
    sizes, atom_odds = step_size(along, modes, np.ones(1), _ODDS_NEW / len(along))
    if (any_atom := np.logaddexp.reduce(atom_odds)) > odds:
        # The posterior is tempered, as the true shape is seldom one atom exactly.
        shares = softmax(atom_odds / np.sqrt(max(any_atom, 1)))
        size, factor = shares @ sizes, np.hstack([atoms * np.sqrt(shares), floor])

    # Each column finds its own size, so that a steady wave does not inherit its neighbour's drift.
    factor = factor * np.sqrt(size)
    model = SparseRegression(factor, np.ones(factor.shape[1]))
    for _ in range(_STEP_UPDATES):
        model = SparseRegression(factor, model.update(observed.T, modes.variances, prior_dof=1))
    return model.eigenvalues, model.eigenvectors


def step_size(
    observed: np.ndarray, modes: WalkModes, shape: np.ndarray, prior_odds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the size q of steps with the variances ``q * shape``, and the log odds that q > 0.

    A value y of ``observed`` (..., mode, k) has the variance ``1 + s``, with ``s = q * shape *
    mode variance``, so its log Bayes factor against q = 0 is ``(y² s / (1 + s) - log(1 + s)) / 2``.
    The likeliest q would be above zero for half of all steady responses. So it is averaged over
    its posterior, as ``log(1 + q / least)``; the least q moves the slowest mode as noise does.
    """
    power, least = observed**2, 1 / modes.variances[0]
    most = max(1e3 * (power / modes.variances[:, None]).max(), 10 * least)
    sizes = least * 10 ** np.arange(0, np.log10(most / least), 1 / 3)
    signal = np.outer(sizes, np.outer(modes.variances, shape))
    explained = power.reshape(*power.shape[:-2], -1) @ (signal / (1 + signal)).T
    log_odds = np.log(prior_odds * modes.odds) + 0.5 * (explained - np.log1p(signal).sum(axis=1))
    total = np.logaddexp.reduce(log_odds, axis=-1)
    posterior = np.exp(log_odds - np.logaddexp(0, total)[..., None])
    return least * np.expm1(posterior @ np.log1p(sizes / least)), total
