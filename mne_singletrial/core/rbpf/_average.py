"""Fit bumps to the average response, and decide which of them are there."""

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from mne_singletrial.core.noise._spectrum import whitening_matrix
from ._bumps import FRONTAL, LATENCY, WIDTH, Span, linearize, unit_bumps
from ._model import PairModel
from ._prior import MIN_GAP, EffectsPrior, flatten, update

# The drop in chi-squared that the first and the second bump must bring. Noise alone brings it in
# a few recordings of 100. The second has less room to search, so its penalty is lower.
_PENALTIES = np.array([12.0, 9.0])
_SHAPE_SD = np.array([0.06, 0.02, 0.005])  # of a bump's Gram-Charlier terms of order 3 to 5
_START_WIDTHS = (0.025, 0.045, 0.08)  # s
_START_LATENCIES = 25
_ITERATIONS = 20


def choose_bumps(
    span: Span, average: np.ndarray, spectrum: np.ndarray, n_trials: int, prior: EffectsPrior
) -> tuple[PairModel | None, PairModel]:
    """Fit the average with both bumps, either one or none, and keep the best for its penalty.

    ``average`` (2, cosine) is the mean of ``n_trials`` whose covariance is ``spectrum``. Give the
    chosen model, None if neither bump can be told from noise, and the one with both bumps. Under
    that one, the ``prior``'s locked part is resized in place.
    """
    target = np.sqrt(n_trials) * average.ravel() @ whitening_matrix(spectrum)
    both = _start(span, (0, 1), spectrum, target, n_trials, prior)
    _refine(both, target, n_trials, prior, adapt=True)
    # The locked part's size is now known, and may favour another start.
    fits = [(both, _refine(both, target, n_trials, prior))]
    for kinds in (0, 1), (0,), (1,):
        model = _start(span, kinds, spectrum, target, n_trials, prior)
        fits.append((model, _refine(model, target, n_trials, prior)))
    both, cost_of_both = min(fits[:2], key=lambda fit: fit[1])
    single, cost_of_single = min(fits[2:], key=lambda fit: fit[1])
    nothing = target @ _precision_of_average(both, n_trials, prior) @ target

    first, second = _PENALTIES * (1 + 2 / n_trials)  # few trials know their own noise poorly
    if first + min(cost_of_single, cost_of_both + second) >= nothing:
        return None, both
    # A second bump must do more than make the first one lopsided.
    cost_of_single -= _gain_from_shape(single, target, n_trials, prior)
    return (both if cost_of_both + second < cost_of_single else single), both


def _gain_from_shape(
    model: PairModel, target: np.ndarray, n_trials: int, prior: EffectsPrior
) -> float:
    """Give the drop in chi-squared if one bump may be skewed or flat, alike at both channels."""
    residual, design = _linear_model(model, target, n_trials)
    nodes, bump = model.span.nodes, model.mean[0]
    wave = linearize(nodes, model.kinds, model.mean[None], np.zeros((1, 1)))[0]
    lag = np.tile((nodes - bump[LATENCY]) / bump[WIDTH], 2)
    shapes = wave * hermevander(lag, 5).T[3:] * _SHAPE_SD[:, None]
    shapes = np.sqrt(n_trials) * shapes @ model.projection()
    # Only what the bump's own parameters and the locked part cannot do is new.
    inner = design @ design.T + np.diag(prior.moments(model.kinds)[1])
    overlap = design @ shapes.T
    information = shapes @ shapes.T - overlap.T @ np.linalg.solve(inner, overlap)
    score = shapes @ residual
    return float(score @ np.linalg.solve(information + np.eye(len(score)), score))


def _linear_model(
    model: PairModel, target: np.ndarray, n_trials: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the whitened average's residual, and the fit's derivative by each fixed effect."""
    projection, basis = np.sqrt(n_trials) * model.projection(), model.locked_basis()
    sharp = np.zeros((1, len(model.kinds)))
    wave, jacobian = linearize(model.span.nodes, model.kinds, model.mean[None], sharp)
    residual = target - (wave[0] + model.locked @ basis) @ projection
    return residual, np.vstack([jacobian[0], basis]) @ projection


def _precision_of_average(model: PairModel, n_trials: int, prior: EffectsPrior) -> np.ndarray:
    """Invert the whitened average's covariance, with the locked part counted as noise."""
    root = prior.locked_sd[prior.zone, None] * model.locked_basis() @ model.projection()
    return np.linalg.inv(np.eye(root.shape[1]) + n_trials * root.T @ root)


def _start(
    span: Span,
    kinds: tuple[int, ...],
    spectrum: np.ndarray,
    target: np.ndarray,
    n_trials: int,
    prior: EffectsPrior,
) -> PairModel:
    """Try every latency and width on a coarse grid, with amplitudes by least squares."""
    n_bumps = len(kinds)
    centre, precision = prior.moments(kinds)
    model = PairModel(
        span,
        kinds,
        spectrum,
        mean=centre[: 5 * n_bumps].reshape(-1, 5),
        locked=centre[5 * n_bumps :],
        sd=np.zeros((n_bumps, 4)),
        autocorrelation=np.zeros((n_bumps, 4)),
        covariance=np.diag(1 / precision),
    )
    grid = np.array(list(product(np.linspace(*span.window, _START_LATENCIES), _START_WIDTHS)))
    atoms = np.kron(np.eye(2), unit_bumps(span.nodes, *grid.T)) @ model.projection()
    weighted = atoms @ _precision_of_average(model, n_trials, prior)
    grams, scores = n_trials * weighted @ atoms.T, np.sqrt(n_trials) * weighted @ target

    choices = np.indices((len(grid),) * n_bumps).reshape(n_bumps, -1).T
    choices = choices[(np.diff(grid[choices, 0]) >= MIN_GAP).all(axis=1)]
    index = (choices[..., None] + [0, len(grid)]).reshape(len(choices), -1)
    ridge = precision[: 5 * n_bumps].reshape(-1, 5)[:, FRONTAL : FRONTAL + 2]
    gram, score = grams[index[:, :, None], index[:, None]] + np.diag(ridge.ravel()), scores[index]
    amplitudes = np.linalg.solve(gram, score[..., None]).reshape(len(choices), n_bumps, 2)
    for bump, kind in enumerate(kinds):
        main, other = amplitudes[:, bump, kind], amplitudes[:, bump, 1 - kind]
        main[:] = np.maximum(np.maximum(main, (main + other) / 2), 1e-3)
        other[:] = other.clip(-main, main)
    flat = amplitudes.reshape(score.shape)
    best = np.argmax(np.vecdot(flat, 2 * score - (gram @ flat[..., None])[..., 0]))
    model.mean[:, :4] = np.hstack([grid[choices[best]], amplitudes[best]])
    return model


def _refine(
    model: PairModel, target: np.ndarray, n_trials: int, prior: EffectsPrior, *, adapt: bool = False
) -> float:
    """Improve the fit in place, and return the lowest penalised chi-squared on the way."""
    best = np.inf, model.mean, model.locked
    for _ in range(_ITERATIONS):
        residual, design = _linear_model(model, target, n_trials)
        centre, precision = prior.moments(model.kinds)
        cost = residual @ residual + precision @ (flatten(model) - centre) ** 2
        settled = abs(cost - best[0]) < 0.01
        if adapt or cost < best[0]:
            best = cost, model.mean, model.locked
        if settled:
            break
        update(model, prior, design @ design.T, design @ residual)
        if adapt:
            prior.adapt(model)
    cost, model.mean, model.locked = best
    return float(cost)
