"""Each trial's latency and amplitude, with intervals."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import Verbose, listing, progress
from mne_singletrial.core._memory import blocks
from mne_singletrial.core._shift import shift
from mne_singletrial.core._tracker._course import Course
from mne_singletrial.core._tracker._fit import fit_model
from mne_singletrial.core._tracker._track import estimates, follow, on_edge, waveforms
from mne_singletrial.estimators._base import EpochsEstimator
from mne_singletrial.estimators._output import write_epochs
from mne_singletrial.estimators._trials import Trials
from mne_singletrial.tracking._component import Component, as_components
from mne_singletrial.tracking._table import Measures, build_table
from mne_singletrial.tracking._tracker_inputs import MIN_TRIALS, read_locks, read_searches
from mne_singletrial.tracking._tracker_summary import summarize


class ComponentTracker(EpochsEstimator):
    """Track the latency and amplitude of ERP components from trial to trial.

    A trial is a stimulus-locked part, plus each component's scalp pattern times its shifted and
    scaled shape, plus noise. Latency and amplitude each drift slowly and jitter. Everything is
    learned from the data, without random numbers that could change the result. Conditions share
    the shape, the pattern and the noise, but not their latencies or amplitudes.

    Parameters
    ----------
    components : Component | list of Component
        What to track; components may overlap. Each is followed over all picked channels, and its
        amplitude is given at its ``channel``: by default, where its average is largest.
    picks : str | array-like | slice | None
        The channels to use, as in MNE. By default, the good data channels.
    by : str | None
        Which trials inform each other: those of one event id (``"condition"``), those that share
        the value of a metadata column, or all (``None``).
    outliers : "auto" | None
        Whether trials far outside the range of the rest are left out and flagged.
    verbose : bool | str | int | None
        MNE's log level. ``"error"`` also silences the warnings about reliability.

    Attributes
    ----------
    reliability_ : pandas.DataFrame
        A row for each ``component`` and ``condition`` (the group, by ``by``), with ``n_trials``,
        ``absent``, and the reliability of ``latency`` and of ``amplitude``: the share of their
        variance over trials that the estimates resolve, from 0 to 1. It is 0 where ``absent``.
    dynamics_ : pandas.DataFrame
        The same rows, with ``latency_drift``, ``latency_jitter``, ``amplitude_drift`` and
        ``amplitude_jitter``, in seconds and SI units. Drift is the standard deviation of the slow
        level's step from one trial to the next; jitter is that of a trial around the level.
    components_ : list of Component
        The components, in the order of the arrays below.
    channels_ : list of str
        Where each one's amplitude is measured.
    shapes_ : ndarray, shape (n_components, n_times)
        Each one's waveform at its mean latency, with a peak of 1.
    patterns_ : ndarray, shape (n_components, n_channels)
        Each one's size at every channel, for an amplitude of 1 at its own.
    stimulus_locked_ : dict of ndarray, shape (n_channels, n_times)
        What the components leave of each condition's average.
    noise_ : ndarray, shape (n_components, 2, n_frequencies)
        The noise's amplitude spectral density, in SI units over the square root of hertz: at the
        component's channel, and after its spatial filter.
    frequencies_ : ndarray, shape (n_frequencies,)
        The frequencies that the model uses, in Hz.
    info_ : mne.Info
        The picked channels' info.
    ch_names_ : list of str
        Their names.
    times_ : ndarray, shape (n_times,)
        The time axis.

    Notes
    -----
    ``latency`` and ``amplitude`` borrow from neighbouring trials of the same condition, so a test
    that takes them for independent finds effects in noise. Test the ``_unpooled`` columns.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, truth = st.simulation.simulate_epochs(amplitude=20e-6, random_state=0)
    >>> p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
    >>> table = st.ComponentTracker(p300, verbose="error").fit(epochs).track(epochs)
    >>> bool(table["latency"].corr(truth["latency"]) > 0.8)
    True
    """

    _min_trials_to_fit = MIN_TRIALS

    def __init__(
        self,
        components: Component | Sequence[Component],
        *,
        picks: Any = None,
        by: str | None = "condition",
        outliers: str | None = "auto",
        verbose: Verbose = None,
    ) -> None:
        self.components = components
        self.picks = picks
        self.by = by
        self.outliers = outliers
        self.verbose = verbose

    def track(self, epochs: mne.BaseEpochs) -> pd.DataFrame:
        """Give each trial's latency and amplitude.

        Parameters
        ----------
        epochs : mne.Epochs
            Trials with the channels, times and conditions seen by ``fit``.

        Returns
        -------
        table : pandas.DataFrame
            The trial table. ``latency`` and ``amplitude`` are posterior means, with 90% intervals
            from ``_lo`` to ``_hi``. The amplitude is the component's own, without the
            stimulus-locked part. The ``_unpooled`` columns rest on the trial alone and are not
            shrunk, so in weak data a latency there may lie outside the window.
        """
        with self._reading(epochs) as trials:
            measures = []
            for j, (course, unpooled) in enumerate(zip(*self._follow(trials), strict=True)):
                known, absent = course.lattice.known, np.zeros(len(trials.good), bool)
                for label, rows in trials.groups.items():
                    absent[rows] = self._presence[j][label].absent
                columns = estimates(course) | unpooled
                values = {name: np.where(known, x, np.nan) for name, x in columns.items()}
                flags = {"edge": on_edge(course) & known, "absent": absent, "unlocked": ~known}
                measures.append(
                    Measures(self.components_[j].name, self.channels_[j], values, flags)
                )
            return build_table(trials, measures)

    def align(
        self, epochs: mne.BaseEpochs, component: str | None = None, *, control: bool = False
    ) -> mne.BaseEpochs:
        """Shift the measured trials so that a component peaks at its condition's mean latency.

        Their average is the response without the blur of jitter, plus a peak that comes from
        aligning noise. Show the control beside it.

        Parameters
        ----------
        epochs : mne.Epochs
            Trials with the channels, times and conditions seen by ``fit``.
        component : str | None
            The name of the component; needed if there are several.
        control : bool
            Align a surrogate instead, with the same fitted model: each condition's average, the
            same in every trial, plus these trials' own noise. What its average gains over the
            plain one comes from aligned noise. The surrogate is the same at every call.

        Returns
        -------
        aligned : mne.Epochs
            New epochs. An outlier holds the model's prediction. A trial without a lock time, and
            channels that were not picked, are not shifted.
        """
        self._check_fitted()
        names = [c.name for c in self.components_]
        if component not in names and (component is not None or len(names) > 1):
            raise ValueError(f"component must be one of {listing(names)}, got {component!r}.")
        index = 0 if component is None else names.index(component)

        def fill(trials: Trials, out: np.ndarray) -> None:
            courses, _ = self._follow(trials)
            self._predict(trials, courses, out, np.flatnonzero(~trials.good))
            if control:
                self._make_steady(trials, courses, out)
                courses, _ = self._follow(trials, out)
            latency, known = estimates(courses[index])["latency"], courses[index].lattice.known
            delays = np.zeros(len(out))
            for rows in trials.groups.values():
                if (usable := rows[(known & trials.good)[rows]]).size:
                    delays[rows] = (latency[usable].mean() - latency[rows]) * known[rows]
            shift(out, delays * trials.sfreq, out=out)

        with self._reading(epochs) as trials:
            return write_epochs(trials, fill, mark=self.outliers is not None)

    def _fit(self, trials: Trials) -> None:
        self.components_ = as_components(self.components)
        searches, self.channels_ = read_searches(self.components_, trials)
        self._model, self._presence = fit_model(
            trials.data,
            trials.times,
            trials.good,
            trials.groups,
            searches,
            read_locks(self.components_, trials),
            partial(progress, title="Fitting components"),
        )
        courses, _ = self._follow(trials)
        self._describe(trials, courses)
        names = [component.name for component in self.components_]
        self.reliability_, self.dynamics_ = summarize(names, courses, self._presence, trials)

    def _describe(self, trials: Trials, courses: list[Course]) -> None:
        """Put what was learned in terms of channels, times and SI units."""
        model, space = self._model, self._model.space
        self.info_, self.frequencies_ = trials.info, space.frequencies
        self._patterns = np.array([space.patterns @ source.pattern for source in model.sources])
        self.patterns_ = self._patterns / [[source.gain] for source in model.sources]
        shapes, variances = [], []
        for source, course in zip(model.sources, courses, strict=True):
            lock = course.lattice.offsets[trials.good & course.lattice.known].mean()
            shapes.append(source.shape(trials.times - lock - source.latency.mean))
            at_channel = model.covariance @ source.readout @ source.readout
            variances.append([at_channel, source.gain**2 * source.filter.variance])
        self.shapes_ = np.array(shapes)
        # A cosine coefficient over T seconds has a variance of the one-sided density over 4 T.
        self.noise_ = np.sqrt(4 * (space.stop - space.start) * np.array(variances))

        waves, self.stimulus_locked_ = _waveforms(courses, trials), {}
        for label, rows in trials.groups.items():
            rows = rows[trials.good[rows]]
            components = self._patterns.T @ waves[rows].mean(axis=0)
            self.stimulus_locked_[label] = _average(trials.data, rows) - components

    def _estimate(self, trials: Trials, out: np.ndarray) -> None:
        self._predict(trials, self._follow(trials)[0], out, np.arange(len(out)))

    def _follow(
        self, trials: Trials, data: np.ndarray | None = None
    ) -> tuple[list[Course], list[dict[str, np.ndarray]]]:
        locks = read_locks(self.components_, trials)
        data = trials.data if data is None else data
        return follow(self._model, data, trials.good, trials.groups, locks)

    def _predict(
        self, trials: Trials, courses: list[Course], out: np.ndarray, wanted: np.ndarray
    ) -> None:
        """Write the model's response into the ``wanted`` trials of ``out``."""
        waves = _waveforms(courses, trials)
        for label, rows in trials.groups.items():
            for row in np.intersect1d(rows, wanted):
                out[row] = self._patterns.T @ waves[row] + self.stimulus_locked_[label]

    def _make_steady(self, trials: Trials, courses: list[Course], out: np.ndarray) -> None:
        """Turn the good trials in ``out`` into their average plus noise."""
        rng = np.random.default_rng(0)
        # Taking out the posterior mean would take some noise with it, just where it matters.
        # Taking out a draw from the posterior leaves noise of the full size.
        waves = _waveforms(courses, trials, rng)
        for rows in trials.groups.values():
            rows = rows[trials.good[rows]]
            average, waves[rows] = _average(out, rows), waves[rows] - waves[rows].mean(axis=0)
            for row, sign in zip(rows, rng.choice([-1, 1], len(rows)), strict=True):
                out[row] = sign * (out[row] - average - self._patterns.T @ waves[row])
            average -= _average(out, rows)
            for row in rows:
                out[row] += average


def _waveforms(
    courses: list[Course], trials: Trials, rng: np.random.Generator | None = None
) -> np.ndarray:
    """Give the components as (trial, component, time)."""
    return np.stack([waveforms(course, trials.times, rng) for course in courses], axis=1)


def _average(data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    parts = blocks(len(rows), data[0].nbytes)
    return np.sum([data[rows[part]].sum(axis=0) for part in parts], axis=0) / len(rows)
