"""A component's waveform: a lopsided bump, plus whatever smooth departure the data support."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_singletrial.core._memory import blocks
from mne_singletrial.core._tracker._space import Space

N_STEPS = 60  # of the latency grid across a window
_REACH = 2  # of the shape on either side of its peak, in window lengths
_WIDTHS = (1 / 35, 0.8)  # limits on the rise and the fall, in window lengths
_USUAL_WIDTH, _WIDTH_SPREAD, _SKEW_SPREAD = 0.18, 0.6, 0.4
_KNOTS = np.arange(-4.0, 6.0)  # of the departure, in rises or falls from the centre
_DEPARTURES = np.array([0.01, 0.03, 0.08, 0.2])  # its possible sizes, relative to the peak
_MOST_DEPARTURE = 0.5  # so that no side lobe outgrows the peak
_N_BUMP = 4  # parameters: gain, centre, mean log width, log of fall over rise


@dataclass(frozen=True)
class Shape:
    """A waveform with a peak of 1 at lag 0.

    Attributes
    ----------
    length : float
        The window's length in seconds: the unit of time for the parameters.
    parameters : ndarray
        The bump's parameters, then the departure's coefficients.
    departure : float
        The size of departure from the bump that the data support.
    """

    length: float
    parameters: np.ndarray
    departure: float = 0.0

    @classmethod
    def bump(cls, length: float, width: float) -> "Shape":
        """Make a Gaussian whose standard deviation is ``width`` seconds."""
        return cls(length, np.r_[1, 0, np.log(width / length), 0, np.zeros(len(_KNOTS))])

    @property
    def width(self) -> float:
        """The geometric mean of the bump's rise and fall, in seconds."""
        return float(self.length * np.exp(self.parameters[2]))

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """Evaluate at ``lags`` seconds from the peak."""
        return _evaluate(self.parameters, lags.ravel() / self.length).reshape(lags.shape)

    def stretched(self, factor: float) -> "Shape":
        """Make the same shape, ``factor`` times as wide."""
        parameters = self.parameters.copy()
        parameters[1] *= factor
        parameters[2] += np.log(factor)
        return replace(self, parameters=parameters)


class Placer:
    """Reduces a waveform to its cosine coefficients, with its peak at each of ``latencies``.

    The latencies must be ``length / N_STEPS`` apart.
    """

    def __init__(self, space: Space, latencies: np.ndarray, length: float) -> None:
        step, reach = length / N_STEPS, _REACH * N_STEPS
        self.lags = step * np.arange(-reach, reach + 1)
        times = latencies[0] + step * np.arange(-reach, len(latencies) + reach)
        # Another component's short window may have brought in cosines too fast for this grid.
        self._weights = space.integrate(times, step) * (space.frequencies < 0.4 / step)

    def place(self, waveforms: np.ndarray) -> np.ndarray:
        """Map waveforms (waveform, lag) to templates (waveform, latency, cosine)."""
        windows = sliding_window_view(self._weights, len(self.lags), axis=0).transpose(0, 2, 1)
        return (waveforms @ windows).transpose(1, 0, 2)

    def templates(self, shape: Shape, delay: float = 0.0) -> np.ndarray:
        """Give the templates (latency, cosine) of a shape."""
        return self.place(shape(self.lags - delay)[None])[0]


def update_shape(
    shape: Shape, placer: Placer, energy: np.ndarray, match: np.ndarray
) -> tuple[Shape, float, float]:
    """Take a Gauss-Newton step on ``sum(match * templates - energy * templates**2 / 2)``.

    The peak is free to move and to grow, which lets all trials' latencies and amplitudes move
    together; EM alone would take many steps over that.

    Parameters
    ----------
    shape : Shape
        The current shape.
    placer : Placer
        Turns shapes into templates.
    energy, match : ndarray, shape (n_latencies, n_cosines)
        Sums over trials of the expected squared amplitude, and of the expected amplitude times the
        data, both weighted by the noise precision.

    Returns
    -------
    shape : Shape
        The new shape, with its peak put back to 1 at lag 0.
    delay, gain : float
        The time and the height that the peak had before that.
    """
    start = shape.parameters
    slopes = _slopes(shape, placer).reshape(len(start), -1)
    information = (slopes * energy.ravel()) @ slopes.T
    gradient = slopes @ (match - energy * placer.templates(shape)).ravel()

    usual = np.r_[start[:2], np.log(_USUAL_WIDTH), 0, np.zeros(len(_KNOTS))]
    pull = gradient + information @ (start - usual)
    spreads = np.array([_spreads(size) for size in _DEPARTURES])
    precisions = information + np.eye(len(start)) / spreads[:, None] ** 2
    means = np.linalg.solve(precisions, pull)
    evidence = 0.5 * (means @ pull - np.linalg.slogdet(precisions)[1]) - np.log(spreads).sum(1)
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()

    step = usual + weights @ means - start
    limits = np.r_[0.5, 0.5 * shape.width / shape.length, 0.3, 0.4, np.full(len(_KNOTS), 0.3)]
    parameters = start + step / max(1, np.abs(step / limits).max())
    parameters[2] = np.clip(parameters[2], *np.log(_WIDTHS))
    parameters[3] = np.clip(parameters[3], -1.5, 1.5)
    parameters[_N_BUMP:] = np.clip(parameters[_N_BUMP:], -_MOST_DEPARTURE, _MOST_DEPARTURE)
    (when,), (height,) = _peaks(parameters[None])
    parameters[0] /= height
    parameters[1] -= when
    return Shape(shape.length, parameters, weights @ _DEPARTURES), when * shape.length, height


