"""How much of the stimulus-locked part moves with a component: the mobilities."""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core._remember import remembered
from ._reduction import Reduction, cosines_at, quadrature
from ._search import N_STEPS, Search

# "From the window on" sets in smoothly between these times, in window lengths from its start.
_ONSET = (-0.1, 0.2)
_BEFORE = (-0.3, 0.0)  # and the whole between these, from the stimulus
_OVERSAMPLING = 16  # table entries for each step of the quadrature
_PRECISION = 1e-4  # of the mixtures; that of the table is about 1e-3 in the fastest cosine


@dataclass(frozen=True)
class Warp:
    """For each *move*, the matrix (cosine, cosine) that maps a wave to its displacement.

    A move is a mobility m(t) and a shift s, under which the wave r(t) becomes r(t - m(t) s). The
    first mobility is 0, and has no moves. Neighbouring shifts are alike, so each move's matrix is
    a mixture of a few, which take a third of the memory and of the time.
    """

    mixtures: np.ndarray  # (move, matrix), by mobility and then by shift
    matrices: np.ndarray  # (matrix, cosine, cosine)

    @property
    def n_mobilities(self) -> int:
        """The number of those that move anything."""
        return len(self.mixtures) // (N_STEPS + 1)

    def displace(self, waves: np.ndarray) -> np.ndarray:
        """Give the displacements (wave, cosine, move) of waves (wave, cosine)."""
        n_matrices, n_cosines, _ = self.matrices.shape
        own = waves.dot(self.matrices.reshape(-1, n_cosines).T)
        return own.reshape(len(waves), n_matrices, n_cosines).mT @ self.mixtures.T

    def mean(self, shares: np.ndarray) -> np.ndarray:
        """Sum the moves' matrices, in ``shares`` (move,)."""
        return shares.dot(self.mixtures).dot(self._flat()).reshape(self.matrices.shape[1:])

    def traces(self, matrix: np.ndarray) -> np.ndarray:
        """Give the trace (move,) of each move's matrix times another."""
        return self.mixtures.dot(self._flat().dot(matrix.T.ravel()))

    def _flat(self) -> np.ndarray:
        return self.matrices.reshape(-1, self.matrices.shape[1] ** 2)


def warps(space: Reduction, search: Search) -> Warp:
    """Give the moves of a ramp from 0 to 1 at the window's start, and of one at the stimulus.

    Nothing that is locked to that moves with a component that is locked to something else.
    """
    n_cosines = space.span[2]
    if not search.follows_stimulus:
        return Warp(np.zeros((0, 0)), np.zeros((0, n_cosines, n_cosines)))
    factors = _factors(space.span, search.tmin, search.length, search.stimulus, search.shifts)
    mixtures, matrices = np.split(factors, [-(n_cosines**2)], axis=1)
    return Warp(mixtures.T.copy(), matrices.reshape(-1, n_cosines, n_cosines).copy())


@remembered
def _factors(
    span: tuple[float, float, int], tmin: float, length: float, stimulus: float, shifts: np.ndarray
) -> np.ndarray:
    """Give a row for each of a `Warp`'s matrices: its share in each move, and then itself."""
    flat = _matrices(span, tmin, length, stimulus, shifts).reshape(-1, span[2] ** 2)
    power, axes = np.linalg.eigh(flat @ flat.T)
    mixtures = axes[:, power > _PRECISION**2 * power[-1]].T
    return np.hstack([mixtures, mixtures @ flat])


def _matrices(
    span: tuple[float, float, int], tmin: float, length: float, stimulus: float, shifts: np.ndarray
) -> np.ndarray:
    times, reduction = quadrature(*span)
    ramp = np.interp((times - tmin) / length, _ONSET, (0, 1))
    # A stimulus moves nothing that came before it, so an artefact there must not set the shift.
    onset = min(tmin + _ONSET[0] * length, stimulus)
    whole = np.interp((times - onset) / length, _BEFORE, (0, 1))
    ramps = np.array([ramp, whole])
    mobility = ramps**2 * (3 - 2 * ramps)
    step = (times[1] - times[0]) / _OVERSAMPLING
    moves = mobility[:, None] * shifts[:, None] / step
    reach = int(np.abs(moves).max()) + 2
    ticks = np.arange(-reach, _OVERSAMPLING * len(times) + reach)
    table = 2 * cosines_at(*span, times[0] + step * ticks)
    still = reach + _OVERSAMPLING * np.arange(len(times))
    result, unmoved = np.empty((*moves.shape[:2], span[2], span[2])), table[still]
    for index in np.ndindex(moves.shape[:2]):
        where = still - moves[index]
        below, part = where.astype(int), where[:, None] % 1
        result[index] = reduction @ ((1 - part) * table[below] + part * table[below + 1] - unmoved)
    return result
