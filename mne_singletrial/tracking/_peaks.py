"""Measuring each trial's waveform as it stands."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from mne_singletrial._log import Verbose, log_level
from mne_singletrial.contract._arguments import check_number
from mne_singletrial.contract._channels import find_channel, resolve_picks
from mne_singletrial.contract._component import (
    Component,
    as_components,
    component_sites,
    component_weights,
    component_window,
    lock_times,
)
from mne_singletrial.contract._difference import Difference, subtracted_trials
from mne_singletrial.contract._table import Measures, build_table
from mne_singletrial.contract._trials import Trials, loaded, read_trials
from mne_singletrial.core.signal import _measures
from mne_singletrial.core.signal._measures import site_waves
from mne_singletrial.core.signal._shift import shift


class PeakTracker(BaseEstimator):
    """Measure the peak, mean and area of components in every trial.

    It measures the waveforms that it is given, so give it estimates: the peaks of raw trials are
    mostly noise. Trials marked in the metadata column ``singletrial_artifact`` get NaN. For a
    component with ``minus``, that condition's mean is taken from the waveforms that are given.

    Parameters
    ----------
    components : Component | list of Component
        What to measure. One without a ``channel`` is measured at every picked channel.
    picks : str | array-like | slice | None
        The channels for such components, as everywhere in MNE. By default the good data channels.
    fraction : float
        The share of the area, and of the peak, that the fractional latencies mark.
    by : str
        The metadata column of which a component's ``minus`` is a value, if it is no condition.
    verbose : bool | str | int | None
        MNE's log level.

    See Also
    --------
    ComponentTracker : Latencies and amplitudes with intervals, straight from raw trials.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(random_state=0)
    >>> trials = st.MovingAverage().fit_transform(epochs)
    >>> peaks = st.PeakTracker(st.Component("P300", 0.25, 0.6, channel="Pz")).track(trials)
    >>> len(peaks) == len(epochs)
    True
    """

    by = "condition"  # for the pickles of earlier releases

    def __init__(
        self,
        components: Component | Sequence[Component],
        *,
        picks: Any = None,
        fraction: float = 0.5,
        by: str = "condition",
        verbose: Verbose = None,
    ) -> None:
        self.components = components
        self.picks = picks
        self.fraction = fraction
        self.by = by
        self.verbose = verbose

    def fit(self, epochs: mne.BaseEpochs, y: object = None) -> "PeakTracker":
        """Do nothing, since there is nothing to learn. It lets trackers be swapped.

        Parameters
        ----------
        epochs : mne.Epochs
            Ignored.
        y : None
            Ignored.

        Returns
        -------
        self : PeakTracker
            The tracker.
        """
        return self

    def track(self, epochs: mne.BaseEpochs) -> pd.DataFrame:
        """Measure every trial.

        Parameters
        ----------
        epochs : mne.Epochs
            The waveforms.

        Returns
        -------
        table : pandas.DataFrame
            The :doc:`trial table </table>`, with ``latency``, ``amplitude``, ``mean_amplitude``,
            ``area``, ``fractional_area_latency``, ``fractional_peak_onset`` and
            ``fractional_peak_offset``, in seconds and SI units.
        """
        components = as_components(self.components)
        fraction = check_number("fraction", self.fraction, 0, 1, strict=True)
        with log_level(self.verbose):
            epochs = loaded(epochs)
            measures = []
            for component in components:
                trials = read_trials(epochs, self._picks_for(component, epochs))
                if component.minus is not None:
                    trials = Difference.learn(component, trials, self.by).apply(trials)
                subtracted = subtracted_trials(component, trials, self.by)
                for site, weights in component_sites(component, trials).items():
                    waves = site_waves(trials.data, weights)
                    values, flags = _measure(waves, component, trials, fraction)
                    measures.append(
                        Measures(component.name, site, values, flags, component, subtracted)
                    )
            return build_table(trials, measures)

    def _picks_for(self, component: Component, epochs: mne.BaseEpochs) -> np.ndarray:
        if component.channel is None:
            return resolve_picks(epochs.info, self.picks)
        names = component_weights(component)
        return np.unique([find_channel(name, epochs.ch_names) for name in names])


def _measure(
    waves: np.ndarray, component: Component, trials: Trials, fraction: float
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Measure ``waves`` (trial, time), and give the table's values and flags."""
    times, sfreq, mode = trials.times, trials.sfreq, component.mode
    if component.locked_to is None:
        window, start = component_window(component, trials), np.zeros(len(waves))
        known = np.ones(len(waves), bool)
    else:
        waves, window, start, known = _line_up(waves, component, trials)

    peak = _measures.find_peak(waves, window, mode)
    inside = waves[:, window]
    area = _measures.cumulative_area(inside, mode)
    onset, offset = _measures.fractional_peak_positions(waves, peak, mode, fraction)
    positions = {
        "latency": peak.position,
        "fractional_area_latency": window.start
        + _measures.fractional_area_position(area, fraction),
        "fractional_peak_onset": onset,
        "fractional_peak_offset": offset,
    }
    values = {
        "amplitude": peak.height,
        "mean_amplitude": inside.mean(axis=1),
        "area": area[:, -1] / sfreq * (-1 if mode == "neg" else 1),
    } | {name: times[0] + (start + position) / sfreq for name, position in positions.items()}
    values = {name: np.where(known, column, np.nan) for name, column in values.items()}
    return values, {"edge": peak.edge & known, "unlocked": ~known}


def _line_up(
    waves: np.ndarray, component: Component, trials: Trials
) -> tuple[np.ndarray, slice, np.ndarray, np.ndarray]:
    """Move trials by whole samples, so that their own windows fall on one ``slice``.

    Also gives how far each was moved back, and whether its window lies within the epoch.
    """
    n_times = waves.shape[1]
    width = round((component.tmax - component.tmin) * trials.sfreq) + 1
    first = np.round(
        (lock_times(component, trials) + component.tmin - trials.times[0]) * trials.sfreq
    )
    known = (first >= 0) & (first + width <= n_times)
    if not known.any() or width < 3:
        raise ValueError(
            f"The window of {component.name}, {component.tmin:g} to {component.tmax:g} s from "
            f"{component.locked_to!r}, must hold 3 samples and lie within some epoch. Change it, "
            "or cut longer epochs."
        )
    latest = int(first[known].max())
    start = np.where(known, first - latest, 0)
    padded = np.pad(waves, ((0, 0), (0, int(-start.min()))), "edge")
    return shift(padded[:, None], -start)[:, 0], slice(latest, latest + width), start, known
