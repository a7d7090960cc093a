"""What the tracker is given, and what it learns."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum
from mne_singletrial.core.signal._bases import gaussian
from ._bump import Bump
from ._chain import Dynamics
from ._presence import AveragePeak
from ._priors import Priors
from ._reduction import Reduction
from ._search import Search
from ._subtraction import Subtraction

MIN_TRIALS = 3  # a mean, a spread around it, and one trial to spare


@dataclass(frozen=True)
class TrialData:
    """Trials to learn from, or to measure."""

    data: np.ndarray  # (trial, channel, time)
    times: np.ndarray
    good: np.ndarray  # (trial,): False for an outlier, which informs nothing
    order: np.ndarray  # all trials, in order of time
    groups: dict[Hashable, np.ndarray]  # those of each condition, likewise
    locks: np.ndarray  # (component, trial): when each window counts from; NaN if a trial lacks it
    runs: np.ndarray | None = None  # (trial,): the number of its run, in order of time
    subtraction: Subtraction | None = None

    @property
    def subtracted(self) -> np.ndarray:
        """Which trials are of a condition that was subtracted from all."""
        return self.subtraction.trials if self.subtraction else np.zeros(len(self.good), bool)

    def fingerprint(self) -> str:
        """Give a text that differs for other trials, or for these in another design.

        Each trial and channel enters as one randomly weighted sum, which is ten times quicker than
        a hash of the samples. Only a change within rounding errors would leave it as it is.
        """
        sums = self.data @ np.random.default_rng(0).standard_normal(len(self.times))
        runs = np.zeros(0) if self.runs is None else self.runs
        arrays = sums, self.times, self.good, self.order, self.locks, runs, self.subtracted
        digest = hashlib.sha256(repr([(k, len(x)) for k, x in self.groups.items()]).encode())
        for array in *arrays, *self.groups.values():
            digest.update(array.tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class Population:
    """Gaussians for a component's shift and amplitude over trials: a mean and a variance each."""

    shift: tuple[float, float]
    amplitude: tuple[float, float]

    def shift_probabilities(self, shifts: np.ndarray) -> np.ndarray:
        """Give the shift's Gaussian on a grid."""
        density = gaussian(shifts - self.shift[0], np.sqrt(self.shift[1])) + 1e-12
        return density / density.sum()


@dataclass
class ComponentFit:
    """One component in one condition. Its amplitude is relative to ``pattern``."""

    peak: AveragePeak  # what the measured average shows of it
    bump: Bump
    pattern: np.ndarray  # (direction,)
    mobility: np.ndarray  # (mobility,): the share of trials in which each holds
    population: Population
    # The log likelihood (shift, mobility) that a trial owes to its own noise being in the average.
    optimism: np.ndarray | float = 0.0
    shift_dynamics: Dynamics | None = None  # None if too few trials have the component
    amplitude_dynamics: Dynamics | None = None
    gain_size: float = 0.0  # the SD of the local gain
    errors: np.ndarray | float = 0.0  # (draw, grid): of the typical response; all trials share them
    latency_sd: float = 0.0  # what those errors do to its peak, in seconds and SI units
    amplitude_sd: float = 0.0
    latency_bias: float = 0.0  # how far doubt about gain and waves moves the peak; it is taken off
    amplitude_bias: float = 0.0
    own_latency: float | None = None  # in a guided fit: when the person's own average peaks
    level: float = 0.0  # the average's mean over the reference times, from the baseline
    mean_offset: float = 0.0  # what makes the window mean agree with the average's
    mean_sd: float = 0.0  # its standard error


@dataclass
class Response:
    """One condition: its stimulus-locked part (cosine, direction), and its components."""

    locked: np.ndarray
    sources: list[ComponentFit] = field(default_factory=list)
    # The noise that other people's responses reveal in the average. Every trial is relieved of it.
    excess: np.ndarray | float = 0.0
    inflation: float = 1.0  # of the variance of the average's noise, by a subtracted average


@dataclass(frozen=True)
class Setting:
    """What is fixed before a fit: the reduction, the components, the baseline and the priors."""

    space: Reduction
    searches: list[Search]
    baseline: slice | None
    priors: Priors

    @property
    def readouts(self) -> np.ndarray:
        """Where each component is measured, (component, direction)."""
        return np.array([search.readout for search in self.searches]) @ self.space.patterns


@dataclass(frozen=True)
class ResponsesFit:
    """Each condition's response, the noise that they share, and how the iteration ended."""

    responses: dict[Hashable, Response]
    noise: Spectrum
    n_iter: int
    converged: bool
