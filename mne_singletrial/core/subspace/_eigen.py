"""The leading eigenvectors of the trials' second moment, at a cost in proportion to the data.

The Gram matrix of n trials takes n² products. For many trials it is never formed: the eigenvectors
come from block Davidson iteration (Morgan and Scott's generalisation, with any preconditioner).
EEG has most of its power in the slowest cosines, so their small eigenproblem gives both the start
and the preconditioner. That decides only how many passes it takes, and not the result.
"""

import numpy as np
from scipy import linalg

from mne_singletrial.core._threads import one_thread
from mne_singletrial.core.signal._bases import Frame, cosine_basis

# The iteration costs about as much as a Gram matrix of this size, plus this for each vector.
_MAX_GRAM, _GRAM_PER_VECTOR = 200, 35
_TOLERANCE = 1e-7  # of each residual, over its eigenvalue; the vectors are about this exact
_MAX_COSINES = 48  # up to 24 Hz in an epoch of a second
_SPARE = 8  # further vectors at the start, which set the wanted ones apart from the rest
_MAX_PASSES = 200  # EEG takes under 10, and white noise about 40


def leading_eigenvectors(trials: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Decompose the uncentred second moment of the stacked channels (equation 11).

    ``trials`` are (trial, channel, time). Give at most ``count`` non-zero eigenvalues, largest
    first, and their eigenvectors (vector, channel, time).
    """
    stacked = trials.reshape(len(trials), -1)
    size = min(stacked.shape)
    count = min(count, size)
    found = _iterate(trials, count) if size > _MAX_GRAM + _GRAM_PER_VECTOR * count else None
    over_trials = found is not None or size == len(trials)
    values, vectors = found or _decompose(stacked if over_trials else stacked.T, count)
    kept = values > _rounding(values[0], size)
    values, vectors = values[kept], vectors[kept]
    if over_trials:
        vectors = (vectors / np.sqrt(values)[:, None]) @ stacked
    return values / len(trials), vectors.reshape(len(values), *trials.shape[1:])


def _rounding(largest: float, size: int) -> float:
    """Give the level below which an eigenvalue cannot be told from zero."""
    return largest * size * np.finfo(float).eps * 10


def _decompose(rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the largest eigenvalues of ``rows @ rows.T``, and their eigenvectors as rows."""
    last = (len(rows) - count, len(rows) - 1)
    # Transposed, the product is in LAPACK's order and needs no copy.
    gram = (rows @ rows.T).T
    with one_thread():
        values, vectors = linalg.eigh(gram, overwrite_a=True, subset_by_index=last)
    return values[::-1], vectors.T[::-1]


def _iterate(trials: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Do as ``_decompose`` does for the stacked trials; None if the iteration does not settle."""
    stacked, width = trials.reshape(len(trials), -1), count + _SPARE
    slow_values, slow = _slow_eigenvectors(trials, 6 * width)
    # The faster cosines add about this much to every eigenvalue.
    level = (np.vecdot(stacked, stacked).sum() - slow_values.sum()) / len(trials)
    # A little of every direction, so that none is missed for having no slow part.
    new = 1e-3 / np.sqrt(len(trials)) * np.random.default_rng(0).normal(size=(width, len(trials)))
    new[: len(slow)] += slow[:width]
    slow_values, slow = slow_values[width:], slow[width:]

    basis = images = np.empty((0, len(trials)))  # orthonormal rows, and the Gram matrix times them
    for _ in range(_MAX_PASSES):
        new = _orthonormal_to(basis, new)
        images = np.vstack([images, new @ stacked @ stacked.T])
        basis = np.vstack([basis, new])
        values, rotation = np.linalg.eigh(basis @ images.T)
        values, rotation = values[::-1][:count, None], rotation.T[::-1]
        vectors = rotation[:count] @ basis
        residuals = rotation[:count] @ images - values * vectors
        allowed = np.maximum(_TOLERANCE * values[:, 0], _rounding(values[0, 0], 2))
        unsettled = np.linalg.norm(residuals, axis=1) > allowed
        if not unsettled.any():
            return values[:, 0], vectors
        # Up to a factor, the inverse of (value - Gram matrix), as far as the slow part knows it.
        new, values = residuals[unsettled], np.maximum(values[unsettled], allowed.min())
        gaps = np.maximum(values - level - slow_values, 0.02 * values)
        new += (new @ slow.T * (slow_values / gaps)) @ slow
        if len(basis) > 6 * width:
            basis, images = rotation[: 3 * width] @ basis, rotation[: 3 * width] @ images
    return None


def _slow_eigenvectors(trials: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Decompose the Gram matrix of the trials' slowest cosines, into at most ``count`` terms."""
    n_trials, n_channels, n_times = trials.shape
    affordable = round(np.cbrt(count * trials.size / 10))  # to decompose in the time of one pass
    n_cosines = max(min(affordable // n_channels, _MAX_COSINES, count // 2, n_times), 1)
    slow = Frame(cosine_basis(n_times, n_cosines)).forward(trials).reshape(n_trials, -1)
    values, axes = np.linalg.eigh(slow.T @ slow)
    kept = np.flatnonzero(values > _rounding(values[-1], len(values)))[::-1][:count]
    return values[kept], (axes[:, kept] / np.sqrt(values[kept])).T @ slow.T


def _orthonormal_to(basis: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give orthonormal rows for what ``rows`` add to the span of ``basis``."""
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    for _ in range(2):  # the second round removes the rounding of the first
        rows = rows - rows @ basis.T @ basis
        squares, axes = np.linalg.eigh(rows @ rows.T)
        kept = squares > 1e-12 * squares.max(initial=1e-12)
        rows = (axes[:, kept] / np.sqrt(squares[kept])).T @ rows
    return rows
