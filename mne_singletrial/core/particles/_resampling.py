"""Weights and resampling for many particle filters at once.

Particles lie along the last axis; every leading axis counts independent filters.
"""

import numpy as np


def normalize_log_weights(log_weights: np.ndarray) -> np.ndarray:
    """Turn log weights into weights that sum to one, without overflow.

    Parameters
    ----------
    log_weights : ndarray, shape (..., n_particles)
        Known up to a constant in each filter. ``-inf`` rules a particle out; each filter
        needs one finite value.

    Returns
    -------
    weights : ndarray, shape (..., n_particles)
        A new array.
    """
    weights = log_weights - log_weights.max(axis=-1, keepdims=True)
    np.exp(weights, out=weights)
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def effective_sample_size(weights: np.ndarray) -> np.ndarray:
    """Count how many equally weighted particles a weighted cloud is worth.

    Parameters
    ----------
    weights : ndarray, shape (..., n_particles)
        Non-negative, with a positive sum in each filter. They need not sum to one.

    Returns
    -------
    size : ndarray, shape (...)
        Between 1 and ``n_particles``.
    """
    return weights.sum(axis=-1) ** 2 / np.vecdot(weights, weights)


def systematic_counts(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw each particle's number of offspring by systematic resampling.

    A comb of ``n_particles`` evenly spaced teeth, with one random offset for each filter, is
    laid over the cumulative weights. The number of teeth below a point has a closed form,
    so nothing is searched. ``np.repeat(values.ravel(), counts.ravel())`` resamples all filters.

    Parameters
    ----------
    weights : ndarray, shape (..., n_particles)
        Non-negative, with a positive sum in each filter. They need not sum to one.
    rng : numpy.random.Generator
        Gives one uniform number to each filter.

    Returns
    -------
    counts : ndarray of int, shape (..., n_particles)
        ``n_particles`` times the normalised weight, rounded up or down without bias. They sum
        to ``n_particles`` in each filter, and a weight of zero has no offspring.
    """
    n_particles = weights.shape[-1]
    edges = np.cumsum(weights, axis=-1, dtype=np.float64)
    # Dividing first makes the last edge exactly n_particles.
    edges /= edges[..., -1:].copy()
    edges *= n_particles
    # The margin keeps rounding from carrying the last edge up to n_particles + 1.
    edges += rng.random((*weights.shape[:-1], 1)) * (1 - 2 * np.spacing(float(n_particles)))
    return np.diff(edges.astype(np.intp), axis=-1, prepend=0)


def systematic_resample(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw each new particle's ancestor by systematic resampling.

    Parameters
    ----------
    weights : ndarray, shape (..., n_particles)
        Non-negative, with a positive sum in each filter. They need not sum to one.
    rng : numpy.random.Generator
        Gives one uniform number to each filter.

    Returns
    -------
    ancestors : ndarray of int, shape (..., n_particles)
        Ascending indices into the last axis, for ``np.take_along_axis``.
    """
    counts = systematic_counts(weights, rng)
    indices = np.broadcast_to(np.arange(weights.shape[-1]), weights.shape)
    return np.repeat(indices.ravel(), counts.ravel()).reshape(weights.shape)
