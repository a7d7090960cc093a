"""Kalman filtering and smoothing of many independent scalar random walks at once.

One change of coordinates brings the model of ``_state_space`` into this form (see
``_models``). The noise variance of an ordinary trial is the unit of every variance here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mne_singletrial.core._memory import blocks

INITS = ("diffuse", "backward", "two-pass")
_FEW_WALKS = 64  # up to here a prefix scan is quicker than a loop over trials
# The variance of a step after which nothing is known: a diffuse restart, to ten digits.
RESTART = np.array(1e10)

State = tuple[np.ndarray, np.ndarray]  # mean and variance


def advance(state: State, step: np.ndarray, observed: np.ndarray, weight: np.ndarray) -> State:
    """Predict over a step of the given variance, then update; a ``weight`` of 0 only predicts.

    These are equations 13 to 17 of Georgiadis et al. for a scalar, whose gain is P * weight.
    """
    mean, variance = state
    predicted = variance + step
    variance = predicted / (1 + predicted * weight)
    return mean + (variance * weight) * (observed - mean), variance


@dataclass(frozen=True)
class Walks:
    """Walks observed in a series of shape (n_trials, ...), whose other axes the arrays fit."""

    drift: np.ndarray  # (...): the variance of a step of length 1
    steps: np.ndarray  # (n_trials,): the length of the step that leads to each trial
    weights: np.ndarray  # (n_trials, ...): inverse noise variance; all 0 for a missing trial
    breaks: np.ndarray | None = None  # (n_trials,): whether a trial is the first of a later run
    jump: np.ndarray | None = None  # (...): the variance that a break adds; None restarts the walks

    def estimate(self, series: np.ndarray, init: str, smooth: bool) -> None:
        """Overwrite ``series`` with the filtered or smoothed means."""
        head = self._head(init)
        if head is None:
            # The exact diffuse start: all that is known at first is the first usable trial.
            first = self._first_usable()
            series[:first], variances = series[first], self._filtered_variances(None)
        else:
            first, mean = 0, head[1]._last_mean(series[head[0]])
            variances = self._filtered_variances(head[1])
            series[0] = mean + variances[0] * self.weights[0] * (series[0] - mean)

        gains = variances[first + 1 :] * self.weights[first + 1 :]
        _carry(series[first:], np.subtract(1, gains, out=gains))
        if smooth:
            _carry(series[::-1], self._smoothing_gains(variances, head is None)[::-1])

    def variances(self, init: str, smooth: bool) -> np.ndarray:
        """Give the variances of those means. They do not depend on the data."""
        head = self._head(init)
        variances = self._filtered_variances(None if head is None else head[1])
        if smooth:
            gains = self._smoothing_gains(variances.copy(), head is None)
            for t in range(len(gains) - 1, -1, -1):
                step = self._step(t + 1)
                variances[t] = gains[t] * (step + gains[t] * variances[t + 1])
        return variances

    def innovations(self, series: np.ndarray) -> Iterator[State]:
        """Give the prediction error of each usable trial after a start, and its variance."""
        first, restarted = self._first_usable(), False
        state = series[first], 1 / self.weights[first]
        for t in range(first + 1, len(series)):
            step = self._step(t)
            restarted |= self.jump is None and self.breaks is not None and bool(self.breaks[t])
            if self.weights[t].any():
                if not restarted:
                    yield series[t] - state[0], state[1] + step + 1 / self.weights[t]
                restarted = False
            state = advance(state, step, series[t], self.weights[t])

    def likelihood_terms(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        """Give the sums of squared standardised innovations and of log variances, and a count.

        Together, the first two are -2 times each walk's diffuse log likelihood, less a constant.
        """
        squares, logs, count = np.zeros(series.shape[1:]), np.zeros(()), 0
        for innovation, variance in self.innovations(series):
            squares += innovation**2 / variance
            logs, count = logs + np.log(variance), count + 1
        return squares, logs, count

    def _step(self, trial: int) -> np.ndarray:
        """Give the variance of the step that leads to a trial."""
        step = self.drift * self.steps[trial]
        if self.breaks is None or not self.breaks[trial]:
            return step
        return step + (RESTART if self.jump is None else self.jump)

    def _first_usable(self) -> int:
        return int(self.weights.reshape(len(self.weights), -1).any(axis=1).argmax())

    def _after_breaks(self) -> np.ndarray:
        return np.flatnonzero([] if self.breaks is None else self.breaks)

    def _head(self, init: str) -> "tuple[slice, Walks] | None":
        """Give the trials and the walks of the pass that initialises the filter, if any."""
        if init == "diffuse":
            return None
        steps, stop = self.steps, int(np.append(self._after_breaks(), len(self.steps))[0])
        trials = slice(stop)  # of the first run
        if init == "backward":
            # Going backward, the step into a trial is the one that forward leads out of it.
            trials, steps = slice(max(stop // 2 - 1, 0), None, -1), np.roll(steps, -1)
        if not self.weights[trials].any():
            return None
        return trials, Walks(self.drift, steps[trials], self.weights[trials])

    def _last_mean(self, series: np.ndarray) -> np.ndarray:
        first = self._first_usable()
        state = series[first], 1 / self.weights[first]
        for t in range(first + 1, len(series)):
            state = advance(state, self.drift * self.steps[t], series[t], self.weights[t])
        return state[0]

    def _filtered_variances(self, head: "Walks | None") -> np.ndarray:
        shape = np.broadcast_shapes(self.drift.shape, self.weights.shape[1:])
        even = (self.steps == 1).all() and (self.weights == 1).all()
        if head is None and even and not len(self._after_breaks()):
            return _even_variances(np.broadcast_to(self.drift, shape), len(self.steps))
        variances = np.multiply.outer(self.steps, np.broadcast_to(self.drift, shape))
        for trial in self._after_breaks():
            variances[trial] = self._step(trial)
        if head is None:
            start = self._first_usable() + 1
            last = 1 / self.weights[start - 1]
            places = variances[:start].cumsum(axis=0)
            variances[:start] = last + (places[-1] - places)
        else:
            start, last = 0, head._filtered_variances(None)[-1]
        for variance, weight in zip(variances[start:], self.weights[start:], strict=True):
            variance += last
            np.reciprocal(variance, out=variance)
            variance += weight
            last = np.reciprocal(variance, out=variance)
        return variances

    def _smoothing_gains(self, variances: np.ndarray, diffuse: bool) -> np.ndarray:
        """Overwrite filtered variances P with the smoother's gains, P / (P + step): equation 19."""
        gains = variances[:-1]
        ends = {t - 1: gains[t - 1] / (gains[t - 1] + self._step(t)) for t in self._after_breaks()}
        for part in blocks(len(gains), variances[0].nbytes, 2**18):
            gains[part] /= gains[part] + np.multiply.outer(self.steps[1:][part], self.drift)
        for trial, gain in ends.items():
            gains[trial] = gain
        if diffuse:
            gains[: self._first_usable()] = 1
        return gains


