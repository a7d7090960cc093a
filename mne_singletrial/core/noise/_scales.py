"""Noise whose variance differs between trials: a scale mixture of Gaussians, or Student's t."""

import numpy as np
from scipy.special import betaln

_DOFS = (3.0, 4.0, 6.0, 10.0, 30.0)  # from the heaviest tails of finite variance to nearly Gaussian
_N_UPDATES = 6

Values = np.ndarray | float


def pool_variance(sample: Values, dof: Values, prior: Values, prior_dof: float) -> np.ndarray:
    """Combine a sample variance with a prior one, each weighted by its degrees of freedom.

    Under a scaled inverse chi-squared prior, this is one over the posterior mean of the precision.
    """
    return np.asarray((dof * sample + prior_dof * prior) / (dof + prior_dof))


def noise_scales(
    power: np.ndarray, dof: Values, trial_share: Values, trial_dof: float, part_dof: float
) -> np.ndarray:
    """Give the noise scale of each (trial, part), where a part is a band or a source.

    ``power`` (trial, part) is the whitened residuals' mean square, on ``dof`` degrees of freedom.
    A part's prior is its trial's scale, worth ``part_dof``, and a trial's is 1, worth
    ``trial_dof``. Parts get noisy together, so each tells its trial only ``trial_share``.
    """
    shares = np.broadcast_to(trial_share, power.shape[1])
    trial = pool_variance(power @ shares / shares.sum(), shares.sum(), 1, trial_dof)
    return pool_variance(power, dof, trial[:, None], part_dof)


def student_variance(values: np.ndarray, dof: float) -> np.ndarray:
    """Find the squared scale of each column by maximum likelihood, about a centre of zero."""
    squares = values**2
    variance = squares.mean(axis=0)
    if np.isinf(dof):
        return variance
    variance = np.maximum(2 * np.median(squares, axis=0), 1e-12 * variance)
    for _ in range(_N_UPDATES):
        # Dividing by the sum of the weights has EM's fixed point, and reaches it sooner.
        weights = 1 / (dof + squares / np.where(variance > 0, variance, 1))
        variance = (weights * squares).sum(axis=0) / weights.sum(axis=0)
    return variance


def best_dof(values: np.ndarray) -> float:
    """Choose Student's degrees of freedom by likelihood; each column has a scale of its own."""
    values, deviance = values[:, values.any(axis=0)], []
    for dof in _DOFS:
        variance = dof * student_variance(values, dof)
        tails = (dof + 1) * np.log1p(values**2 / variance)
        deviance.append(np.sum(tails + np.log(variance) + 2 * betaln(dof / 2, 0.5)))
    return _DOFS[np.argmin(deviance)]
