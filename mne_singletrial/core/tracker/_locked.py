"""The stimulus-locked part: a sparse sum of Gaussians in time, with few patterns in space."""

import numpy as np
from scipy.special import softmax

from mne_singletrial.core._relevance import SingleRegression, SparseRegression
from mne_singletrial.core._remember import remembered
from mne_singletrial.core.noise._spectrum import Spectrum, smooth_spectrum
from mne_singletrial.core.signal._bases import gaussian, symmetric_root
from ._priors import Priors
from ._reduction import Reduction, quadrature

_WIDTHS = np.array([1 / 20, 1 / 7, 1 / 2.5])  # in window lengths: sharp, middling and slow waves
_REMAINDERS = np.geomspace(1 / 16, 16, 17)  # multiples of the prior's median that are weighed
_N_UPDATES = 4  # of the relevances, in each iteration of the fit
_DORMANT = 1e-3  # of its noise variance: what a pruned function keeps, so that it can return


class LockedFit:
    """The posterior of the stimulus-locked part: Gaussian regression, one spatial axis at a time.

    ``mean`` is (cosine, direction), and ``relevances`` (function,) are the prior variances for the
    next fit. The ``patterns`` (direction, axis) have the prior variances ``spatial``.
    """

    def __init__(
        self,
        model: SparseRegression,
        targets: np.ndarray,
        spatial: np.ndarray,
        patterns: np.ndarray,
        basis: np.ndarray,
        whitening: np.ndarray,
        relevances: np.ndarray,
    ) -> None:
        self._model, self._spatial, self._patterns = model, spatial, patterns
        self._basis, self._whitening, self.relevances = basis, whitening, relevances
        weights = model.scores(targets, spatial) * spatial * model.relevances[:, None]
        self.mean = basis.dot(weights).dot(patterns.T)

    def smoother(self) -> np.ndarray:
        """Give the map (cosine, cosine) from the average to ``mean``, summed over spatial axes."""
        model, spatial = self._model, self._spatial
        scaled = self._cross() * model.precisions(spatial).dot(spatial)
        return scaled @ model.eigenvectors.T @ self._whitening

    def covariance(self, readout: np.ndarray) -> np.ndarray:
        """Give the covariance (cosine, cosine) of the part at a readout."""
        model, spatial, cross = self._model, self._spatial, self._cross()
        shares = (readout @ self._patterns) ** 2 * spatial
        explained = (cross * (model.precisions(spatial) @ (shares * spatial))) @ cross.T
        return shares.sum() * (self._basis * model.relevances) @ self._basis.T - explained

    def _cross(self) -> np.ndarray:
        return (self._basis * self._model.relevances) @ self._model.rotated.T


def locked_basis(space: Reduction, lengths: np.ndarray) -> np.ndarray:
    """Give Gaussians (cosine, function) of several widths, for windows of ``lengths`` seconds."""
    widths = np.r_[_WIDTHS * lengths.min(), _WIDTHS[-1] * lengths.max()]
    finest = 1 / (4 * space.frequencies[-1])
    return np.hstack([gaussians(space, width) for width in np.unique(np.maximum(widths, finest))])


def gaussians(space: Reduction, width: float) -> np.ndarray:
    """Tile the span with Gaussians (cosine, function), each a width from the next."""
    return _gaussians(space.span, width)


@remembered
def _gaussians(span: tuple[float, float, int], width: float) -> np.ndarray:
    times, reduction = quadrature(*span)
    centres = np.arange(span[0], span[1] + 0.499 * width, width)
    return reduction @ gaussian(times[:, None] - centres, width)


