"""The Kalman filter for a recording in progress."""

from collections import defaultdict, deque
from collections.abc import Hashable
from copy import deepcopy
from dataclasses import dataclass, field, replace

import mne
import numpy as np

from mne_singletrial._log import listing, log_level, warn
from mne_singletrial.contract._conditions import CONDITION, pairings, warn_if_passed_over
from mne_singletrial.contract._estimator import MIN_FOR_RANGE
from mne_singletrial.contract._trials import ARTIFACT, Trials, read_trials, run_labels
from mne_singletrial.core.kalman._models import WalkModel
from mne_singletrial.core.kalman._walks import RESTART, State, advance
from mne_singletrial.core.noise._outliers import TypicalRange
from ._base import observe
from ._ordered import KalmanFilter

# The number of recent trials that say what is typical.
_MEMORY = 100


@dataclass
class _Past:
    """All that is kept of one group's trials. It does not grow."""

    state: State | None = None
    weighted_sum: np.ndarray = field(default_factory=lambda: np.zeros(()))
    weight: np.ndarray = field(default_factory=lambda: np.zeros(()))
    onset: int | None = None
    run: Hashable = None
    extremes: deque = field(default_factory=lambda: deque(maxlen=_MEMORY))


class RunningKalman:
    """Run a :class:`KalmanFilter` on a recording in progress: one trial in, one estimate out.

    The estimates equal the filter's on the same trials, and time and memory for a trial do not
    grow. Only outliers can differ, as a trial is judged by the last 100 of its condition. The first
    five are judged by the trials at ``fit``, or not at all.

    Parameters
    ----------
    kalman : KalmanFilter
        The settings; it is not changed. If ``drift`` is a number it need not be fitted. Otherwise
        fit it on an earlier recording, whose rate of change it will then expect.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(10, ch_names=["Pz"], random_state=0)
    >>> running = st.RunningKalman(st.KalmanFilter(drift=0.01))
    >>> for i in range(len(epochs)):
    ...     estimate = running.update(epochs[i])
    >>> len(estimate)
    1
    """

    _pairings: frozenset[tuple[str, str]] = frozenset()  # one trial alone shows no mismatch

    def __init__(self, kalman: KalmanFilter) -> None:
        if not isinstance(kalman, KalmanFilter):
            raise TypeError(
                f"Expected a KalmanFilter, such as KalmanFilter(drift=0.01), got {kalman!r}."
            )
        if kalman.init != "diffuse" or kalman.order is not None:
            raise ValueError(
                "A running filter cannot see later trials. Use init='diffuse' and order=None."
            )
        self._calibrated = kalman.__sklearn_is_fitted__()
        learns = isinstance(kalman.drift, str) or kalman.spacing == "time"
        if not self._calibrated and (learns or str(kalman.basis) == "data"):
            raise ValueError(
                "This KalmanFilter must learn from data (drift 'auto' or 'ml', basis 'data', or "
                "spacing 'time'). Fit it on earlier trials, or give drift a number such as 0.01."
            )
        self._kalman = deepcopy(kalman)
        self.reset()

    def reset(self) -> None:
        """Forget the trials so far, and keep the settings."""
        self._pasts: dict[Hashable, _Past] = defaultdict(_Past)
        self._pairings = frozenset()

    def update(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Take in the next trial, or the next few, and estimate them.

        Parameters
        ----------
        epochs : mne.Epochs
            The new trials. Wrap an array in :class:`mne.EpochsArray`.

        Returns
        -------
        estimates : mne.Epochs
            Their estimates. An outlier gets the last estimate of its condition, or zeros if there
            is none yet, and is marked in the metadata column ``singletrial_artifact``.
        """
        kalman = self._kalman
        with log_level(kalman.verbose):
            trials = read_trials(epochs, kalman.picks, kalman.by, kalman._by_column)
            if kalman.by == CONDITION and not trials.by_column:
                self._pairings |= pairings(trials.epochs)
                warn_if_passed_over(self._pairings)
            if not kalman.__sklearn_is_fitted__():
                # Only the channels and times matter, so one trial will do, even a marked one.
                first = trials.epochs[0]
                if not trials.good[0]:
                    first.metadata = first.metadata.drop(columns=ARTIFACT)
                kalman.fit(first)
            kalman._check_like_fitted(trials if self._calibrated else replace(trials, groups={}))
            self._check_onsets(trials)
            return kalman._filled(self._screen(trials), self._estimate)

    def _check_onsets(self, trials: Trials) -> None:
        runs = _runs(trials)
        for label, rows in trials.groups.items():
            last, onset = self._pasts[label].onset, trials.onsets[rows[0]]
            timed = self._kalman.spacing == "time" and runs[rows[0]] == self._pasts[label].run
            if timed and last is not None and onset <= last:
                raise ValueError(
                    f"With spacing='time', events must advance, but sample {onset} follows {last}. "
                    "Give each trial its event's sample, or call reset() for a new recording."
                )

    def _screen(self, trials: Trials) -> Trials:
        if self._kalman.outliers is None:
            return trials
        good = trials.good.copy()
        for label, rows in trials.groups.items():
            seen = self._pasts[label].extremes
            for row in rows[trials.good[rows]]:
                typical = self._kalman._ranges.get(label)
                if len(seen) >= MIN_FOR_RANGE:
                    typical = TypicalRange.of(*np.stack(seen, axis=1))
                if typical is not None:
                    good[row] = not typical.excludes(trials.low[[row]], trials.high[[row]])[0]
                seen.append(np.stack([trials.low[row], trials.high[row]]))
        if (found := trials.good & ~good).any():
            warn(
                f"Epochs {listing(trials.epochs.selection[found], 10)} are outliers, far larger "
                f"than the rest or flat. They inform no estimate, and are marked in {ARTIFACT!r}."
            )
        return replace(trials, good=good)

    def _estimate(self, trials: Trials, out: np.ndarray) -> None:
        models, gaps = self._kalman._models, self._kalman._gaps
        runs = _runs(trials)
        for label, rows in trials.groups.items():
            model = models[label] if self._calibrated else next(iter(models.values()))
            past = self._pasts[label]
            for row, observed, weight in zip(rows, *observe(model, trials, rows), strict=True):
                onset, step = int(trials.onsets[row]), model.drift
                if runs[row] != past.run:
                    step = step + (RESTART if model.jump is None else model.jump)
                elif label in gaps and past.onset is not None:
                    step = step * ((onset - past.onset) / gaps[label])
                past.onset, past.run = onset, runs[row]
                out[row] = _take_in(past, model, observed, weight, step)


def _runs(trials: Trials) -> list[Hashable]:
    labels = run_labels(trials.epochs)
    return [None] * len(trials.good) if labels is None else labels.tolist()


def _take_in(
    past: _Past, model: WalkModel, observed: np.ndarray, weight: np.ndarray, step: np.ndarray
) -> np.ndarray | float:
    if past.state is not None:
        past.state = advance(past.state, step, observed, weight)
    elif weight.any():
        past.state = observed.copy(), 1 / weight
    else:
        return 0.0
    past.weighted_sum, past.weight = past.weighted_sum + weight * observed, past.weight + weight
    state = past.state[0][None].copy()
    model.apply_prior(
        state, (past.weighted_sum / past.weight)[None], past.weight[None], slice(None)
    )
    return model.transform.inverse(model.from_walks(state))[0]
