"""Linear algebra for designs that may lack full rank. Their columns must be of like size."""

import numpy as np

TOLERANCE = 1e-8  # a singular value under this share of the largest is rounding error


def span(columns: np.ndarray, size: float | None = None) -> np.ndarray:
    """Give an orthonormal basis of the columns, without what is negligible beside ``size``."""
    frame, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return frame[:, lengths > TOLERANCE * (lengths.max(initial=0) if size is None else size)]


def invert(design: np.ndarray, size: float | None = None) -> np.ndarray:
    """Give the pseudo-inverse, without what is negligible beside ``size``."""
    left, lengths, right = np.linalg.svd(design, full_matrices=False)
    kept = lengths > TOLERANCE * (lengths.max(initial=0) if size is None else size)
    return right[kept].T / lengths[kept] @ left[:, kept].T


def column_sizes(design: np.ndarray) -> np.ndarray:
    """Give a unit for each column: its standard deviation, or its size if it is constant."""
    sizes = np.where(np.ptp(design, axis=0) > 0, design.std(axis=0), np.abs(design[0]))
    return np.where(sizes > 0, sizes, 1.0)


def estimable(design: np.ndarray) -> np.ndarray:
    """Tell which coefficients the rows of a design determine."""
    if not len(design):
        return np.zeros(design.shape[1], bool)
    rows = span((design / column_sizes(design)).T)
    return np.square(rows).sum(axis=1) > 1 - TOLERANCE