def whitener(precision: np.ndarray, bumps: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Give a root (cosine, cosine) of the average's precision, with the patterns integrated out.

    A component's pattern may take over the part of the average that looks like its mean bump
    (component, cosine), as far as the differences between trials allow. ``spreads`` (component,)
    is the information about a pattern that those differences hold.
    """
    seen = bumps * np.sqrt(precision)
    gram = seen @ seen.T
    gram += np.diag(spreads + 1e-9 * np.trace(gram) + 1e-300)
    # What is left is the identity, but in the span of the bumps.
    if len(seen) == 1:
        left = np.sqrt(max(1 - seen[0].dot(seen[0]) / gram.item(), 0))
        taken = seen.T.dot(seen / (gram.item() * (1 + left)))
        return (np.eye(len(precision)) - taken) * np.sqrt(precision)
    frame, own = np.linalg.qr(seen.T)
    eye = np.eye(len(own))
    taken = eye - symmetric_root(eye - own @ np.linalg.solve(gram, own.T))
    return (np.eye(len(precision)) - frame @ taken @ frame.T) * np.sqrt(precision)


def separable(noise: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """Approximate the noise as a spectrum times one spatial covariance, given by its root."""
    power = np.einsum("kde,de->k", noise.covariance, np.linalg.inv(noise.in_band))
    return power / len(noise.in_band), np.linalg.cholesky(noise.in_band)


def fit_locked(
    average: np.ndarray,
    whitening: np.ndarray,
    root: np.ndarray,
    basis: np.ndarray,
    blur: np.ndarray,
    relevances: np.ndarray | None,
    sparsity: np.ndarray | float,
) -> LockedFit:
    """Keep what stands out of the noise in an average, by automatic relevance determination.

    ``average`` (cosine, direction) is the weighted mean of the trials less the bumps. Its noise is
    separable: ``whitening`` is from `whitener`, and ``root`` from `separable`. ``blur`` (cosine,
    cosine) is what the trials' shifts do to the ``basis`` in it. ``relevances`` are the last
    iteration's, and a function enters from a squared z-score of ``sparsity``.
    """
    design, target = whitening @ blur @ basis, whitening.dot(average.dot(np.linalg.inv(root).T))
    # The noise variance of each function alone.
    errors = 1 / (np.einsum("kf,kf->f", design, design) + 1e-30)
    if relevances is None:
        relevances = np.mean((design.T @ target) ** 2, axis=1) * errors**2 / len(_WIDTHS) + errors
    spatial, patterns, targets, least = np.ones(1), root, target, _DORMANT * errors
    for _ in range(_N_UPDATES):
        if len(root) == 1:
            model: SparseRegression = SingleRegression(design, relevances)
        else:
            model = SparseRegression(design, relevances)
            spatial, axes = _spatial_prior(model.eigenvectors.T @ target, model.eigenvalues)
            patterns, targets = root @ axes, target @ axes
        relevances = np.maximum(model.update(targets, spatial, sparsity), least)
    return LockedFit(model, targets, spatial, patterns, basis, whitening, relevances)


def fit_remainder(
    gaps: np.ndarray, basis: np.ndarray, height: float, priors: Priors, inflation: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Smooth what the sparse fit leaves at a readout, given each trial's gap (trial, cosine).

    Slow waves are faint beside the background, which is slow too, so a sparse prior drops them
    though they carry the peak. This Gaussian process puts them back. Its size is averaged over
    multiples of the response's ``height``. Give its mean (cosine,) and covariance.
    """
    average, error = gaps.mean(0), np.sqrt(inflation * gaps.var(0, ddof=1) / len(gaps))
    error = np.maximum(error, 1e-6 * height + 1e-150)
    error = np.sqrt(smooth_spectrum(error**2, len(gaps)))
    # Gaussians a width apart, with weights of variance 1, sum to a variance of sqrt(pi).
    design = height * basis / np.pi**0.25
    modes, singular, _ = np.linalg.svd(design / error[:, None], full_matrices=False)
    values, scales = modes.T @ (average / error), _REMAINDERS * priors.slow_size
    ratios = np.outer(scales, singular) ** 2
    log = -0.5 * np.sum(values**2 / (1 + ratios) + np.log1p(ratios), axis=1)
    log -= 0.5 * (np.log(_REMAINDERS) / priors.slow_size_sd) ** 2
    kept = softmax(log) @ (ratios / (1 + ratios))
    patterns = error[:, None] * modes
    return patterns @ (kept * values), (patterns * kept) @ patterns.T


def _spatial_prior(values: np.ndarray, temporal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the spatial axes and their variances, the largest being 1.

    Each keeps what exceeds the largest eigenvalue of pure noise: the Marchenko-Pastur edge.
    """
    kept = temporal / (1 + temporal) + 1e-30
    power, axes = np.linalg.eigh((values.T * kept) @ values / kept.sum())
    dof = kept.sum() ** 2 / (kept @ kept)
    excess = np.maximum(power - (1 + np.sqrt((len(power) - 1) / dof)) ** 2, 0)
    excess[-1] = max(excess[-1], 1e-9)
    return excess / excess[-1], axes