def _even_variances(drift: np.ndarray, n_trials: int) -> np.ndarray:
    """Give the diffuse filter's variances for equal steps and no gaps, in closed form.

    After n trials it is 1 - sinh((n - 1) a) / sinh(n a), where cosh(a) = 1 + drift / 2.
    """
    angle = np.maximum(2 * np.arcsinh(np.sqrt(drift) / 2), 1e-100)
    sinh = np.expm1(-2 * np.multiply.outer(np.arange(n_trials + 1), angle))  # up to its growth
    return 1 - np.exp(-angle) * sinh[:-1] / sinh[1:]


def _carry(series: np.ndarray, shares: np.ndarray) -> None:
    """In order and in place, move each trial after the first by its share toward the one before."""
    if series[0].size > _FEW_WALKS:
        change = np.empty_like(series[0])
        for before, now, share in zip(series[:-1], series[1:], shares, strict=True):
            np.subtract(before, now, out=change)
            change *= share
            now += change
        return
    # With few walks the loop itself is the cost. Doubling the reach takes log2(n_trials) passes.
    series[1:] *= 1 - shares
    reach = 1
    while len(shares):
        series[reach:] += shares * series[:-reach]
        shares, reach = shares[reach:] * shares[:-reach], 2 * reach


def effective_trials(drift: float, n_trials: int, smooth: bool) -> float:
    """Count the trials whose plain average removes as much noise as one estimate does.

    The estimate is the smoother's for the middle trial, or the filter's for the last, which is also
    the smoother's. With equal steps the smoother is diagonal in a cosine transform across trials.
    """
    angles = np.pi * np.arange(1, n_trials) / n_trials
    trial = n_trials // 2 if smooth else n_trials - 1
    passed = np.cos(angles * (trial + 0.5)) * drift / (drift + 4 * np.sin(angles / 2) ** 2)
    return float(n_trials / (1 + 2 * passed @ passed))
