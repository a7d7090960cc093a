"""A table of whitened bumps, which makes a particle's cost independent of the sampling rate."""

import numpy as np

from ._bumps import DELAY, delay_signs, unit_bumps
from ._model import PairModel

MAX_POINTS = np.array([384, 48])  # latencies, widths
_MIN_POINTS = np.array([32, 8])
_TOLERANCE = 1e-7  # directions with less of the strongest one's energy are dropped


class BumpTable:
    """Each bump at each channel, on a grid of latencies and widths.

    The bumps are smooth, so they span a few dozen directions. A trial is projected on those once; a
    particle then needs one row for each bump and channel, and their inner products. The grid's
    range and spacing are each (bump, 2), in seconds.
    """

    def __init__(
        self, model: PairModel, low: np.ndarray, high: np.ndarray, resolution: np.ndarray
    ) -> None:
        self.low = low
        self.points = np.ceil((high - low) / resolution).clip(_MIN_POINTS, MAX_POINTS).astype(int)
        self.spacing = (high - low) / self.points
        nodes = model.span.nodes
        projections = model.projection().reshape(2, len(nodes), -1)
        delays = delay_signs(model.kinds) * model.mean[:, DELAY, None]

        def whitened(points: np.ndarray, projections: np.ndarray) -> list[np.ndarray]:
            found = []
            for bump, counts in enumerate(points):
                cells = (np.indices(counts).reshape(2, -1).T + 0.5) / counts
                latency, width = (low[bump] + cells * (high - low)[bump]).T
                for delay, projection in zip(delays[bump], projections, strict=True):
                    found.append(unit_bumps(nodes, latency + delay, width) @ projection)
            return found

        sample = np.vstack(whitened(np.tile(_MIN_POINTS, (len(low), 1)), projections))
        energy, directions = np.linalg.eigh(sample.T @ sample)
        self.directions = directions[:, energy > _TOLERANCE * energy[-1]]
        self.atoms = whitened(self.points, projections @ self.directions)

    def __call__(self, trial: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the particles' bumps' inner products with each other and with a whitened trial.

        ``shapes`` (bump, 2, particle) each take the nearest point of the grid. The results are
        (row, row, particle) and (row, particle), where rows go by bump, then by channel.
        """
        cell = ((shapes - self.low[..., None]) / self.spacing[..., None]).astype(np.intp)
        cell = np.minimum(np.maximum(cell, 0), self.points[..., None] - 1)
        index = cell[:, 0] * self.points[:, 1, None] + cell[:, 1]
        rows = [atoms.take(index[i // 2], axis=0) for i, atoms in enumerate(self.atoms)]
        gram = np.empty((len(rows), len(rows), shapes.shape[-1]))
        for i, row in enumerate(rows):
            for j in range(i + 1):
                gram[i, j] = gram[j, i] = np.einsum("pr,pr->p", row, rows[j])
        projected = trial @ self.directions
        return gram, np.array([row @ projected for row in rows])
