"""Weights and resampling for many particle filters at once.

Particles lie along the last axis; every leading axis counts independent filters. Weights are
non-negative, with a positive sum in each filter, which need not be one.
"""

import numpy as np


def effective_sample_size(weights: np.ndarray) -> np.ndarray:
    """Count how many equally weighted particles each filter is worth: (Σ w)² / Σ w²."""
    return weights.sum(axis=-1) ** 2 / np.vecdot(weights, weights)


def systematic_counts(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw each particle's number of offspring: its expected number, rounded without bias.

    A comb of ``n_particles`` evenly spaced teeth, with one random offset for each filter, is
    laid over the cumulative weights. The number of teeth below a point has a closed form,
    so nothing is searched. ``np.repeat(values.ravel(), counts.ravel())`` resamples all filters.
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
    """Draw each new particle's ancestor, as ascending indices for ``np.take_along_axis``."""
    counts = systematic_counts(weights, rng)
    indices = np.broadcast_to(np.arange(weights.shape[-1]), weights.shape)
    return np.repeat(indices.ravel(), counts.ravel()).reshape(weights.shape)
