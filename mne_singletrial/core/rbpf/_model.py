"""The nonlinear mixed model of one pair of channels, and its linearisation around each trial.

    trial = bumps(mean + this trial's deviation) + locked part + noise

The locked part is what the average holds besides the bumps: N1, P2, a slow wave. It and the mean
are the fixed effects. Amplitudes are in units of the average's peak.
"""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core.noise._scales import pool_variance
from mne_singletrial.core.noise._spectrum import whitening_matrix
from ._bumps import (
    DELAY,
    FRONTAL,
    LATENCY,
    MAX_WIDTH,
    MIN_WIDTH,
    PARIETAL,
    WIDTH,
    Span,
    linearize,
    unit_bumps,
)

_LOCKED_WIDTH = 0.025  # s; also the distance between the locked part's Gaussians
_LOCKED_START = 0.05  # s; nothing cortical follows the stimulus sooner
_TRIAL_DOF = 30  # what the other trials say of one trial's noise scale, in coefficients
_LEAST_SCALE = 0.6  # so that a trial is never trusted much more than the noise's floor allows
_DAMPING = 0.7  # the longest share of a Gauss-Newton step
_MAX_MOVE = np.array([0.5, 0.25])  # of the width, for a latency and for a width, in one step


def locked_centres(span: Span) -> np.ndarray:
    """Give the times of the Gaussians that make up the locked part at each channel."""
    start = max(span.nodes[0], min(_LOCKED_START, span.window[0]))
    return np.arange(start, span.nodes[-1] + _LOCKED_WIDTH / 2, _LOCKED_WIDTH)


@dataclass
class PairModel:
    """A bump's random effects are four *modes*: latency, width, gain and front-back balance."""

    span: Span
    kinds: tuple[int, ...]
    spectrum: np.ndarray  # (n_cosines, 2, 2)
    mean: np.ndarray  # (n_bumps, 5)
    locked: np.ndarray  # (2 * n_centres,)
    sd: np.ndarray  # (n_bumps, 4) standard deviation of each mode over trials
    autocorrelation: np.ndarray  # (n_bumps, 4) its correlation from one trial to the next
    # Covariance of the errors in ``mean`` and ``locked``, flattened and joined.
    covariance: np.ndarray

    def patterns(self) -> np.ndarray:
        """Give the amplitudes (rows) of gain and balance (columns), shape (n_bumps, 2, 2)."""
        angle = np.arctan2(self.mean[:, PARIETAL], self.mean[:, FRONTAL])
        cos, sin = np.cos(angle), np.sin(angle)
        return np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)

    def loadings(self) -> np.ndarray:
        """Give the parameters' change for one SD of each mode, (5 * n_bumps, 4 * n_bumps)."""
        n_bumps = len(self.kinds)
        loadings = np.zeros((n_bumps, 5, n_bumps, 4))
        for bump, pattern in enumerate(self.patterns()):
            loadings[bump, :2, bump, :2] = np.eye(2)
            loadings[bump, 2:4, bump, 2:] = pattern
        return (loadings * self.sd).reshape(5 * n_bumps, -1)

    def projection(self) -> np.ndarray:
        """Give the matrix that takes a waveform at the nodes to whitened coefficients."""
        return np.kron(np.eye(2), self.span.cosines) @ whitening_matrix(self.spectrum)

    def locked_basis(self) -> np.ndarray:
        """Give the locked part's Gaussians at the nodes, shape (2 * n_centres, 2 * n_nodes)."""
        centres = locked_centres(self.span)
        return np.kron(np.eye(2), unit_bumps(self.span.nodes, centres, np.array(_LOCKED_WIDTH)))

    def whiten(self, coefficients: np.ndarray) -> np.ndarray:
        """Take the locked part out of trials, shape (n, 2, n_cosines), and whiten the rest."""
        white = coefficients.reshape(len(coefficients), -1) @ whitening_matrix(self.spectrum)
        return white - self.locked @ self.locked_basis() @ self.projection()


def trust_factor(bumps: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Give the share of a Gauss-Newton step that keeps the bumps within linear reach."""
    reach = np.abs(step[..., : WIDTH + 1]) / (_MAX_MOVE * bumps[..., WIDTH, None])
    return 1 / np.maximum(reach.max(axis=(-2, -1)), 1 / _DAMPING)


class LocalFit:
    """A Gaussian approximation to each trial's posterior, blind to the trial's neighbours.

    The model is learned from this approximation, and it tells the particles where to look.
    """

    def __init__(self, model: PairModel, coefficients: np.ndarray, n_steps: int) -> None:
        n_trials = len(coefficients)
        self.coefficients = coefficients
        self.bumps = np.tile(model.mean, (n_trials, 1, 1))
        self.blur = np.tile(model.sd[:, LATENCY] ** 2, (n_trials, 1))
        self.noise_scale = np.ones(n_trials)
        for _ in range(n_steps):
            self.step(model)

    def step(self, model: PairModel) -> None:
        """Take one damped Gauss-Newton step in every trial."""
        n_trials, projection = len(self.bumps), model.projection()
        self.bumps[..., DELAY] = model.mean[:, DELAY]
        waveform, jacobian = linearize(model.span.nodes, model.kinds, self.bumps, self.blur)
        self.weight = weight = self.noise_scale[:, None] ** -0.5
        # These two have white noise of variance 1 along their last axis.
        self.residual = weight * (model.whiten(self.coefficients) - waveform @ projection)
        self.jacobian = weight[..., None] * (jacobian @ projection)
        from_mean = (self.bumps - model.mean).reshape(n_trials, 1, -1) @ self.jacobian
        from_mean += self.residual[:, None]

        # The modes, in units of their SD, have a standard normal prior.
        loadings = model.loadings()
        self.design = loadings.T @ self.jacobian
        information = self.design @ self.design.mT
        self.mode_covariance = np.linalg.inv(information + np.eye(information.shape[1]))
        self.modes = (self.mode_covariance @ (self.design @ from_mean.mT))[..., 0]
        self.covariance = loadings @ self.mode_covariance @ loadings.T
        self.blur = self.covariance.diagonal(axis1=1, axis2=2)[:, LATENCY::5]

        move = model.mean + (self.modes @ loadings.T).reshape(self.bumps.shape) - self.bumps
        self.bumps += trust_factor(self.bumps, move)[:, None, None] * move
        self.bumps[..., LATENCY] = self.bumps[..., LATENCY].clip(*model.span.window)
        self.bumps[..., WIDTH] = self.bumps[..., WIDTH].clip(MIN_WIDTH, MAX_WIDTH)
        n_fitted = self.modes.shape[1] - np.trace(self.mode_covariance, axis1=1, axis2=2)
        squares = self.noise_scale * (np.vecdot(self.residual, self.residual) + n_fitted)
        dof = self.residual.shape[1]
        self.noise_scale = pool_variance(squares / dof, dof, 1, _TRIAL_DOF).clip(_LEAST_SCALE)

    def sensitivity(self, model: PairModel) -> np.ndarray:
        """Differentiate each trial's parameters by the fixed effects: (n, 5 * n_bumps, effect).

        A trial follows an error in the mean only as far as its own data fail to correct it.
        """
        locked = self.jacobian @ (model.locked_basis() @ model.projection()).T
        overlap = [self.jacobian @ self.jacobian.mT, self.weight[..., None] * locked]
        corrected = self.covariance @ np.concatenate(overlap, axis=-1)
        return np.eye(*corrected.shape[1:]) - corrected
