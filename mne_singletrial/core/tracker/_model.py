"""What the tracker is given, and what it learns."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from mne_singletrial.core.noise._spectrum import Spectrum
from mne_singletrial.core.signal._bases import gaussian
from mne_singletrial.core.tracker._bump import Bump
from mne_singletrial.core.tracker._chain import Dynamics
from mne_singletrial.core.tracker._presence import AveragePeak
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._reduction import Reduction
from mne_singletrial.core.tracker._search import Search

MIN_TRIALS = 3  # a mean, a spread around it, and one trial to spare


@dataclass(frozen=True)
class TrialData:
    """Trials to learn from, or to measure.

    Attributes
    ----------
    data : ndarray, shape (n_trials, n_channels, n_times)
        The trials.
    times : ndarray, shape (n_times,)
        Their time axis.
    good : ndarray of bool, shape (n_trials,)
        False for an outlier, which informs nothing.
    order : ndarray, shape (n_trials,)
        The trials in order of time.
    groups : dict
        The trials of each condition, in order of time.
    locks : ndarray, shape (n_components, n_trials)
        The time from which each window counts; NaN where a trial lacks the component.
    """

    data: np.ndarray
    times: np.ndarray
    good: np.ndarray
    order: np.ndarray
    groups: dict[Hashable, np.ndarray]
    locks: np.ndarray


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
    """One component in one condition. Its amplitude is relative to ``pattern``.

    Attributes
    ----------
    peak : AveragePeak
        What the measured average shows of it.
    bump : Bump
        Its own wave.
    pattern : ndarray, shape (n_directions,)
        How that spreads.
    mobility : ndarray, shape (n_mobilities,)
        The share of trials in which each mobility holds.
    population : Population
        Its shift and amplitude over the trials.
    optimism : ndarray, shape (n_shifts, n_mobilities) | float
        The log likelihood that a trial owes to its own noise being in the stimulus-locked part.
    shift_dynamics, amplitude_dynamics : Dynamics | None
        Drift and jitter; None if too few trials have the component.
    gain_size : float
        The standard deviation of the local gain.
    errors : ndarray, shape (n_draws, n_grid) | float
        Draws of the error in the typical response at the readout, which all trials share.
    latency_sd, amplitude_sd : float
        What those do to its peak, in seconds and SI units.
    latency_bias, amplitude_bias : float
        How far the doubt about gain and waves moves the peak on average; it is taken off.
    level : float
        The average's mean over the reference times, from the baseline.
    mean_offset, mean_sd : float
        What makes the window mean agree with the average's, and the standard error of that.
    """

    peak: AveragePeak
    bump: Bump
    pattern: np.ndarray
    mobility: np.ndarray
    population: Population
    optimism: np.ndarray | float = 0.0
    shift_dynamics: Dynamics | None = None
    amplitude_dynamics: Dynamics | None = None
    gain_size: float = 0.0
    errors: np.ndarray | float = 0.0
    latency_sd: float = 0.0
    amplitude_sd: float = 0.0
    latency_bias: float = 0.0
    amplitude_bias: float = 0.0
    level: float = 0.0
    mean_offset: float = 0.0
    mean_sd: float = 0.0


@dataclass
class Response:
    """One condition: its stimulus-locked part (cosine, direction), and its components."""

    locked: np.ndarray
    sources: list[ComponentFit] = field(default_factory=list)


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
