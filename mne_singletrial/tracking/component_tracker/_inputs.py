"""From components and trials to the arrays that the tracker's core takes."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mne_singletrial._log import listing
from mne_singletrial.contract._component import (
    Component,
    component_sites,
    component_window,
    lock_times,
)
from mne_singletrial.contract._difference import Difference
from mne_singletrial.contract._trials import Trials, time_order
from mne_singletrial.core.signal._measures import orient, site_waves, subtract_baseline
from mne_singletrial.core.tracker._difference import LOOKS, beyond_chance
from mne_singletrial.core.tracker._model import MIN_TRIALS, TrialData
from mne_singletrial.core.tracker._search import Search
from mne_singletrial.core.tracker._subtraction import Subtraction

_SIGNS = {"pos": 1, "neg": -1, "abs": 0}


def read_sample(
    components: Sequence[Component], trials: Trials, difference: Difference | None = None
) -> TrialData:
    """Give the trials as arrays, without what a ``difference`` subtracts."""
    order, locks = time_order(trials.epochs), read_locks(components, trials)
    data, subtraction = trials.data, None
    if difference:
        data = difference.apply(trials).data
        subtraction = Subtraction(difference.subtracted(trials), partial(difference.doubt, trials))
    return TrialData(
        data, trials.times, trials.good, order, trials.groups, locks, trials.runs, subtraction
    )


def learn_difference(component: Component, trials: Trials, by: str | None) -> Difference | None:
    """Learn what a component subtracts, if anything, and check that enough trials are left."""
    if component.minus is None:
        return None
    difference = Difference.learn(component, trials, by, MIN_TRIALS)
    others = trials.good & np.isfinite(read_locks([component], trials)[0])
    others &= ~difference.subtracted(trials)
    if max(others[rows].sum() for rows in trials.groups.values()) < MIN_TRIALS:
        raise ValueError(
            f"Too few trials for {component.name}: besides {component.minus!r}, no condition has "
            f"{MIN_TRIALS} without artefacts in which it can lie."
        )
    return difference


def read_locks(components: Sequence[Component], trials: Trials) -> np.ndarray:
    """Give the times (component, trial) from which the windows count.

    They are NaN where unknown, or where the middle of the window falls outside the epoch.
    """
    locks = np.array([lock_times(component, trials) for component in components])
    middles = locks + np.array([[(c.tmin + c.tmax) / 2] for c in components])
    return np.where((middles >= trials.times[0]) & (middles <= trials.times[-1]), locks, np.nan)


def read_searches(
    components: Sequence[Component], trials: Trials, by: str | None
) -> tuple[list[Search], list[str]]:
    """Check that the components can be fitted. Give their searches, and each one's channel."""
    names = [component.name for component in components]
    if len(set(names)) < len(names):
        raise ValueError(
            f"The components {listing(names)} repeat a name. ComponentTracker follows a component "
            "over all channels at once, so name each once; patterns_ has its size at the others."
        )
    searches, channels = [], []
    for component in components:
        sites = component_sites(component, trials)
        if component.locked_to is None:
            component_window(component, trials)
        locks = read_locks([component], trials)[0]
        _check_locked_window(component, trials, locks)
        name = next(iter(sites)) if len(sites) == 1 else _choose(component, trials, locks, by)
        readout = sites[name]
        if not np.ptp(site_waves(trials.data, readout)[trials.good], axis=1).any():
            raise ValueError(
                f"Channel {name} is flat, so {component.name} cannot be measured there. "
                "Name another channel."
            )
        sign, stimulus = _SIGNS[component.mode], component.locked_to is None
        searches.append(
            Search(component.tmin, component.tmax, sign, readout, stimulus, len(sites), 0.0)
        )
        channels.append(name)
    return searches, channels


def _check_locked_window(component: Component, trials: Trials, locks: np.ndarray) -> None:
    if component.locked_to is None:
        return
    length = component.tmax - component.tmin
    if not 2 / trials.sfreq <= length <= np.ptp(trials.times):
        raise ValueError(
            f"The window of {component.name}, {component.tmin:g} to {component.tmax:g} s, must "
            "hold at least 3 samples and be shorter than the epochs. Give it in seconds."
        )
    if (count := np.isfinite(locks[trials.good]).sum()) < MIN_TRIALS:
        raise ValueError(
            f"Too few trials: the window of {component.name}, counted from "
            f"{component.locked_to!r}, lies within the epochs in only {count}. Cut longer epochs."
        )


def _choose(component: Component, trials: Trials, locks: np.ndarray, by: str | None) -> str:
    """Name the channel where the average peaks highest, relative to its sensor type's size.

    The largest of many differences would pass any test in noise. So the labels choose only among
    channels where the difference is beyond chance, and otherwise have no say.
    """
    rows = np.flatnonzero(trials.good & np.isfinite(locks))
    allowed, waves = trials.spans.any(axis=0), _in_window(component, trials, locks, rows)
    if difference := learn_difference(component, trials, by):
        subtracted = difference.subtracted(trials)[rows]
        own = np.array(list(_in_window(component, difference.apply(trials), locks, rows)))
        means = np.stack([x.mean(2) for x in np.array_split(own, min(LOOKS, own.shape[2]), 2)], 2)
        inflation = 1 + np.sum(~subtracted) * difference.doubt(trials, rows[~subtracted])
        if (clear := beyond_chance(means, subtracted, inflation, _SIGNS[component.mode])).any():
            allowed, waves = clear, iter(own[~subtracted])
    heights = orient(np.asarray(sum(waves)), component.mode).max(axis=1) / trials.scales
    return trials.ch_names[np.where(allowed, heights, -np.inf).argmax()]


def _in_window(
    component: Component, trials: Trials, locks: np.ndarray, rows: np.ndarray
) -> Iterator[np.ndarray]:
    lags = np.arange(component.tmin, component.tmax, 1 / trials.sfreq)
    for row in rows:
        samples = np.searchsorted(trials.times, locks[row] + lags).clip(max=len(trials.times) - 1)
        yield subtract_baseline(trials.data[row], trials.baseline or slice(None))[:, samples]
