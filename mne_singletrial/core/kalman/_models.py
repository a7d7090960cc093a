"""The changes of coordinates that turn trials into independent scalar walks, and back.

Arrays are (trial, channel, k) throughout. A model works on them in place, a block at a time, so
that memory stays near the size of the data.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import minimize_scalar

from mne_singletrial.core._memory import blocks
from mne_singletrial.core.kalman._walks import Walks


class Space(Protocol):
    """Coordinates for the waveforms that a basis spans."""

    def forward(self, data: np.ndarray) -> np.ndarray:
        """Turn (..., n_times) into (..., k)."""

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn (..., k) into (..., n_times)."""


@dataclass(frozen=True)
class Frame:
    """A space given by orthonormal columns (n_times, k)."""

    vectors: np.ndarray

    def forward(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return _product(data, self.vectors, out)

    def inverse(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return _product(coefficients, self.vectors.T, out)


class Samples:
    """The space of all waveforms."""

    def forward(self, data: np.ndarray) -> np.ndarray:
        return data

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients


@dataclass(frozen=True)
class WalkModel:
    """The paper's model: white noise, and one drift for every state of every channel.

    With the basis ``H = U S V'``, the coordinates ``U' z`` are independent walks in unit noise,
    whose steps have the variances ``drift * S**2``.
    """

    space: Space
    drift: np.ndarray  # (channel, k), where either may be 1

    def to_walks(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the walks' observations, and their weights. This may overwrite the input."""
        return coordinates, np.ones((len(coordinates), 1, 1))

    def from_walks(self, states: np.ndarray) -> np.ndarray:
        """Turn states into coordinates in the space."""
        return states

    def shrink(
        self, states: np.ndarray, average: np.ndarray, weight: np.ndarray, channels: slice
    ) -> None:
        """Take from ``states`` what the prior deems noise in an ``average`` of this ``weight``.

        The paper's model has no such prior.
        """

    def estimate(
        self, series: np.ndarray, weights: np.ndarray, steps: np.ndarray, init: str, smooth: bool
    ) -> None:
        """Overwrite the walks' observations with their states."""
        Walks(self.drift, steps, weights).estimate(series, init, smooth)

    def variances(
        self, series: np.ndarray, walks: Walks, states: np.ndarray, baseline: slice | None
    ) -> np.ndarray:
        """Turn the variances of the ``states`` into those of the waveforms."""
        squares, _, count = walks.innovations(series)
        if not count:
            raise ValueError("Bands need at least 2 trials without artefacts in each condition.")
        size, total = series.shape[2], np.zeros(())
        states = np.broadcast_to(states, (len(states), 1, size))
        for part in blocks(size, 8 * size, 2**20):
            shapes = self.space.inverse(np.eye(part.stop - part.start, size, part.start))
            total = total + states[..., part] @ rebased(shapes, baseline) ** 2
        return total * (squares.mean(axis=1, keepdims=True) / count)


def rebased(waveforms: np.ndarray, baseline: slice | None) -> np.ndarray:
    """Subtract the mean of the baseline, if there is one."""
    if baseline is None:
        return waveforms
    return waveforms - waveforms[..., baseline].mean(axis=-1, keepdims=True)


def project(space: Space, data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give the coordinates of ``data[rows]``, without copying those trials."""
    size = space.forward(data[:1, 0]).size
    coordinates = np.empty((len(rows), data.shape[1], size))
    for part, chosen in _runs(space, data, rows):
        if isinstance(space, Frame):
            space.forward(data[chosen], out=coordinates[part])
        else:
            coordinates[part] = space.forward(data[chosen])
    return coordinates


def restore(model: WalkModel, states: np.ndarray, out: np.ndarray, rows: np.ndarray) -> None:
    """Write the waveforms of ``states`` into ``out[rows]``."""
    for part, chosen in _runs(model.space, out, rows):
        coordinates = model.from_walks(states[part])
        if isinstance(model.space, Frame) and isinstance(chosen, slice) and out.flags.c_contiguous:
            model.space.inverse(coordinates, out=out[chosen])
        else:
            out[chosen] = model.space.inverse(coordinates)


def likeliest_drift(
    series: np.ndarray, gains: np.ndarray, steps: np.ndarray, good: np.ndarray
) -> float:
    """Maximise the diffuse likelihood over the drift, with a free noise level for each channel.

    ``gains`` are the basis's squared singular values. Only what the basis spans counts: EEG
    is filtered, so the rest would make the noise look far weaker than it is.
    """
    weights, unit = good[:, None, None].astype(float), gains.max()

    def deviance(exponent: float) -> float:
        walks = Walks(10**exponent * gains / unit, steps, weights)
        squares, logs, count = walks.innovations(series)
        relative = squares.sum(axis=1)[live] / reference[live]
        return count * np.log(relative).mean() + logs.mean()

    reference = Walks(0 * gains, steps, weights).innovations(series)[0].sum(axis=1)
    live = reference > 1e-24 * np.einsum("nck,nck,n->c", series, series, good)
    if not live.any():
        return 0.0
    grid = np.arange(-10.0, 7)
    best = grid[np.argmin([deviance(exponent) for exponent in grid])]
    found = minimize_scalar(deviance, bounds=(best - 1, best + 1), options={"xatol": 1e-3})
    # Rounded, so that the last digits of the search do not depend on the data's unit.
    return float(10 ** round(found.x, 2) / unit)


def _runs(
    space: Space, data: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[slice, np.ndarray | slice]]:
    """Cut ``rows`` into blocks; consecutive ones become a slice, which indexes without a copy."""
    budget = max(data.nbytes // 16, 2**17)
    if isinstance(space, Frame) and data.flags.c_contiguous and (np.diff(rows) == 1).all():
        budget *= data.shape[2] // space.vectors.shape[1]  # only coordinates are then temporary
    for part in blocks(len(rows), data[0].nbytes, min(budget, 2**23)):
        chosen = rows[part]
        yield part, slice(chosen[0], chosen[-1] + 1) if (np.diff(chosen) == 1).all() else chosen


def _product(stack: np.ndarray, matrix: np.ndarray, out: np.ndarray | None) -> np.ndarray:
    """Multiply in one BLAS call, where ``@`` would make one a trial. ``out`` is contiguous."""
    if out is None:
        out = np.empty((*stack.shape[:-1], matrix.shape[1]))
    np.matmul(stack.reshape(-1, len(matrix)), matrix, out=out.reshape(-1, matrix.shape[1]))
    return out
