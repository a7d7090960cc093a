"""The functions in which the group's responses, and people's departures from them, are written."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mne_singletrial.core.signal._bases import gaussian
from ._averages import Stretch

# All in window lengths.
_WIDTHS = (1 / 16, 1 / 6, 1 / 2, 3 / 2)  # from the finest that the cosines hold, to a slow drift
_SHIFTS = np.linspace(-0.5, 0.5, 41)  # of a person against the group
_NEIGHBOURHOOD = 0.4  # over which functions of one width share what is known of their variance


@dataclass(frozen=True)
class Basis:
    """Gaussians of several widths, each a width from the next, from ``start`` to ``stop``."""

    start: float
    stop: float
    length: float  # the window's

    @property
    def shifts(self) -> np.ndarray:
        """The shifts of a person that are considered, in seconds. The middle one is 0."""
        return self.length * _SHIFTS

    @property
    def functions(self) -> tuple[np.ndarray, np.ndarray]:
        """Each function's centre and width."""
        widths = self.length * np.array(_WIDTHS)
        centres = [np.arange(self.start - w, self.stop + 1.499 * w, w) for w in widths]
        return np.concatenate(centres), np.repeat(widths, [len(each) for each in centres])

    @property
    def neighbours(self) -> np.ndarray:
        """Weights (function, function), 1 on the diagonal, among near functions of one width."""
        centres, widths = self.functions
        reach = np.maximum(_NEIGHBOURHOOD * self.length, widths)
        return gaussian((centres[:, None] - centres) / reach, 1) * (widths[:, None] == widths)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Evaluate at ``times``: (..., function)."""
        centres, widths = self.functions
        return gaussian((times[..., None] - centres) / widths, 1)


@lru_cache(maxsize=8)
def design(basis: Basis, span: Stretch) -> np.ndarray:
    """Give the functions as a person's cosines, at each shift: (shift, cosine, function)."""
    n_times = max(2 * span.n_cosines, int(2 * (span.stop - span.start) / basis.functions[1].min()))
    step = (span.stop - span.start) / n_times
    times = span.start + step * (np.arange(n_times) + 0.5)
    return span.space.integrate(times, step).T @ basis(times - basis.shifts[:, None])


def design_at(basis: Basis, span: Stretch, shift: float) -> np.ndarray:
    """Give the design (cosine, function) at any shift. Rounding it would keep EM from settling."""
    position = np.interp(shift, basis.shifts, np.arange(len(_SHIFTS)))
    below, each = min(int(position), len(_SHIFTS) - 2), design(basis, span)
    return each[below] + (position - below) * (each[below + 1] - each[below])
