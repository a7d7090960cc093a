"""Effects over people, each of whom has a level and slopes of their own.

Each person is reduced to a few rows that hold all they say of their slopes, and one for their
level. Slopes are estimated from the former, so differences between people cannot pass for a slope
within them. The levels then give the intercept and what differs between people.

A model of the variance over people only sets their weights. The errors come from how people's
residuals scatter: the bias-reduced sandwich (CR2), with Satterthwaite's degrees of freedom. For
people who are alike in trials and noise, that is the t-test on their own coefficients.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ._algebra import TOLERANCE, column_sizes, invert, span
from ._series import Effects, TrialSeries, contrasts, mean_row

_PRIOR_TRIALS = 4  # what the group's noise counts for, against a person's own residuals
_ORDINARY_NOISE = 2  # times the median person's; up to here, noise costs a person no weight
_SLIGHT = 0.01  # of the largest share in an effect's variance
_ROUNDS = 30  # weights need no precision, and settle to a few percent within about ten
# A person whom the model fits exactly shows no scatter. Their share of an error must be slight.
_LEAST_SEEN = 0.95


class GroupFit(NamedTuple):
    """What :func:`fit_people` finds."""

    effects: Effects
    spread: np.ndarray  # (slope,): the standard deviation over people, net of noise
    informs: np.ndarray  # (effect, person): whether the estimate uses them
    complete: np.ndarray  # (person,): whether their trials determine as many slopes as anyone's


def fit_people(
    people: Sequence[TrialSeries], measured: np.ndarray, slope_terms: np.ndarray, level: float
) -> GroupFit:
    """Estimate the mean effects. The slopes of one of the ``slope_terms`` share a variance."""
    unit = np.concatenate([one.values for one in people]).std()
    sizes = column_sizes(np.vstack([one.fixed for one in people]))
    slope_sizes = column_sizes(np.vstack([one.varying for one in people]))
    scaled = [
        one._replace(
            values=one.values / unit, fixed=one.fixed / sizes, varying=one.varying / slope_sizes
        )
        for one in people
    ]
    rows, noise = _summaries(scaled, measured)  # (person, row, column); row 0 is the level's
    own, design, values = np.split(rows, [len(slope_sizes), -1], axis=2)
    whitener, estimator = _estimator(own, design, values, slope_terms)
    design, values = whitener @ design, whitener @ values

    estimate = (estimator @ values).sum(axis=0)[:, 0]
    # In an orthonormal basis of the design, a predictor far from zero costs no digits.
    frame, triangle = np.linalg.qr(design.reshape(-1, len(sizes)))
    frame, fitter = frame.reshape(*design.shape[:2], -1), triangle @ estimator
    adjust = _adjustments(frame, fitter)
    residuals = adjust @ (values - design @ estimate[:, None])
    variance = np.square(estimator @ residuals).sum(axis=0)[:, 0]
    seen, dof = np.array(
        [_satterthwaite(frame, fitter, adjust, row) for row in estimator.swapaxes(0, 1)]
    ).T
    found = np.abs(np.diag((estimator @ design).sum(axis=0)) - 1) < 1e-6
    seen = np.where(found & (seen > _LEAST_SEEN), seen, np.nan)
    error = np.sqrt(np.maximum(variance / seen, 1e-24))
    reach = error * special.stdtrit(dof, (1 + level) / 2)
    p = 2 * special.stdtr(dof, -np.abs(estimate) / error)
    middle, low, high = (estimate + np.multiply.outer([0, -1, 1], reach)) * unit / sizes

    shares = np.square(estimator).sum(axis=2).T
    ranks = own.any(axis=2).sum(axis=1)
    complete = ranks == ranks.max()
    # Who lacks a condition still moves its effect a little, through the other slopes.
    least = np.where(complete, TOLERANCE, _SLIGHT) * shares.max(axis=1, keepdims=True)
    return GroupFit(
        Effects(middle, low, high, np.where(np.isnan(p), np.nan, dof), p),
        _spread(own, np.linalg.solve(whitener, residuals), noise) * unit / slope_sizes,
        shares > least,
        complete,
    )


def _summaries(
    people: Sequence[TrialSeries], measured: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Reduce each person to a few rows of their varying and fixed columns, and their values.

    The rows are scaled by the noise that the weights assume. Also gives the person's own variance,
    over the assumed one.
    """
    n_slopes, n_effects = people[0].varying.shape[1], people[0].fixed.shape[1]
    rows = np.zeros((len(people), n_slopes, n_slopes + n_effects + 1))
    squares, dof = np.zeros((2, len(people)))
    for number, one in enumerate(people):
        columns = np.column_stack([one.varying, one.fixed, one.values])
        rows[number, 0] = mean_row(one, columns)
        if len(columns) > 1:
            fit = contrasts(one, columns, n_slopes, measured)
            white = fit.white[fit.typical]
            frame = span(white[:, 1:n_slopes], np.sqrt(len(columns)))
            rows[number, 1 : 1 + frame.shape[1]] = frame.T @ white
            squares[number], dof[number] = fit.squares[fit.typical], fit.dof
    usual = np.median(squares[dof > 0] / dof[dof > 0]) if dof.any() else 1.0
    noise = (squares + _PRIOR_TRIALS * max(usual, 1e-8)) / (dof + _PRIOR_TRIALS)
    # Large responses come with large noise, so weighting by noise would understate an effect.
    assumed = np.maximum(noise / _ORDINARY_NOISE**2, np.median(noise))
    return rows / np.sqrt(assumed)[:, None, None], noise / assumed


