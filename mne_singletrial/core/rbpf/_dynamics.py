"""How far each mode of a bump varies over trials, and how much of that lasts to the next trial."""

import numpy as np

_PERSISTENCES = np.array([0.0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99])
_PERSISTENCE_PRIOR = np.array([8.0, 4, 1, 1, 1, 1, 1, 1])
_SPREADS = np.geomspace(0.02, 3.5, 24)  # in units of the prior's scale


def estimate_dynamics(
    shift: np.ndarray, precision: np.ndarray, gaps: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Learn first-order autoregressive processes from noisy looks at them.

    The result is a posterior mean over a grid, with each process's level integrated out. Maximum
    likelihood would often give a spread of 0 in weak data, and so intervals of no width.

    Parameters
    ----------
    shift, precision : ndarray, shape (n_trials, n_modes)
        Each look, as its value times its precision, and its precision, which may be 0.
    gaps : ndarray of int, shape (n_trials,)
        The number of trials since the previous look.
    scale : ndarray, shape (n_modes,)
        The scale of each spread's half-normal prior.

    Returns
    -------
    spread : ndarray, shape (n_modes,)
        The standard deviation over trials.
    persistence : ndarray, shape (n_modes,)
        The correlation between neighbouring trials.
    """
    # Axes: mode, spread, persistence.
    stationary = (scale[:, None, None] * _SPREADS[:, None]) ** 2 * np.ones(len(_PERSISTENCES))
    precision = np.maximum(precision, 1e-9 / scale**2)
    noise = (1 / precision)[..., None, None]
    # One Kalman filter runs on the values and one on a constant, which estimates the level.
    looks = np.stack([shift / precision, np.ones_like(shift)], axis=1)[..., None, None]
    state, variance = np.zeros((2, *stationary.shape)), stationary
    products, deviance = np.zeros((2, *state.shape)), np.zeros(stationary.shape)
    for look, look_noise, gap in zip(looks, noise, gaps, strict=True):
        kept = _PERSISTENCES**gap
        state *= kept
        variance = stationary + kept**2 * (variance - stationary)
        total = variance + look_noise
        innovation = look - state
        weighted = innovation / total
        products += innovation[:, None] * weighted
        deviance += np.log(total)
        state += variance * weighted
        variance = variance * look_noise / total
    deviance += products[0, 0] - products[0, 1] ** 2 / products[1, 1] + np.log(products[1, 1])

    log_prior = (np.log(_SPREADS) - _SPREADS**2 / 2)[:, None] + np.log(_PERSISTENCE_PRIOR)
    weights = log_prior - deviance / 2
    weights = np.exp(weights - weights.max(axis=(1, 2), keepdims=True))
    weights *= stationary / weights.sum(axis=(1, 2), keepdims=True)
    variance = weights.sum(axis=(1, 2))
    return np.sqrt(variance), np.sqrt((weights * _PERSISTENCES**2).sum(axis=(1, 2)) / variance)
