"""Priors and constraints on the mean bumps and the locked part, and one step towards their fit."""

import numpy as np
from scipy.optimize import nnls

from ._bumps import DELAY, FRONTAL, LATENCY, MAX_WIDTH, MIN_WIDTH, WIDTH, Span
from ._model import PairModel, locked_centres, trust_factor

MIN_GAP = 0.02  # s by which the mean P3a leads the mean P3b, at both channels
_WIDTH, _WIDTH_SD = 0.05, 0.03  # s
_DELAY_SD = 0.007  # s
_AMPLITUDE_SD = 1.5, 0.6  # at the channel where a bump is largest, and at the other
# Standard deviation of the locked part before, inside and after the window. Inside, it must stay
# small or it would replace the bumps.
_LOCKED_START = np.array([0.2, 0.02, 0.1])
_LOCKED_MIN, _LOCKED_MAX = 1e-3, np.array([3.0, 0.15, 3.0])


class EffectsPrior:
    """A Gaussian prior on the fixed effects. The locked part's size follows the evidence."""

    def __init__(self, span: Span, delay: float | None) -> None:
        self.window, self.delay = span.window, delay
        self.zone = np.tile(np.searchsorted(span.window, locked_centres(span)), 2)
        self.locked_sd = _LOCKED_START

    def moments(self, kinds: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Give the centre and the precision of every fixed effect."""
        tmin, tmax = self.window
        delay, delay_sd = (0.0, _DELAY_SD) if self.delay is None else (self.delay, 1e-6)
        centre = [[(tmin + tmax) / 2, _WIDTH, 0, 0, delay]] * len(kinds)
        sd = [[tmax - tmin, _WIDTH_SD, *np.roll(_AMPLITUDE_SD, kind), delay_sd] for kind in kinds]
        return (
            np.append(centre, np.zeros(len(self.zone))),
            np.append(sd, self.locked_sd[self.zone]) ** -2.0,
        )

    def adapt(self, model: PairModel) -> None:
        """Resize the locked part by MacKay's rule, a zone at a time: its power over its dof."""
        variance = model.covariance.diagonal()[model.mean.size :]
        dof = np.bincount(self.zone, 1 - variance / self.locked_sd[self.zone] ** 2, 3)
        power = np.bincount(self.zone, model.locked**2, 3)
        self.locked_sd = np.sqrt(power / np.maximum(dof, 1e-9)).clip(_LOCKED_MIN, _LOCKED_MAX)


def flatten(model: PairModel) -> np.ndarray:
    """Join the mean bumps and the locked part into one vector."""
    return np.append(model.mean, model.locked)


def update(
    model: PairModel, prior: EffectsPrior, information: np.ndarray, score: np.ndarray
) -> None:
    """Take one constrained Gauss-Newton step, in place."""
    centre, precision = prior.moments(model.kinds)
    effects, n_mean = flatten(model), model.mean.size
    model.covariance = np.linalg.inv(information + np.diag(precision))
    step = model.covariance @ (score + precision * (centre - effects))

    rows, bounds = _constraints(model)
    shortfall = bounds - rows @ (effects + step)[:n_mean]
    if (shortfall > 0).any():
        # The quadratic programme's dual is a non-negative least-squares problem.
        direction = model.covariance[:, :n_mean] @ rows.T
        gram = rows @ direction[:n_mean]
        scale = np.sqrt(gram.diagonal())
        root = np.linalg.cholesky(gram / np.outer(scale, scale) + 1e-8 * np.eye(len(gram)))
        multipliers = nnls(root.T, np.linalg.solve(root, shortfall / scale), maxiter=1000)[0]
        step += direction @ (multipliers / scale)

    step *= trust_factor(model.mean, step[:n_mean].reshape(-1, 5))
    model.mean = model.mean + step[:n_mean].reshape(-1, 5)
    model.locked = model.locked + step[n_mean:]


def _constraints(model: PairModel) -> tuple[np.ndarray, np.ndarray]:
    """Give rows and bounds such that ``rows @ mean.ravel() >= bounds`` must hold."""
    unit = np.eye(model.mean.size).reshape(len(model.kinds), 5, -1)
    tmin, tmax = model.span.window
    rules = []
    for bump, kind in zip(unit, model.kinds, strict=True):
        main, other = bump[FRONTAL + kind], bump[FRONTAL + 1 - kind]
        rules += [(bump[LATENCY], tmin), (-bump[LATENCY], -tmax)]
        rules += [(bump[WIDTH], MIN_WIDTH), (-bump[WIDTH], -MAX_WIDTH)]
        # Against an average reference a bump can be negative at the other channel.
        rules += [(main - other, 0.0), (main + other, 0.0)]
    if len(unit) == 2:
        gap = unit[1, LATENCY] - unit[0, LATENCY]
        rules += [(gap - bump[DELAY], MIN_GAP) for bump in unit]
    return np.array([row for row, _ in rules]), np.array([bound for _, bound in rules])
