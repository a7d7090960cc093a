"""The changes of coordinates that turn trials into independent scalar walks, and back.

Arrays are (trial, channel, k) throughout. A model works on them in place, a block at a time, so
that memory stays near the size of the data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import minimize_scalar

from mne_singletrial.core._memory import blocks
from mne_singletrial.core._threads import allowed_threads, for_each
from mne_singletrial.core.signal._bases import Frame
from mne_singletrial.core.signal._measures import subtract_baseline
from ._walks import Walks

_THREAD_BLOCK = 2**22  # bytes of trials that a thread takes at a time


class Transform(Protocol):
    """Coordinates for the waveforms that a basis spans."""

    def forward(self, data: np.ndarray) -> np.ndarray:
        """Turn (..., n_times) into (..., k)."""

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """Turn (..., k) into (..., n_times)."""


@dataclass(frozen=True)
class WalkModel:
    """The paper's model: white noise, and one drift for every state of every channel.

    With the basis ``H = U S V'``, the coordinates ``U' z`` are independent walks in unit noise,
    whose steps have the variances ``drift * S**2``.
    """

    transform: Transform
    drift: np.ndarray  # (channel, k), where either may be 1

    def to_walks(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the walks' observations, and their weights. This may overwrite the input."""
        return coordinates, np.ones((len(coordinates), 1, 1))

    def from_walks(self, states: np.ndarray) -> np.ndarray:
        """Turn states into coordinates of the transform."""
        return states

    def apply_prior(
        self, states: np.ndarray, average: np.ndarray, weight: np.ndarray, channels: slice
    ) -> None:
        """Take from ``states`` what the prior deems noise in an ``average`` of this ``weight``.

        The paper's model has no such prior.
        """

    @property
    def jump(self) -> np.ndarray | None:
        """The variance of a step between runs. The paper's model has none, and starts afresh."""
        return None

    def estimate(
        self,
        series: np.ndarray,
        weights: np.ndarray,
        steps: np.ndarray,
        init: str,
        smooth: bool,
        breaks: np.ndarray | None = None,
    ) -> None:
        """Overwrite the walks' observations with their states."""
        Walks(self.drift, steps, weights, breaks).estimate(series, init, smooth)

    def variances(
        self, series: np.ndarray, walks: Walks, states: np.ndarray, baseline: slice | None
    ) -> np.ndarray:
        """Turn the variances of the ``states`` into those of the waveforms."""
        squares, _, count = walks.likelihood_terms(series)
        if not count:
            raise ValueError(
                "Bands need at least 2 trials without artefacts in each condition, in one run."
            )
        size, total = series.shape[2], np.zeros(())
        states = np.broadcast_to(states, (len(states), 1, size))
        for part in blocks(size, 8 * size, 2**20):
            shapes = self.transform.inverse(np.eye(part.stop - part.start, size, part.start))
            total = total + states[..., part] @ subtract_baseline(shapes, baseline) ** 2
        return total * (squares.mean(axis=1, keepdims=True) / count)


def project(transform: Transform, data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give the coordinates of ``data[rows]``, without copying those trials."""
    size = transform.forward(data[:1, 0]).size
    coordinates = np.empty((len(rows), data.shape[1], size))

    def forward(part: slice, chosen: np.ndarray | slice) -> None:
        if isinstance(transform, Frame):
            transform.forward(data[chosen], out=coordinates[part])
        else:
            coordinates[part] = transform.forward(data[chosen])

    _in_blocks(forward, transform, data, rows)
    return coordinates


def restore(model: WalkModel, states: np.ndarray, out: np.ndarray, rows: np.ndarray) -> None:
    """Write the waveforms of ``states`` into ``out[rows]``."""

    def inverse(part: slice, chosen: np.ndarray | slice) -> None:
        coordinates = model.from_walks(states[part])
        if (
            isinstance(model.transform, Frame)
            and isinstance(chosen, slice)
            and out.flags.c_contiguous
        ):
            model.transform.inverse(coordinates, out=out[chosen])
        else:
            out[chosen] = model.transform.inverse(coordinates)

    _in_blocks(inverse, model.transform, out, rows)


def likeliest_drift(
    series: np.ndarray,
    gains: np.ndarray,
    steps: np.ndarray,
    good: np.ndarray,
    breaks: np.ndarray | None = None,
) -> float:
    """Maximise the diffuse likelihood over the drift, with a free noise level for each channel.

    With the noise level profiled out, the deviance is ``n log(sum of squared standardised
    innovations) + sum of log innovation variances``. ``gains`` are the basis's squared singular
    values. Only what it spans counts: EEG is filtered, so the rest would understate the noise.
    """
    weights, unit = good[:, None, None].astype(float), gains.max()

    def deviance(exponent: float) -> float:
        walks = Walks(10**exponent * gains / unit, steps, weights, breaks)
        squares, logs, count = walks.likelihood_terms(series)
        relative = squares.sum(axis=1)[live] / reference[live]
        return count * np.log(relative).mean() + logs.mean()

    reference = Walks(0 * gains, steps, weights, breaks).likelihood_terms(series)[0].sum(axis=1)
    live = reference > 1e-24 * np.einsum("nck,nck,n->c", series, series, good)
    if not live.any():
        return 0.0
    grid = np.arange(-10.0, 7)
    best = grid[np.argmin([deviance(exponent) for exponent in grid])]
    found = minimize_scalar(deviance, bounds=(best - 1, best + 1), options={"xatol": 1e-3})
    # Rounded, so that the last digits of the search do not depend on the data's unit.
    return float(10 ** round(found.x, 2) / unit)


def _in_blocks(
    work: Callable[[slice, np.ndarray | slice], None],
    transform: Transform,
    data: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Call ``work(part, rows[part])`` for blocks. Consecutive rows are a slice, to save a copy."""
    budget = max(data.nbytes // 16, 2**17)
    if isinstance(transform, Frame) and data.flags.c_contiguous and (np.diff(rows) == 1).all():
        budget *= data.shape[2] // transform.vectors.shape[1]  # only coordinates are then temporary
    n_threads = min(allowed_threads(), budget // max(_THREAD_BLOCK, data[0].nbytes))
    if n_threads < 2 or not isinstance(transform, Frame):
        n_threads = 1
    share = min(budget, 2**23) if n_threads == 1 else _THREAD_BLOCK

    def one_block(part: slice) -> None:
        chosen = rows[part]
        work(part, slice(chosen[0], chosen[-1] + 1) if (np.diff(chosen) == 1).all() else chosen)

    for_each(one_block, blocks(len(rows), data[0].nbytes, share), n_threads)