def peak_uncertainty(
    shape: Shape, placer: Placer, expected: np.ndarray, precision: np.ndarray
) -> tuple[float, float]:
    """Say how far the shape's uncertainty moves its peak, for all trials alike.

    Parameters
    ----------
    shape, placer : Shape, Placer
        The fitted shape, and what turns it into templates.
    expected : ndarray, shape (n_trials, n_latencies)
        Probability times expected amplitude. Trials of uncertain latency blur what they say.
    precision : ndarray, shape (n_trials, n_cosines)
        Of the noise.

    Returns
    -------
    time_sd, height_sd : float
        In seconds, and relative to the peak.
    """
    slopes, information = _slopes(shape, placer), np.diag(_spreads(shape.departure) ** -2.0)
    for part in blocks(len(expected), slopes[:, 0].nbytes):
        seen = (expected[part] @ slopes * np.sqrt(precision[part])).reshape(len(slopes), -1)
        information += seen @ seen.T
    # A pair of points along each axis of the posterior.
    values, axes = np.linalg.eigh(information)
    moves = (axes / np.sqrt(values)).T
    when, height = _peaks(shape.parameters + np.vstack([0 * moves[0], moves, -moves]))
    variances = np.array([np.sum((x[1:] - x[0]) ** 2) / 2 for x in (height, when)])
    # The trials' own intervals hold what would be left if the shape were known.
    height_sd, time_sd = np.sqrt(np.maximum(variances - 1 / np.diag(information)[:2], 0))
    return time_sd * shape.length, height_sd


def _spreads(departure: float) -> np.ndarray:
    """Give the prior standard deviation of each parameter."""
    return np.r_[0.5, 0.15, _WIDTH_SPREAD, _SKEW_SPREAD, np.full(len(_KNOTS), departure)]


def _slopes(shape: Shape, placer: Placer) -> np.ndarray:
    """Differentiate the templates: (parameter, latency, cosine)."""
    n = len(shape.parameters)
    nudged = _evaluate(shape.parameters + 1e-6 * np.eye(n + 1, n, -1), placer.lags / shape.length)
    return np.ascontiguousarray(placer.place((nudged[1:] - nudged[0]) / 1e-6))


def _evaluate(parameters: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Map parameters (..., parameter) and lags (..., lag) in window lengths to values."""
    gain, centre, width, skew = np.moveaxis(parameters[..., :_N_BUMP, None], -2, 0)
    position = (lags - centre) / np.exp(width + 0.5 * skew * np.sign(lags - centre))
    knots = np.exp(-0.5 * ((position[..., None] - _KNOTS) / 0.8) ** 2)
    departure = (knots @ parameters[..., _N_BUMP:, None])[..., 0]
    taper = np.clip(2 * (_REACH - np.abs(lags)), 0, 1)
    return gain * taper * (np.exp(-0.5 * position**2) + departure)


def _peaks(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the time and height of each shape's peak, by a narrowing grid search."""
    rows = np.arange(len(parameters))
    when, reach = parameters[:, 1], 1.2 * np.exp(parameters[:, 2])
    for _ in range(3):
        lags = when[:, None] + reach[:, None] * np.linspace(-1, 1, 17)
        values = _evaluate(parameters, lags)
        when, reach = lags[rows, values.argmax(1)], reach / 8
    return when, values.max(1)
