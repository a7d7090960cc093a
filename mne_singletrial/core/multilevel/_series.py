"""One person's trials: ``values = design @ effects + level + noise``, where the level walks.

The trials split into their weighted mean and the contrasts between them, whose noise is
independent. Slopes come from the contrasts alone. The mean then gives the intercept, which is thus
the level's average over these trials.

Two series that drift correlate by chance, and practice changes both reaction time and response in
everyone. So the slow part of each measured covariate gets a coefficient of its own, which is not
reported. What is left is the link from trial to trial.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from mne_singletrial.core._regression import mix, slow_cosines, whiten
from mne_singletrial.core.signal._runs import run_starts
from ._algebra import column_sizes, invert, span

_FEWEST_RESIDUALS = 4


class TrialSeries(NamedTuple):
    """One person's usable trials, in order of time."""

    values: np.ndarray
    variances: np.ndarray  # of their noise, relative to a typical trial's
    positions: np.ndarray
    runs: np.ndarray
    fixed: np.ndarray  # (trial, effect)
    varying: np.ndarray  # (trial, slope): ones, then what the person has slopes of their own for


class Effects(NamedTuple):
    """Each array has a value for each effect, which is NaN if there are too few data."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    dof: np.ndarray
    p: np.ndarray


class Contrasts(NamedTuple):
    """A series without its level and its covariates' slow parts, for each speed of the level."""

    white: np.ndarray  # (speed, trial - 1, column)
    slow: np.ndarray  # (speed, trial - 1, part): orthonormal bases of what was taken out
    squares: np.ndarray  # (speed,): the residual sum of squares
    dof: int  # its degrees of freedom
    weights: np.ndarray  # (speed,): the posterior probability
    typical: int  # the speed nearest the posterior mean


def contrasts(
    series: TrialSeries, columns: np.ndarray, n_predictors: int, measured: np.ndarray
) -> Contrasts:
    """Whiten ``columns``, of which the first are this person's predictors and the last the values.

    ``measured`` tells which of the fixed columns hold a covariate.
    """
    slow = _slow_parts(series, measured)
    model = np.column_stack([slow, columns[:, :n_predictors]])
    # The model's rank is the same at every speed, so it is settled before whitening.
    size = np.sqrt(len(model))
    others = model[:, slow.shape[1] :] - model[0, slow.shape[1] :]
    others = others - others.mean(axis=0)
    basis = np.column_stack([slow, span(others - slow @ (slow.T @ others), size)])
    white, log_determinant, log_steps = whiten(
        np.column_stack([basis, columns]),
        series.variances,
        series.positions,
        run_starts(series.runs),
    )
    frame, triangle = np.linalg.qr(white[..., : basis.shape[1]])
    white, dof = white[..., basis.shape[1] :], len(columns) - 1 - basis.shape[1]
    values = white[..., -1:]
    squares = np.square(values - frame @ (frame.mT @ values)).sum(axis=(1, 2))
    squares = np.maximum(squares, 1e-24 * len(columns))
    volume = np.log(np.abs(np.diagonal(triangle, axis1=1, axis2=2))).sum(axis=1)
    weights = special.softmax(-dof / 2 * np.log(squares) - volume - log_determinant / 2)
    typical = int(np.square(log_steps - weights @ log_steps).sum(axis=1).argmin())
    removed = frame[..., : slow.shape[1]]
    white = white - removed @ (removed.mT @ white)
    return Contrasts(white, removed, squares, dof, weights, typical)


def mean_row(series: TrialSeries, columns: np.ndarray) -> np.ndarray:
    """Give the columns' weighted mean, scaled so that its noise is that of a typical trial."""
    precision = 1 / series.variances
    return precision @ columns / np.sqrt(precision.sum())


def fit_person(series: TrialSeries, measured: np.ndarray, level: float) -> Effects:
    """Estimate one person's effects, averaged over the speeds of the level.

    Errors and degrees of freedom are as in ``_regression``, where there is one slope.
    """
    unit, sizes = series.values.std(), column_sizes(series.fixed)
    columns = np.column_stack([series.fixed / sizes, series.values / unit])
    series = series._replace(fixed=columns[:, :-1])
    result = np.full((len(Effects._fields), len(sizes)), np.nan)
    fit = contrasts(series, columns, len(sizes), measured)
    if fit.dof < _FEWEST_RESIDUALS:
        return Effects(*result)
    mean, size = mean_row(series, columns), np.sqrt(len(columns))
    # The directions that no contrast tells of, such as the intercept's, are left to the mean.
    known = span(fit.white[0, :, :-1].T, size)
    rest = mean[:-1] - known @ (known.T @ mean[:-1])
    from_mean = invert(rest[None], size)[:, 0]
    passed_on = np.eye(len(sizes)) - np.outer(from_mean, mean[:-1])

    fits = []
    for white, slow, squares in zip(fit.white, fit.slow, fit.squares, strict=True):
        design, values = white[:, :-1] @ known, white[:, -1]
        frame, triangle = np.linalg.qr(design)
        influence = passed_on @ known @ np.linalg.solve(triangle, frame.T)  # (effect, trial - 1)
        residual = values - frame @ (frame.T @ values)
        leverage = np.square(np.column_stack([frame, slow])).sum(axis=1)
        shares, noise = influence**2, squares / fit.dof
        sandwich = shares @ (residual**2 / (1 - np.minimum(leverage, 1 - 1e-8)))
        variance = np.maximum(noise * shares.sum(axis=1), sandwich) + noise * from_mean**2
        with np.errstate(invalid="ignore"):
            dof = (shares.sum(axis=1) + from_mean**2) ** 2 / (
                np.square(shares).sum(axis=1) + from_mean**4 / fit.dof
            )
        estimate = influence @ values + from_mean * mean[-1]
        fits.append([estimate, np.sqrt(variance), np.clip(dof, 2, fit.dof)])

    found = np.diag(influence @ white[:, :-1]) + from_mean * mean[:-1]
    for effect in np.flatnonzero(np.abs(found - 1) < 1e-6):
        estimate, error, dof = np.array(fits)[..., effect].T
        *interval, p = mix(estimate, error, dof, fit.weights, level)
        result[:, effect] = *(np.array(interval) * unit / sizes[effect]), fit.weights @ dof, p
    return Effects(*result)


def _slow_parts(series: TrialSeries, measured: np.ndarray) -> np.ndarray:
    """Span the covariates' slow changes and steps between runs that the design does not explain."""
    n_trials = len(series.values)
    if not measured.any():
        return np.empty((n_trials, 0))
    size, ones = np.sqrt(n_trials), np.ones((n_trials, 1))
    planned = span(np.column_stack([ones, series.fixed[:, ~measured]]))
    covariates = series.fixed[:, measured]
    covariates = covariates - planned @ (planned.T @ covariates)
    runs = series.runs[:, None] == np.unique(series.runs)
    basis = span(np.column_stack([runs, slow_cosines(n_trials)]))
    return span(basis @ (basis.T @ covariates), size)