def _estimator(
    own: np.ndarray, design: np.ndarray, values: np.ndarray, slope_terms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give each person's whitening matrix, and the map from their white rows to the effects."""
    n_people, n_rows, n_effects = design.shape
    whitener = np.zeros((n_people, n_rows, n_rows))
    whitener[:, 1:, 1:] = _whitener(own[:, 1:, 1:], design[:, 1:], values[:, 1:], slope_terms[1:])
    within = (whitener @ design).reshape(-1, n_effects)
    slopes = invert(within)

    # What the slopes leave of the levels is fitted in the directions that they do not tell of.
    levels = design[:, 0] - design[:, 0] @ slopes @ within
    levels = levels @ invert(levels, np.abs(design[:, 0]).max()) @ levels
    left = values[:, 0] - design[:, 0] @ slopes @ (whitener @ values).reshape(-1, 1)
    whitener[:, :1, :1] = _whitener(own[:, :1, :1], levels[:, None], left[:, None], np.zeros(1))
    between = invert(whitener[:, 0, :1] * levels)
    estimator = slopes - between @ (whitener[:, 0, :1] * design[:, 0]) @ slopes
    estimator[:, ::n_rows] = between
    return whitener, estimator.reshape(n_effects, n_people, n_rows).transpose(1, 0, 2)


def _whitener(
    own: np.ndarray, design: np.ndarray, values: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """Estimate a variance over people for each term, and whiten each person's rows by them.

    Each round raises the restricted likelihood, by minorisation. A prior proportional to each
    standard deviation keeps it from zero, where few people would get the most unequal weights.
    """
    n_people, n_rows, _ = own.shape
    identity = np.tile(np.eye(n_rows), (n_people, 1, 1))
    # Orthonormal columns make the weights the same however a factor is coded or centred.
    stacked, bases = own.reshape(n_people * n_rows, len(terms)), [np.empty((n_people * n_rows, 0))]
    for term in np.unique(terms):
        earlier, columns = np.hstack(bases), stacked[:, terms == term]
        bases.append(span(columns - earlier @ (earlier.T @ columns), np.abs(stacked).max()))
    blocks = [basis.reshape(n_people, n_rows, -1) for basis in bases if basis.size]
    if not blocks:
        return identity
    parts = n_people * np.array([block @ block.mT for block in blocks])
    design = span(design.reshape(n_people * n_rows, -1)).reshape(n_people, n_rows, -1)

    variances = np.ones(len(parts))
    for _ in range(_ROUNDS):
        precision = np.linalg.inv(identity + np.tensordot(variances, parts, 1))
        weighted = precision @ design
        covariance = np.linalg.inv((design.mT @ weighted).sum(axis=0))
        scores = precision @ values - weighted @ covariance @ (weighted.mT @ values).sum(axis=0)
        projection = precision - weighted @ covariance @ weighted.mT
        observed = np.tensordot(parts, scores @ scores.mT, 3) + 1 / variances
        expected = np.maximum(np.tensordot(parts, projection, 3), TOLERANCE)
        variances = np.minimum(variances * np.sqrt(observed / expected), 1 / TOLERANCE)
    return _inverse_root(identity + np.tensordot(variances, parts, 1))


def _inverse_root(matrices: np.ndarray) -> np.ndarray:
    sizes, axes = np.linalg.eigh(matrices)
    roots = np.where(sizes > TOLERANCE, 1 / np.sqrt(np.maximum(sizes, TOLERANCE)), 0)
    return axes * roots[:, None] @ axes.mT


def _adjustments(design: np.ndarray, estimator: np.ndarray) -> np.ndarray:
    """Give the matrices that restore to each person's residuals the variance that the fit took."""
    hat, covariance = design @ estimator, (estimator @ estimator.mT).sum(axis=0)
    return _inverse_root(np.eye(design.shape[1]) - hat - hat.mT + design @ covariance @ design.mT)


def _satterthwaite(
    design: np.ndarray, estimator: np.ndarray, adjust: np.ndarray, influence: np.ndarray
) -> tuple[float, float]:
    """Give the sandwich's expectation over the true variance, and its degrees of freedom.

    ``influence`` (person, row) is the map from the rows to one effect.
    """
    covariance = (estimator @ estimator.mT).sum(axis=0)
    weights = adjust @ influence[..., None]
    fitted, passed = (design.mT @ weights)[..., 0], (estimator @ weights)[..., 0]
    # The covariance between people's terms of the sandwich.
    terms = fitted @ covariance @ fitted.T - fitted @ passed.T - passed @ fitted.T
    terms += np.diag(np.square(weights).sum(axis=(1, 2)))
    if not terms.any():
        return 0.0, np.nan
    return terms.trace() / np.sum(influence**2), terms.trace() ** 2 / np.square(terms).sum()


def _spread(own: np.ndarray, residuals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Estimate each coefficient's standard deviation from the people whose trials determine it."""
    inverse = np.array([invert(rows) for rows in own])
    known = np.abs(np.diagonal(inverse @ own, axis1=1, axis2=2) - 1) < 1e-6
    known &= known.sum(axis=0) > 1
    noise = np.where(known, noise[:, None] * np.square(inverse).sum(axis=2), 1.0)
    excess, variance = np.square(inverse @ residuals)[..., 0] - noise, np.zeros(own.shape[2])
    for _ in range(_ROUNDS):
        weights = known / (noise + variance) ** 2
        total = np.where(known.any(axis=0), weights.sum(axis=0), 1.0)
        variance = np.maximum((weights * excess).sum(axis=0) / total, 0)
    return np.where(known.any(axis=0), np.sqrt(variance), np.nan)
