"""The stimulus-locked part: whatever the average holds besides the components."""

import numpy as np

from mne_singletrial.core._tracker._space import Space

_WIDTH = 1 / 14  # of a basis function, in lengths of the shortest window
_SPARSITY = 1.5  # how many times its noise a basis function must carry to be kept


def locked_basis(space: Space, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Give Gaussians (cosine, function) over the time after the stimulus, and their centres."""
    width = max(_WIDTH * length, 1 / (4 * space.frequencies[-1]))
    centres = np.arange(width, space.stop, width)
    centres = centres[centres > space.start]
    times = np.arange(space.start, space.stop + width / 3, width / 3)
    bumps = np.exp(-0.5 * ((times[:, None] - centres) / width) ** 2)
    return space.integrate(times, width / 3).T @ bumps, centres


def fit_locked(
    average: np.ndarray,
    counts: np.ndarray,
    covariance: np.ndarray,
    basis: np.ndarray,
    means: np.ndarray,
    scatter: np.ndarray,
) -> np.ndarray:
    """Keep what stands out of the noise in an average, by automatic relevance determination.

    Parameters
    ----------
    average : ndarray, shape (n_cosines, n_directions)
        The weighted mean of the trials less the components.
    counts : ndarray, shape (n_cosines,)
        The summed weights.
    covariance : ndarray, shape (n_cosines, n_directions, n_directions)
        The noise of one trial.
    basis : ndarray, shape (n_cosines, n_functions)
        From :func:`locked_basis`.
    means, scatter : ndarray, shape (n_components, n_cosines)
        The weighted mean of each component's waveforms, and their summed squared deviations. A
        component's pattern may take over part of the average, as far as those deviations allow.

    Returns
    -------
    ndarray, shape (n_cosines, n_directions)
        The stimulus-locked part.
    """
    if not basis.size:
        return np.zeros_like(average)
    pooled = np.mean(covariance / np.einsum("kdd->k", covariance)[:, None, None], axis=0)
    root = np.linalg.cholesky(pooled)
    unmix = np.linalg.inv(root)
    power = np.einsum("kde,de->k", covariance, unmix.T @ unmix) / len(pooled)
    precision = np.diag(counts / power)
    seen = means @ precision
    stiffness = seen @ means.T + np.diag(
        scatter @ (1 / power) + 1e-9 * np.sum(seen * means) + 1e-300
    )
    weighted = basis.T @ (precision - seen.T @ np.linalg.solve(stiffness, seen))
    gram, match = weighted @ basis, weighted @ average @ unmix.T
    floor = 1e-6 / np.diag(gram)
    variances = np.mean(match**2, axis=1) / np.diag(gram) ** 2 + floor
    for _ in range(12):
        posterior = np.linalg.inv(gram + np.diag(1 / variances))
        weights = posterior @ match
        determined = np.maximum(np.einsum("ij,ji->i", posterior, gram), 1e-12)
        variances = np.mean(weights**2, axis=1) / (_SPARSITY * determined) + floor
    return basis @ weights @ root.T
