"""Each trial's latency and amplitude, with intervals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any, ClassVar

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import Verbose, listing, progress, warn
from mne_singletrial.contract._component import Component, as_components, baseline_samples
from mne_singletrial.contract._difference import Difference
from mne_singletrial.contract._table import Measures, build_table
from mne_singletrial.contract._trials import Trials
from mne_singletrial.core._threads import one_thread
from mne_singletrial.core.signal._shift import shift
from mne_singletrial.core.tracker._guide import Guides
from mne_singletrial.core.tracker._learn import learn
from mne_singletrial.core.tracker._model import MIN_TRIALS, TrialData
from mne_singletrial.core.tracker._priors import Priors
from mne_singletrial.core.tracker._search import Search
from mne_singletrial.core.tracker._track import TrackerModel, Tracking
from mne_singletrial.core.tracker._waveforms import Deviations, locked_parts, remove_variation
from mne_singletrial.tracking._base import EpochsTracker
from ._fits import Fits, fitted_together, is_difference
from ._inputs import learn_difference, read_sample, read_searches
from ._summary import describe, fitted_source, summarize, word_doubts


class ComponentTracker(EpochsTracker):
    """Track the latency and amplitude of ERP components from trial to trial.

    A condition's response is a bump for each component, on whatever else its average holds. In a
    trial the bump is shifted and scaled, as much of the rest moves with it as the data show, and
    each part may be a little larger or smaller. Shift and size drift slowly and jitter. Latency
    and amplitude are those of the whole response's peak. Everything is learned from the data,
    without random numbers that could change the result. Conditions share only the noise.

    Parameters
    ----------
    components : Component | list of Component
        What to track; components may overlap. Each is followed over all picked channels, and its
        amplitude is given at its ``channel``: by default, where its average is largest. One at a
        difference between channels is followed in that difference alone. One with ``minus`` is a
        peak of a :doc:`difference wave </methods/differences>`.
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
        ``absent``, and the reliability of ``latency``, ``amplitude`` and ``mean_amplitude``: the
        share of their variance over trials that the estimates resolve, from 0 to 1. The first two
        are 0 where ``absent``, and all are NaN with fewer than 3 trials. ``agrees`` is False where
        the estimates contradict the measured average.
    dynamics_ : pandas.DataFrame
        The same rows, with ``latency_drift``, ``latency_jitter``, ``amplitude_drift`` and
        ``amplitude_jitter``, in seconds and SI units. Drift is the standard deviation of the slow
        level's step from one trial to the next; jitter is that of a trial around the level.
    n_iter_ : int
        The iterations that the fit took.
    converged_ : bool
        Whether they settled. If not, ``fit`` warns.
    components_ : list of Component
        The components, in the order of the arrays below.
    channels_ : list of str
        Where each one's amplitude is measured.
    shapes_ : ndarray, shape (n_components, n_times)
        Each one's bump at its mean latency, with a peak of 1, in the condition where it is
        clearest.
    patterns_ : ndarray, shape (n_components, n_channels)
        Each one's size at every channel, for 1 at its own, in the same condition. For a
        difference between channels, it is the weights, scaled so.
    stimulus_locked_ : dict of ndarray, shape (n_channels, n_times)
        Each condition's response without the bumps.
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

    _min_trials_to_fit, _min_trials_to_transform = MIN_TRIALS, 0
    _skips_small_groups = True
    _priors: ClassVar[Priors] = Priors()
    _further_models: Sequence[TrackerModel] = ()  # of the fits after the first
    _differences: Sequence[Difference | None] = ()  # of each fit; earlier releases had none
    # The fingerprints of the trials of the fit, and their measures. `track` is mostly given those.
    _fitted: tuple[list[str], list[Measures]] | None = None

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
        """Give each trial's latency, amplitude and mean amplitude.

        Parameters
        ----------
        epochs : mne.Epochs
            Trials with the channels, times and conditions seen by ``fit``.

        Returns
        -------
        table : pandas.DataFrame
            The trial table. ``latency``, ``amplitude`` and ``mean_amplitude`` are posterior means,
            with 90% intervals from ``_lo`` to ``_hi``. The amplitude is the response's voltage at
            its peak, from the baseline, without the other components. The ``_unpooled`` columns
            rest on the trial alone, know no label and are not shrunk, so in weak data a latency
            there may lie outside the window. ``mean_amplitude_measured`` is the plain mean of the
            measured trial over the window.
        """
        with self._reading(epochs) as trials:
            samples = self._samples(trials)
            if self._fitted and self._fitted[0] == [x.fingerprint() for x in samples]:
                return build_table(trials, self._fitted[1])
            return build_table(trials, self._measure(self._apply(samples), trials))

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
            New epochs. An outlier holds the model's prediction. A trial without a latency, and
            channels that were not picked, are not shifted. Of a difference wave only the
            difference is shifted, and not what was subtracted.
        """
        with self._reading(epochs) as trials:
            names = [c.name for c in self.components_]
            if component not in names and (component is not None or len(names) > 1):
                raise ValueError(f"component must be one of {listing(names)}, got {component!r}.")
            return self._align(self._infer(trials), trials, component or names[0], control)

    def __getstate__(self) -> dict[str, Any]:
        """Store the model, and nothing of single trials."""
        return {k: v for k, v in super().__getstate__().items() if k != "_fitted"}

    @one_thread()
    def _align(self, fits: Fits, trials: Trials, name: str, control: bool) -> mne.BaseEpochs:
        def fill(trials: Trials, out: np.ndarray) -> None:
            self._predict(fits, trials, out, ~trials.good)
            number = [c.name for c in self.components_].index(name)
            (shown, index), difference = fits.of(number), fits.difference(number)
            if difference:
                difference.add(trials, out, -1)
            if control:
                remove_variation(shown, out)
                shown = Tracking(shown.model, replace(shown.sample, data=out))
            latency, delays = shown.estimates(index).columns["latency"], np.zeros(len(out))
            for rows in trials.groups.values():
                rows = rows[np.isfinite(latency[rows]) & ~shown.sample.subtracted[rows]]
                if (usable := rows[trials.good[rows]]).size:
                    delays[rows] = latency[usable].mean() - latency[rows]
            shift(out, delays * trials.sfreq, out=out)
            if difference:
                difference.add(trials, out)

        return self._filled(trials, fill)

    def _followed(self) -> list[Component]:
        return self.components_ if self.__sklearn_is_fitted__() else as_components(self.components)

    @one_thread()
    def _fit(self, trials: Trials) -> Fits:
        self.components_ = components = as_components(self.components)
        searches, self.channels_ = read_searches(components, trials, self.by)
        together, baseline = fitted_together(components), baseline_samples(components, trials)
        self._differences = [learn_difference(components[x[0]], trials, self.by) for x in together]
        fits = Fits([], together, self._differences)
        guides, blind = self._guides(trials, searches, baseline)
        for members, difference in zip(together, self._differences, strict=True):
            tracking = learn(
                read_sample([components[i] for i in members], trials, difference),
                [searches[i] for i in members],
                baseline,
                self._priors,
                partial(progress, title="Fitting components"),
                is_difference(components[members[0]]),
                [guides[i] for i in members],
                [blind[i] for i in members],
            )
            fits.trackings.append(tracking)
        self._model, *self._further_models = models = [each.model for each in fits.trackings]
        iterations = [fit for model in models for fit in (model.labelled, model.blind)]
        self.n_iter_ = max(fit.n_iter for fit in iterations)
        self.converged_ = all(fit.converged for fit in iterations)
        self.info_, self.frequencies_ = trials.info, self._model.setting.space.frequencies
        locked = [locked_parts(tracking) for tracking in fits.trackings]
        means = [x.subtrahend.mean if x else 0 for x in fits.differences]
        self.stimulus_locked_ = {
            k: fits.merge([own[k] + mean for own, mean in zip(locked, means, strict=True)])
            for k in trials.groups
        }
        described = [describe(*fits.of(i), self.frequencies_) for i in range(len(components))]
        self.shapes_, self.patterns_, self.noise_ = map(np.array, zip(*described, strict=True))
        self._sum_up([c.name for c in components], fits)
        self._fitted = [x.sample.fingerprint() for x in fits.trackings], self._measure(fits, trials)
        return fits

    def _guides(
        self, trials: Trials, searches: list[Search], baseline: slice | None
    ) -> tuple[Sequence[Guides], Sequence[Guides]]:
        """Give each component's guides with the labels and without. A person alone has none."""
        return [{}] * len(searches), [{}] * len(searches)

    def _sum_up(self, names: list[str], fits: Fits) -> None:
        self.reliability_, self.dynamics_, doubts = summarize(names, fits, "")
        for message in word_doubts(doubts):
            warn(message)

    @one_thread()
    def _measure(self, fits: Fits, trials: Trials) -> list[Measures]:
        measures = []
        for number, (component, channel) in enumerate(
            zip(self.components_, self.channels_, strict=True)
        ):
            tracking, index = fits.of(number)
            found = tracking.estimates(index)
            absent, few = np.zeros((2, len(trials.good)), bool)
            for label, rows in trials.groups.items():
                source = fitted_source(tracking.model, index, label)
                absent[rows], few[rows] = source is not None and source.peak.absent, not source
            unlocked = np.isnan(tracking.sample.locks[index])
            flags = {"edge": found.edge, "absent": absent, "unlocked": unlocked, "few": few}
            values, subtracted = (
                found.columns | tracking.unpooled(index),
                tracking.sample.subtracted,
            )
            measures.append(Measures(component.name, channel, values, flags, component, subtracted))
        return measures

    @one_thread()
    def _draw(self, fits: Fits, trials: Trials, out: np.ndarray) -> None:
        self._predict(fits, trials, out, np.ones(len(out), bool))

    def _infer(self, trials: Trials) -> Fits:
        return self._apply(self._samples(trials))

    def _samples(self, trials: Trials) -> list[TrialData]:
        """Give the trials as each fit sees them."""
        together = fitted_together(self.components_)
        return [
            read_sample([self.components_[i] for i in members], trials, difference)
            for members, difference in zip_longest(together, self._differences)
        ]

    @one_thread()
    def _apply(self, samples: list[TrialData]) -> Fits:
        trackings = list(map(Tracking, [self._model, *self._further_models], samples))
        differences = self._differences or [None] * len(samples)
        return Fits(trackings, fitted_together(self.components_), differences)

    def _predict(self, fits: Fits, trials: Trials, out: np.ndarray, wanted: np.ndarray) -> None:
        """Write the model's response into the ``wanted`` trials of ``out``.

        The good trials of a condition without a model stay as they were measured.
        """
        sample = fits.trackings[0].sample
        subtracted = [x.departures(trials) if x else lambda _: 0.0 for x in fits.differences]
        for label, rows in sample.groups.items():
            if label not in fits.trackings[0].states:
                out[rows[~sample.good[rows]]] = self.stimulus_locked_[label]
            elif wanted[rows].any():
                deviations = [Deviations(t.states[label], sample.times) for t in fits.trackings]
                for number in np.flatnonzero(wanted[rows]):
                    pairs = zip(deviations, subtracted, strict=True)
                    deviation = fits.merge(
                        [own[number] + rest(rows[number]) for own, rest in pairs]
                    )
                    out[rows[number]] = self.stimulus_locked_[label] + deviation
