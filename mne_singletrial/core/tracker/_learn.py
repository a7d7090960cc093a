"""Learn the whole model: with the labels, without them, and how to read trials off each."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from mne_singletrial.core.signal._measures import site_waves, subtract_baseline
from ._difference import calibrate_difference, centre_subtracted, fit_subtracted
from ._fit import Progress, fit_conditions
from ._guide import Guides
from ._mean import measured_mean, modelled_mean
from ._model import MIN_TRIALS, ResponsesFit, Setting, TrialData
from ._priors import Priors
from ._reduction import fit_reduction
from ._search import Search
from ._track import TrackerModel, Tracking
from ._unpooled import PROBE, Calibration, calibrate, covariates, delayed, enlarged, read_peaks
from ._updates import is_measurable
from ._warp import warps
from ._waves import select

_MAX_PROBES = 200  # trials that are enough to measure one slope


def learn(
    sample: TrialData,
    searches: Sequence[Search],
    baseline: slice | None,
    priors: Priors,
    progress: Progress = iter,
    readouts_only: bool = False,
    guides: Sequence[Guides] = (),
    blind_guides: Sequence[Guides] = (),
) -> Tracking:
    """Fit the model with the labels and without them. Give it as applied to the same trials.

    At least one condition has ``MIN_TRIALS`` good trials. Voltages count from the samples
    ``baseline``; with None they are taken as they are. With ``readouts_only`` the model sees
    nothing of the channels but the searches' readouts. In a study, each search has ``guides``
    for the conditions, and ``blind_guides`` for all trials under the label None.
    """
    good, locks = sample.good, sample.locks
    windows = np.array([(search.tmin, search.tmax) for search in searches])
    spans = windows + np.column_stack([np.nanmin(locks[:, good], 1), np.nanmax(locks[:, good], 1)])
    readouts, lengths = np.array([search.readout for search in searches]), np.diff(windows)[:, 0]
    space, coefficients = fit_reduction(
        sample.data, sample.times, good, spans, lengths, readouts, baseline, readouts_only
    )
    setting = Setting(space, list(searches), baseline, priors)
    moving = [warps(space, search) for search in searches]

    def fit(
        groups: dict[Hashable, np.ndarray], guides: Sequence[Guides], pooled: bool = True
    ) -> ResponsesFit:
        result = fit_conditions(
            setting,
            coefficients,
            groups,
            good,
            locks,
            moving,
            progress,
            sample.runs,
            guides,
            sample.subtraction,
            pooled,
        )
        _set_levels(setting, result, sample, groups)
        return result

    # Subtracted trials hold no difference, and would thin it out. They still tell of the noise.
    subtracted, order = sample.subtracted, sample.order
    groups = {k: rows for k, rows in sample.groups.items() if good[rows].sum() >= MIN_TRIALS}
    apart = {k: rows for k, rows in groups.items() if subtracted[rows[0]]}
    others = [k for k, rows in sample.groups.items() if not subtracted[rows[0]]]
    everyone = {None: order[~subtracted[order]]} | apart
    blind = fit(everyone, blind_guides, pooled=len(others) == 1 or bool(apart))
    if len(others) == 1:
        labelled = replace(blind, responses=dict.fromkeys(others, blind.responses[None]))
    else:
        labelled = fit(groups, guides)
    for label, rows in apart.items():
        runs = None if sample.runs is None else sample.runs[rows]
        trials = select(coefficients, rows), good[rows], locks[:, rows], moving, runs
        labelled.responses[label] = fit_subtracted(setting, blind, labelled.noise, *trials)
    tracking = Tracking(TrackerModel(setting, labelled, blind, []), sample, coefficients, moving)
    _anchor_means(tracking)
    centre_subtracted(tracking)
    tracking.model.calibrations.extend(_calibrations(tracking))
    return tracking


def _set_levels(
    setting: Setting, fit: ResponsesFit, sample: TrialData, groups: dict[Hashable, np.ndarray]
) -> None:
    """Measure the constant that the cosines leave out. It is 0 if the baseline is in reach."""
    reference = np.isin(sample.times, setting.space.reference)
    for index, search in enumerate(setting.searches):
        series = subtract_baseline(site_waves(sample.data, search.readout), setting.baseline)
        levels = series[:, reference].mean(1)
        for label, response in fit.responses.items():
            response.sources[index].level = levels[groups[label][sample.good[groups[label]]]].mean()


def _anchor_means(tracking: Tracking) -> None:
    """Make each condition's mean amplitude the average's, which no prior should shrink."""
    sample, setting = tracking.sample, tracking.model.setting
    for index, search in enumerate(setting.searches):
        measured = measured_mean(search, sample, index, setting.baseline)
        for label, state in tracking.states.items():
            component, rows = state.components[index], sample.groups[label]
            if is_measurable(state, component):
                mean, _ = modelled_mean(state, component, sample.times, sample.locks[index, rows])
                gaps = (measured[rows] - mean)[state.good & component.lattice.known]
                component.source.mean_offset = gaps.mean()
                count = len(gaps) / state.response.inflation
                component.source.mean_sd = gaps.std(ddof=1) / np.sqrt(count)


def _calibrations(tracking: Tracking) -> list[dict[str, Calibration]]:
    sample, setting, results = tracking.sample, tracking.model.setting, []
    state = tracking.unpooled_state
    for index, component in enumerate(state.components):
        usable = sample.good & component.lattice.known & ~sample.subtracted
        rows = sample.order[usable[sample.order]]
        probes = rows[:: 1 + (len(rows) - 1) // _MAX_PROBES]
        later = delayed(state, component, probes, PROBE), PROBE * component.search.step
        # Opposite signs in alternate trials cancel the curvature of the response to a probe.
        readings, recovered = tracking.readings[index], {}
        signs = (-1.0) ** np.arange(len(probes))
        for name, (change, size) in ("latency", later), ("amplitude", enlarged(component, probes)):
            probed = select(tracking.coefficients, probes) + signs * change
            values = read_peaks(tracking.infer_unpooled(probed, probes), index)[name].value
            recovered[name] = float(np.mean(signs * (values - readings[name].value[probes])) / size)
        if component.source.peak.absent:
            del recovered["amplitude"]  # it is then read off the trial in full, and not shrunk
        results.append(calibrate(readings, recovered, covariates(setting, index, sample), rows))
        if component.source.own_latency is not None:
            _undo_guidance(tracking, index, rows, probes, results[-1])
        if sample.subtraction:
            results[-1] |= calibrate_difference(tracking, index, results[-1])
    return results


def _undo_guidance(
    tracking: Tracking,
    index: int,
    rows: np.ndarray,
    probes: np.ndarray,
    calibrations: dict[str, Calibration],
) -> None:
    """Put a person's unpooled means where their own average has them.

    The model is drawn toward the group, and a trial's posterior toward the model. A test between
    patients and controls must see neither, so what the group took for noise is given back.
    """
    setting = tracking.model.setting
    excess, readings = tracking.model.blind.responses[None].excess, tracking.readings[index]
    trials = select(tracking.coefficients, probes) - np.transpose(excess)[..., None]
    state = tracking.infer_unpooled(trials, probes)
    relieved, component = read_peaks(state, index), state.components[index]
    peak = component.source.own_latency
    seen = np.mean(readings["amplitude"].mean[probes] - relieved["amplitude"].mean)
    changes = {
        "latency": peak - readings["latency"].mean[rows].mean(),
        "amplitude": setting.space.synthesis(np.array(peak)) @ excess @ component.readout - seen,
    }
    for name, change in changes.items():
        old = calibrations[name]
        calibrations[name] = replace(old, offset=old.offset + float(change))
