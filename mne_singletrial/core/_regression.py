"""Regression on a series of trials that may also drift.

The model is ``values = slope * predictor + nuisance + level + noise``, where the level walks at
random. Nobody knows how fast, so the slope's distribution is averaged over every speed, each
weighted by its restricted likelihood. So it is over the size of the level's steps between runs.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from .signal._bases import cosine_basis

# The variance of a step between runs, over the noise's: from none to speak of, to a free level.
_RUN_STEPS = np.geomspace(0.01, 1e5, 8)


class Slope(NamedTuple):
    """A regression coefficient, and the evidence against its being zero."""

    estimate: float
    low: float
    high: float
    p: float
    correlation: float  # partial, between predictor and values


def regress(
    values: np.ndarray,
    predictor: np.ndarray,
    variances: np.ndarray,
    positions: np.ndarray,
    *,
    drifting: bool,
    nuisance: np.ndarray | None = None,
    level: float = 0.95,
    breaks: np.ndarray | None = None,
) -> Slope:
    """Fit the model to trials at ascending ``positions``, with these relative noise ``variances``.

    Without ``drifting`` the level is constant, and this is weighted least squares. With it, the
    level may also step before the trials that are ``breaks``.
    """
    extra = np.empty((len(values), 0)) if nuisance is None else nuisance
    units = values.std(), predictor.std()
    columns = np.column_stack([values / units[0], predictor / units[1], extra])
    columns -= columns.mean(axis=0)
    steps = _level_steps(positions, breaks) if drifting else np.zeros((len(values) - 1, 1))
    white, log_determinant = _innovations(columns, variances / np.median(variances), steps)

    fits = np.array([_least_squares(one[:, 0], one[:, 1:]) for one in white])
    slope, error, dof, correlation, evidence = fits.T
    weights = special.softmax(evidence - log_determinant / 2)
    scale = units[0] / units[1]
    middle, low, high, p = mix(slope, error, dof, weights, level)
    return Slope(middle * scale, low * scale, high * scale, p, weights @ correlation)


def mix(
    slope: np.ndarray, error: np.ndarray, dof: np.ndarray, weights: np.ndarray, level: float
) -> tuple[float, float, float, float]:
    """Give the median, interval and p-value of a mixture of Student's t distributions."""

    def quantile(share: float) -> float:
        each = slope + error * special.stdtrit(dof, share)
        margin = 1e-3 * error.min()
        return optimize.brentq(
            lambda x: weights @ special.stdtr(dof, (x - slope) / error) - share,
            each.min() - margin,
            each.max() + margin,
        )

    tail = min(weights @ special.stdtr(dof, sign * slope / error) for sign in (-1, 1))
    low, middle, high = (quantile(share) for share in ((1 - level) / 2, 0.5, (1 + level) / 2))
    return middle, low, high, 2 * tail


def whiten(
    columns: np.ndarray, variances: np.ndarray, positions: np.ndarray, breaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take the level out of ``columns`` (trial, column), for each speed that it may have.

    Gives the white columns (speed, trial - 1, column), the log determinant of each speed's
    covariance, and the log variances of its steps (speed, trial - 1).
    """
    steps = _level_steps(positions, breaks)
    return *_innovations(columns, variances, steps), np.log(steps.T)


def slow_cosines(n_trials: int) -> np.ndarray:
    """Span the changes slower than about one cycle in 25 trials, up to 15 cycles."""
    return cosine_basis(n_trials, min(30, 1 + n_trials // 12) + 1)[:, 1:]


def _level_steps(positions: np.ndarray, breaks: np.ndarray | None) -> np.ndarray:
    """Give the variances of the level's steps, of shape (trial - 1, speed)."""
    # The level's variance over the whole series: from below the noise's to far above it.
    totals = np.geomspace(0.3, 30 * len(positions), 12)
    steps = np.outer(np.diff(positions) / np.ptp(positions), totals)
    if breaks is not None and breaks.any():
        between = np.multiply.outer(breaks[1:], _RUN_STEPS)
        steps = (steps[..., None] + between[:, None]).reshape(len(steps), -1)
    return steps


def _innovations(
    columns: np.ndarray, variances: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whiten ``columns`` (trial, column) for each speed of ``steps``, and give the log determinant.

    Successive differences have no level, and a tridiagonal covariance. Its Cholesky factor gives
    the innovations of a diffuse Kalman filter, without a loop over trials.
    """
    n_steps, n_speeds = steps.shape
    diagonal = (steps.T + variances[:-1] + variances[1:]).ravel()
    beside = np.tile(np.r_[-variances[1:-1], 0], n_speeds)  # the zero keeps the speeds apart
    factor = linalg.cholesky_banded([diagonal, beside], lower=True)
    differences = np.tile(np.diff(columns, axis=0), (n_speeds, 1))
    white = linalg.lapack.dtbtrs(factor, differences, uplo="L")[0].reshape(n_speeds, n_steps, -1)
    return white, 2 * np.log(factor[0]).reshape(n_speeds, n_steps).sum(axis=1)


def _least_squares(values: np.ndarray, design: np.ndarray) -> tuple[float, ...]:
    """Give the first column's slope, error, degrees of freedom, correlation and log evidence."""
    frame, triangle = np.linalg.qr(design[:, ::-1])
    influence = frame[:, -1] / triangle[-1, -1]
    slope, residual = influence @ values, values - frame @ (frame.T @ values)
    residual_dof = len(values) - design.shape[1]
    squares = max(residual @ residual, 1e-24 * len(values))
    # The larger of the classical error and the HC2 sandwich, for noise that differs by trial.
    leverage = np.minimum(np.square(frame).sum(axis=1), 1 - 1e-8)
    variance = max(
        squares / residual_dof * (influence @ influence),
        np.sum((influence * residual) ** 2 / (1 - leverage)),
    )
    # Satterthwaite's rule: a slope that rests on few trials has few degrees of freedom.
    dof = min(residual_dof, max(2, np.sum(influence**2) ** 2 / np.sum(influence**4)))
    explained = frame[:, -1] @ values * np.sign(triangle[-1, -1])
    correlation = explained / np.sqrt(explained**2 + squares)
    evidence = -residual_dof / 2 * np.log(squares) - np.log(np.abs(np.diag(triangle))).sum()
    return slope, np.sqrt(variance), dof, correlation, evidence
