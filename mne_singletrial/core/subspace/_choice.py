"""Choose the subspace's size and alpha from the trials.

Generalised cross-validation estimates the error as the residual plus a price for each degree of
freedom, the same for all. That holds for white noise. EEG background lies almost wholly inside a
smooth basis, so plain GCV finds no noise and chooses alpha near zero. Here each direction is
priced at the background's variance along it, which is GCV's parent formula (Mallows, Stein).
"""

from itertools import product

import numpy as np
from scipy import fft

from mne_singletrial.core.noise._stationary import Variogram
from ._eigen import leading_eigenvectors
from ._estimate import Subspace, gains, transform_of

# For a weak response the least squared error is had by shrinking everything to zero, which
# measures nothing. So a choice must keep this share of the trials' average.
KEPT_AVERAGE = 0.9
_ALPHAS = (0.0, 0.25, 0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0)  # up to the top of the paper's range
# One eigenvector gives every trial the same latency. It takes three for a wave to vary in height,
# time and width; fewer often have less squared error, and measure peaks worse.
_MIN_COMPONENTS, _MAX_COMPONENTS = 3, 20
_MAX_BASIS = 256


def widen_basis(size: int, halves: np.ndarray) -> int:
    """Double a basis's size for as long as a clear part of the response is too fast for it.

    ``halves`` (2, n_channels, n_times) are the averages of the odd and of the even trials. Their
    product holds the response's power and, on average, none of the background's.
    """
    odd, even = fft.dct(halves, norm="ortho")
    response, total = (odd * even).sum(axis=0), ((odd + even) ** 2).sum(axis=0) / 4
    largest = min(halves.shape[-1], _MAX_BASIS)
    while size < largest and response[size:].sum() > max(
        0.05 * total[1:].sum(), 0.6 * total[size:].sum()
    ):
        size = min(2 * size, largest)
    return size


def fit_subspace(
    trials: np.ndarray,
    frame: np.ndarray | None,
    n_components: int | None,
    alpha: float | None,
    baseline: slice | None = None,
) -> Subspace:
    """Learn the eigenvectors, and choose whichever of their number and alpha is None.

    ``trials`` are (trial, channel, time), less their mean over ``baseline``. Of the candidates that
    keep ``KEPT_AVERAGE`` of the average, the one of least estimated error wins; if none does, the
    one that keeps most. No ``frame`` and an infinite ``alpha`` give principal component regression.
    """
    # The eigenvalues just past the last one used say how firmly the subspace is determined.
    most, given = n_components or _MAX_COMPONENTS, n_components is not None and alpha is not None
    values, vectors = leading_eigenvectors(trials, most if given else most + 4)
    most = min(most, len(values))
    transform = transform_of(frame)
    overlap = transform.forward(vectors)
    del vectors  # with few trials they are as large as the data
    stacked = overlap.reshape(len(values), np.prod(overlap.shape[1:]))
    if most == 0 or given:
        return Subspace(stacked[:most], alpha or 0.0)

    coordinates = transform.forward(trials).reshape(len(trials), -1)
    background = Variogram(trials, baseline)
    power = np.vecdot(coordinates, coordinates).mean()
    noise = background.variance_in(frame)
    scores = coordinates @ stacked.T
    average = coordinates.mean(axis=0)
    inner = stacked @ stacked.T
    second_moment = scores.T @ scores / len(trials)
    covariance = background.covariance(transform.inverse(overlap))
    along = np.maximum(np.diag(covariance), 0)
    beyond = max(power - np.trace(second_moment), 0), max(noise - along.sum(), 0)

    sizes = range(min(_MIN_COMPONENTS, most), most + 1) if n_components is None else [most]
    alphas = _ALPHAS if alpha is None else (alpha,)
    errors, kept = np.empty((2, len(sizes), len(alphas)))
    for row, size in enumerate(sizes):
        inside, rotation = np.linalg.eigh(inner[:size, :size])
        observed = np.diag(rotation.T @ second_moment[:size, :size] @ rotation)
        expected = np.maximum(np.diag(rotation.T @ covariance[:size, :size] @ rotation), 0)
        of_average = (scores[:, :size].mean(axis=0) @ rotation) ** 2
        overfit = _overfit(values, along, beyond, size) / len(trials)
        for column, weight in enumerate(alphas):
            floor, boost = gains(weight, inside)
            residual = (1 - floor) ** 2 * power
            residual += (boost * (boost * inside - 2 * (1 - floor))) @ observed
            passed = floor * noise + boost @ expected + np.mean(boost * inside) * overfit
            errors[row, column] = residual + 2 * passed
            kept[row, column] = floor * (average @ average) + boost @ of_average

    allowed = kept >= min(KEPT_AVERAGE * (average @ average), kept.max())
    # Rounding must not decide between equals, or the choice would depend on the unit.
    errors = np.where(allowed, errors, np.inf)
    best = np.argmax(errors <= errors.min() + 1e-10 * power)
    size, weight = list(product(sizes, alphas))[best]
    return Subspace(stacked[:size].copy(), weight)


def _overfit(
    values: np.ndarray, noise: np.ndarray, beyond: tuple[float, float], size: int
) -> float:
    """Sum, over trials, the noise that passes because the eigenvectors have turned towards it.

    This is first-order perturbation theory: an eigenvector turns towards each one outside the
    subspace in inverse proportion to the gap between their eigenvalues. ``noise`` is the
    background's variance along each, and ``beyond`` the sums of both over all other directions.
    """
    used, unused = values[:size, None], values[size:]
    gap = np.maximum(used - unused, 1e-6 * used)
    near = (used * noise[size:] + unused * noise[:size, None]) / gap
    far = beyond[1] + beyond[0] * noise[:size] / values[:size]
    return float(near.sum() + far.sum())
