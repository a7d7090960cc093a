"""A component's own wave: a Gaussian whose two sides differ in width."""

from dataclasses import dataclass, replace

import numpy as np

from ._priors import Priors
from ._reduction import Reduction
from ._search import N_STEPS

_REACH = 2  # of the bump on either side, in window lengths
# Bounds on the centre, the log width and the skew. A narrower bump is finer than the cosines.
_LOWEST = np.array([-0.3, np.log(1 / 35), -1.5])
_HIGHEST = np.array([0.3, np.log(0.8), 1.5])
_TRUST = 0.4  # the longest step: in widths for the centre, and as it is for the others
_TAIL = 7  # widths, beyond which it is under 1e-10 and is left out of the products
_GAIN_SD = 0.5  # a vague prior that keeps the step finite where the bump has no height


@dataclass(frozen=True)
class Bump:
    """A wave with a peak of 1."""

    anchor: float  # s; the time of the average's peak, and the parameters' origin
    length: float  # s; the window's, and their unit
    parameters: np.ndarray  # centre, the two sides' mean log width, and log(fall / rise)

    @classmethod
    def expected(cls, anchor: float, length: float, priors: Priors) -> "Bump":
        """Make the bump at the prior mean."""
        return cls(anchor, length, _prior(priors)[0][1:])

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Evaluate at ``times`` from the lock time, in a trial that is not shifted."""
        return self._shape(times)[0]

    def derivatives(self, times: np.ndarray) -> np.ndarray:
        """Differentiate by a gain and by the parameters: (4, ...). The first is the wave."""
        wave, z, width, side = self._shape(times)
        return np.array([wave, wave * z / width, wave * z**2, 0.5 * wave * z**2 * side])

    def _shape(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        centre, log_width, skew = self.parameters
        lags = (times - self.anchor) / self.length
        side = np.sign(lags - centre)
        width = np.exp(log_width + 0.5 * skew * side)
        z = (lags - centre) / width
        taper = np.minimum(2 * np.maximum(_REACH - np.abs(lags), 0), np.abs(z) < _TAIL)
        return np.exp(-0.5 * z**2) * taper, z, width, side

    def moved(self, step: np.ndarray) -> "Bump":
        """Add ``step`` to the parameters, within their bounds."""
        return replace(self, parameters=np.clip(self.parameters + step, _LOWEST, _HIGHEST))


class TemplateGrid:
    """Reduces a bump to cosines, at each of ``delays``, which are ``length / N_STEPS`` apart."""

    def __init__(self, space: Reduction, bump: Bump, delays: np.ndarray) -> None:
        step, reach = bump.length / N_STEPS, _REACH * N_STEPS
        self._times = bump.anchor + step * np.arange(-reach, reach + 1)
        times = bump.anchor + delays[0] + step * np.arange(-reach, len(delays) + reach)
        # Another component's short window may have brought in cosines too fast for this grid.
        self._weights = space.integrate(times, step) * (space.frequencies < 0.4 / step)
        self._used = np.searchsorted(times, [space.start - step, space.stop + step])
        self._n_points = len(delays)

    def templates(self, bump: Bump) -> np.ndarray:
        """Give the bump as (cosine, point)."""
        return self._reduce(bump(self._times)[None])[0]

    def derivatives(self, bump: Bump) -> np.ndarray:
        """Give ``bump.derivatives`` as (4, cosine, point). The first are the templates."""
        return self._reduce(bump.derivatives(self._times))

    def _reduce(self, waves: np.ndarray) -> np.ndarray:
        """Reduce waves at every delay, over the times that the first reaches at any."""
        n_points, (alive,) = self._n_points, np.nonzero(waves[0])
        first, stop = max(alive[0], self._used[0]), min(alive[-1] + n_points, self._used[1])
        stop = max(first, stop)
        padded = np.zeros((len(waves), len(self._weights) + n_points))
        padded[:, n_points : n_points + waves.shape[1]] = waves
        # Row t, column p of this view is the wave at t - p.
        item, steps = padded.itemsize, (len(waves), stop - first, n_points)
        strides = padded.strides[0], item, -item
        delayed = np.ndarray(steps, float, padded, item * (n_points + first), strides)
        return self._weights[first:stop].T @ delayed.copy()


def bump_step(
    bump: Bump, derivatives: np.ndarray, information: np.ndarray, score: np.ndarray, priors: Priors
) -> np.ndarray:
    """Give a Gauss-Newton step on ``sum(score * templates - information * templates**2 / 2)``.

    ``information`` and ``score`` (cosine, point) are sums over trials of the expected squared
    amplitude and of the expected amplitude times the data, both weighted by the noise precision.
    """
    mean, sd = _prior(priors)
    flat = derivatives.reshape(len(mean), -1)
    hessian = (flat * information.ravel()) @ flat.T + np.diag(sd**-2.0)
    gradient = flat @ (score - information * derivatives[0]).ravel()
    step = np.linalg.solve(hessian, gradient - (np.r_[0, bump.parameters] - mean) / sd**2)[1:]
    units = np.array([np.exp(bump.parameters[1]), 1, 1])
    return step / max(1, np.abs(step / units).max() / _TRUST)


def bump_covariance(
    derivatives: np.ndarray,
    expected: np.ndarray,
    precision: np.ndarray,
    priors: Priors,
    inflation: float = 1.0,
) -> np.ndarray:
    """Give the covariance of the gain and the parameters that the trials' posteriors leave out.

    ``expected`` (point, trial) is probability times amplitude, so trials of uncertain latency blur
    what they say. ``precision`` (cosine, trial) is that of the noise along the pattern, and
    ``inflation`` multiplies the variance of its average.
    """
    seen = (derivatives @ expected * np.sqrt(precision)).reshape(len(derivatives), -1)
    own, prior = seen @ seen.T, np.diag(_prior(priors)[1] ** -2.0)
    # The chains already hold the doubt about gain and centre that a known shape would leave.
    return np.linalg.inv(own / inflation + prior) - np.diag([1, 1, 0, 0] / np.diag(own + prior))


def _prior(priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and standard deviation of the change in gain, and of the parameters."""
    mean = np.array([0, 0, np.log(priors.width), priors.skew])
    return mean, np.array([_GAIN_SD, priors.centre_sd, priors.width_sd, priors.skew_sd])


def timing_band(frequencies: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Weigh frequencies by the power spectrum of the slope of Gaussians of ``widths`` seconds."""
    squares = (2 * np.pi * widths[:, None] * frequencies) ** 2
    spectra = squares * np.exp(squares[:, :1] - squares)
    return np.mean(spectra / spectra.sum(1, keepdims=True), axis=0)
