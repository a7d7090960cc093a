"""Is there a bump in the window at all? A search of the average, with its own null distribution."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from mne_singletrial.core._tracker._course import Lattice
from mne_singletrial.core._tracker._model import Groups, Search
from mne_singletrial.core._tracker._shape import Shape
from mne_singletrial.core._tracker._waves import Waves

_WIDTHS = np.array([0.06, 0.09, 0.13, 0.19, 0.27])  # of the bumps tried, in window lengths
_CLEARLY = 9.0  # in squared standard errors
_LEVEL = 0.05
_N_DRAWS = 2000


@dataclass(frozen=True)
class Presence:
    """The verdict on one component in one condition.

    Attributes
    ----------
    absent : bool
        Noise alone could have given a bump as clear.
    outweighed : bool
        The window holds a clearer bump of the opposite sign, whose flank this may be.
    rival : float | None
        The time of another wave in the window that could be the one sought.
    """

    absent: bool
    outweighed: bool = False
    rival: float | None = None


class Scan:
    """Gaussian bumps of several widths and latencies, matched to each condition's average.

    Attributes
    ----------
    widths : ndarray, shape (n_widths,)
        In seconds.
    heights, scores : dict of ndarray, shape (n_widths, n_latencies)
        The least-squares height of each bump, and that over its standard error.
    waves : dict of Waves
        The separate waves in the window.
    """

    def __init__(
        self,
        search: Search,
        lattice: Lattice,
        series: np.ndarray,
        precision: np.ndarray,
        groups: Groups,
    ) -> None:
        self.widths = search.length * _WIDTHS
        self._search, self._lattice, self._groups = search, lattice, groups
        self._precision = precision
        self._bank = [lattice.placer.templates(Shape.bump(search.length, w)) for w in self.widths]
        found = [lattice.evidence(templates, series, precision) for templates in self._bank]
        # Without the noise's spectrum, a narrow bump reads off the average as it is drawn.
        plain = lattice.evidence(self._bank[0], series, precision / precision.mean(0))
        self.heights, self.scores, self.waves = {}, {}, {}
        for label, rows in groups.items():
            match = np.array([x.match[rows].sum(0) for x in found])
            energy = np.array([x.energy[rows].sum(0) for x in found]) + 1e-300
            self.heights[label], self.scores[label] = match / energy, match / np.sqrt(energy)
            average = plain.match[rows].sum(0)
            self.waves[label] = Waves(self._signed(self.scores[label]), self._signed(average))

    def best(self) -> tuple[int, dict[Hashable, int]]:
        """Give the width that suits the conditions best, and a latency for each, as indices.

        A condition gets a latency of its own only if that fits it clearly better.
        """
        signed = np.array([self._signed(scores) for scores in self.scores.values()])
        meant = np.array([waves.meant() for waves in self.waves.values()])
        merit = np.maximum(signed, 0) ** 2 * meant[:, None] + 1e-6 * signed
        own = merit.max(2, keepdims=True) - _CLEARLY
        total = np.maximum(merit, own).sum(0) + 1e-3 * merit.sum(0)
        width, common = np.unravel_index(total.argmax(), total.shape)
        return int(width), {
            label: int(row.argmax() if row.max() - _CLEARLY > row[common] else common)
            for label, row in zip(self.scores, merit[:, width], strict=True)
        }

    def presence(self, label: Hashable, amplitude: float) -> Presence:
        """Compare a condition's best score with the best that the same search finds in noise.

        ``amplitude`` is the fitted mean; with the wrong sign, it is not of the component sought.
        """
        rows, scores = self._groups[label], self.scores[label]
        rows = rows[self._lattice.known[rows]]
        if not len(rows):
            return Presence(absent=True)
        # Over a lattice, the middle trial's window stands for all.
        middle = rows[np.argsort(self._lattice.offsets[rows])[len(rows) // 2]]
        bank = np.vstack([templates[self._lattice.points[middle]] for templates in self._bank])
        bank = bank * np.sqrt(self._precision[rows].sum(0))
        bank /= np.linalg.norm(bank, axis=1, keepdims=True) + 1e-300
        noise = np.random.default_rng(0).standard_normal((_N_DRAWS, bank.shape[1]))
        level = max(_LEVEL / self._search.n_choices, 1 / _N_DRAWS)
        threshold = np.quantile(self._signed(noise @ bank.T).max(1), 1 - level)
        best = self._signed(scores).max()
        absent = best <= threshold or self._search.sign * amplitude < 0
        return Presence(bool(absent), bool(best < np.abs(scores).max()))

    def _signed(self, scores: np.ndarray) -> np.ndarray:
        return self._search.sign * scores if self._search.sign else np.abs(scores)
