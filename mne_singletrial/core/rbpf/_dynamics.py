"""How far each mode of a bump varies over trials, and how much of that lasts to the next trial."""

import numpy as np
from scipy.special import softmax

_AUTOCORRELATIONS = np.array([0.0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99])
_AUTOCORRELATION_PRIOR = np.array([8.0, 4, 1, 1, 1, 1, 1, 1])  # jitter is likelier than drift
_SDS = np.geomspace(0.02, 3.5, 24)  # in units of the prior's scale


def estimate_dynamics(
    scores: np.ndarray, precision: np.ndarray, gaps: np.ndarray, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the SD and lag-one autocorrelation of AR(1) processes, from noisy observations.

    Each (trial, mode) has a ``precision``, which may be 0, and a score: its value times that. It
    comes ``gaps`` trials after the last. An SD's prior is half-normal, of size ``scale`` (mode,).
    The result is a posterior mean over a grid, with each process's level integrated out. Maximum
    likelihood would often give an SD of 0 in weak data, and so intervals of no width.
    """
    # Axes: mode, sd, autocorrelation.
    stationary = (scale[:, None, None] * _SDS[:, None]) ** 2 * np.ones(len(_AUTOCORRELATIONS))
    precision = np.maximum(precision, 1e-9 / scale**2)
    noise = (1 / precision)[..., None, None]
    # One Kalman filter runs on the values and one on a constant, which estimates the level.
    values = np.stack([scores / precision, np.ones_like(scores)], axis=1)[..., None, None]
    state, variance = np.zeros((2, *stationary.shape)), stationary
    products, deviance = np.zeros((2, *state.shape)), np.zeros(stationary.shape)
    for value, value_noise, gap in zip(values, noise, gaps, strict=True):
        kept = _AUTOCORRELATIONS**gap
        state *= kept
        variance = stationary + kept**2 * (variance - stationary)
        total = variance + value_noise
        innovation = value - state
        weighted = innovation / total
        products += innovation[:, None] * weighted
        deviance += np.log(total)
        state += variance * weighted
        variance = variance * value_noise / total
    deviance += products[0, 0] - products[0, 1] ** 2 / products[1, 1] + np.log(products[1, 1])

    log_prior = (np.log(_SDS) - _SDS**2 / 2)[:, None] + np.log(_AUTOCORRELATION_PRIOR)
    weights = stationary * softmax(log_prior - deviance / 2, axis=(1, 2))
    variance = weights.sum(axis=(1, 2))
    return np.sqrt(variance), np.sqrt((weights * _AUTOCORRELATIONS**2).sum(axis=(1, 2)) / variance)
