"""What the tracker is asked for, and what it learns."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from mne_singletrial.core._tracker._infer import Change
from mne_singletrial.core._tracker._noise import Filter
from mne_singletrial.core._tracker._shape import N_STEPS, Shape
from mne_singletrial.core._tracker._space import Space

Groups = dict[Hashable, np.ndarray]  # the trials of each condition, in order of time


@dataclass(frozen=True)
class Search:
    """Where to look for a component.

    Attributes
    ----------
    tmin, tmax : float
        The window of its peak, from the trial's lock time.
    sign : int
        Its polarity; 0 for either.
    readout : ndarray, shape (n_channels,)
        The channel weights at which it is measured.
    follows_stimulus : bool
        Whether every lock time is 0.
    n_choices : int
        From how many readouts this one was chosen by looking at the data.
    """

    tmin: float
    tmax: float
    sign: int
    readout: np.ndarray
    follows_stimulus: bool = True
    n_choices: int = 1

    @property
    def length(self) -> float:
        """The window's length, which sets the scale of time."""
        return self.tmax - self.tmin

    @property
    def grid(self) -> np.ndarray:
        """The latencies considered."""
        return np.linspace(self.tmin, self.tmax, N_STEPS + 1)


@dataclass(frozen=True)
class Population:
    """A Gaussian for one measure over all conditions, and what it does to a trial's estimate.

    Attributes
    ----------
    mean, variance : float
        The prior that every trial gets when it is judged alone.
    shrunk_mean : float
        The mean of the resulting estimates.
    slope : float
        How far they move, on average, when the true value moves by 1.
    """

    mean: float
    variance: float
    shrunk_mean: float = 0.0
    slope: float = 1.0


@dataclass
class Source:
    """One component. Amplitudes are relative to ``pattern``; ``gain`` gives them their unit.

    Attributes
    ----------
    search : Search
        What was asked for.
    readout, pattern : ndarray, shape (n_directions,)
        Where it is measured, and how it spreads.
    shape : Shape
        Its waveform.
    filter : Filter
        The way to its own series, and the noise in that.
    latency, amplitude : Population
        Its values over all conditions.
    changes : dict
        Each condition's drift and jitter.
    time_sd, gain_sd : float
        Errors that all trials share: in the time of the peak, and in ``gain``.
    """

    search: Search
    readout: np.ndarray
    pattern: np.ndarray
    shape: Shape
    filter: Filter
    latency: Population = field(init=False)
    amplitude: Population = field(init=False)
    changes: dict[Hashable, Change] = field(default_factory=dict)
    time_sd: float = 0.0
    gain_sd: float = 0.0

    @property
    def gain(self) -> float:
        """The pattern's value at the readout."""
        return float(self.readout @ self.pattern)


@dataclass(frozen=True)
class Model:
    """Everything that is learned.

    Attributes
    ----------
    space : Space
        The reduction of the data.
    sources : list of Source
        The components.
    locked : dict
        Each condition's stimulus-locked part, (cosine, direction).
    common_locked : ndarray
        The same for all conditions together.
    covariance : ndarray, shape (n_cosines, n_directions, n_directions)
        The noise.
    """

    space: Space
    sources: list[Source]
    locked: dict[Hashable, np.ndarray]
    common_locked: np.ndarray
    covariance: np.ndarray
