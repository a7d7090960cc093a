"""Cutting a continuous recording into trials."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._settings import BASELINE, Settings, Span
from mne_singletrial.app._text import count
from mne_singletrial.app.io._recording import Recording, require_room
from mne_singletrial.contract._channels import resolve_picks
from mne_singletrial.contract._trials import ARTIFACT, marked_trials
from mne_singletrial.core._memory import require_memory
from . import _cleaning, _saturation
from ._cleaning import SATURATED
from ._filter import kernel_length
from ._saturation import Mask, Samples, filter_around, runs
from .channels._reference import regress_eyes, rereference
from .channels._roles import Roles

# Faster recordings are decimated towards this rate (Hz), if the low-pass filter allows it.
_FAST_ENOUGH = 1000.0
# A channel that alone would cost more than this share of the trials is left out instead.
_TOLERATED = 0.2


def check_request(recording: Recording, settings: Settings, n_trials: int) -> None:
    """Refuse an epoch, a filter or a size that cannot be had, before the data are loaded."""
    raw, sfreq = recording.data, recording.data.info["sfreq"]
    tmin, tmax = settings.extent
    if tmax - tmin > raw.times[-1]:
        raise ValueError(
            f"The epoch, {tmin:g} to {tmax:g}, is longer than the recording. Give it in seconds."
        )
    require_room(raw.info["nchan"] * (raw.n_times + n_trials * (tmax - tmin) * sfreq))
    band = _choose_band(settings, sfreq, [])
    require_memory(
        16 * 8 * kernel_length(band, sfreq),  # an FFT takes many copies
        f"The filter for the band from {band[0] or 0:g} Hz",
        "Move the band's ends further from 0 Hz and from half the sampling rate.",
    )


def cut_raw(
    recording: Recording,
    settings: Settings,
    roles: Roles,
    trials: pd.DataFrame,
    metadata: pd.DataFrame,
    fate: NDArray[Any],
) -> mne.BaseEpochs:
    """Filter and cut, and write in ``fate`` why a trial is dropped or flagged."""
    raw, notes = recording.data, recording.notes
    sfreq = raw.info["sfreq"]
    tmin, tmax = settings.extent
    samples = np.round(trials["onset"].to_numpy() * sfreq).astype(int)
    first, last = samples + round(tmin * sfreq), samples + round(tmax * sfreq)
    pauses = np.round(recording.pauses * sfreq).astype(int)
    crossed = np.searchsorted(pauses, first, "right") < np.searchsorted(pauses, last, "right")
    fate[(fate == "") & crossed] = "across a pause"
    fate[(fate == "") & ((first < 0) | (last >= raw.n_times))] = "past an end of the recording"
    _cleaning.require_trials(fate)
    spans = np.column_stack([first, last + 1]).clip(0, raw.n_times)

    bad = _screen(recording, roles, spans[fate == ""], pauses)
    saturated = (fate == "") & _touches(bad, spans)
    filter_around(raw, _choose_band(settings, sfreq, notes), bad, pauses)
    rereference(recording, raw, settings, roles)
    if roles.eog:
        regress_eyes(raw, raw, roles.eog)

    decim = 1
    if raw.info["lowpass"] <= _FAST_ENOUGH / 4 and sfreq >= 2 * _FAST_ENOUGH:
        decim = int(sfreq // _FAST_ENOUGH)
        notes.append(f"After filtering, {sfreq:g} Hz was decimated to {sfreq / decim:g} Hz.")
    # MNE refuses two events on one sample, even if both are about to be dropped.
    samples = np.where(trials["clash"], -1 - np.arange(len(trials)), samples + raw.first_samp)
    epochs = mne.Epochs(
        raw,
        np.column_stack([samples, np.zeros_like(samples), trials["code"]]),
        dict(zip(trials["condition"], trials["code"].tolist(), strict=True)),
        tmin,
        tmax,
        baseline=_choose_baseline(settings, tmin, notes),
        decim=decim,
        proj=False,
        metadata=metadata.assign(**{ARTIFACT: marked_trials(metadata, len(trials)) | saturated}),
    )
    for reason in set(fate) - {""}:
        epochs.drop(fate[epochs.selection] == reason, reason)
    epochs.load_data()
    fate[saturated] = SATURATED
    dropped = np.array([bool(reasons) for reasons in epochs.drop_log])
    fate[np.isin(fate, ["", SATURATED]) & dropped] = "annotated as bad"
    if settings.remove_overlap:  # which reads in the annotations where it must not learn
        starts, stops = runs(bad).T / sfreq
        raw.annotations.append(starts + raw.first_time, stops - starts, "BAD_saturated")
        raw.annotations.append(pauses / sfreq + raw.first_time, 0, "EDGE boundary")
    return epochs


def _choose_baseline(settings: Settings, tmin: float, notes: list[str]) -> Any:
    if settings.baseline != "auto":
        return settings.baseline
    if tmin >= BASELINE[1]:
        notes.append("The epochs begin at or after their event, so no baseline was subtracted.")
        return None
    return None if tmin >= BASELINE[0] else BASELINE[0], BASELINE[1]


def _touches(bad: Mask, spans: Samples) -> Mask:
    """Tell which spans, shape (n_spans, 2), include a bad sample."""
    starts, stops = runs(bad).T
    return np.searchsorted(starts, spans[:, 1]) > np.searchsorted(stops, spans[:, 0], "right")


def _screen(recording: Recording, roles: Roles, spans: Samples, pauses: Samples) -> Mask:
    """Mark failed channels as bad, and return the samples that are bad in any other."""
    raw, sfreq = recording.data, recording.data.info["sfreq"]
    needed = roles.needed
    others = [raw.ch_names[i] for i in resolve_picks(raw.info, None)]

    def bad_in(name: str) -> Mask:
        samples, kind = raw.get_data([name])[0], raw.get_channel_types([name])[0]
        return _saturation.find_saturation(samples, sfreq, kind, pauses)

    bad = np.zeros(raw.n_times, bool)
    for name in needed:
        bad |= bad_in(name)
        if _touches(bad, spans).all():
            raise ValueError(
                f"{name} is flat or saturated in every trial. Name another channel; or, if the "
                "signal is meant to be so, cut it into Epochs and save those."
            )
    good = spans[~_touches(bad, spans)]
    failed = []
    for name in (name for name in others if name not in needed + roles.online):
        own = bad_in(name)
        if _touches(own, good).sum() > min(max(_TOLERATED * len(good), 2), len(good) - 1):
            failed.append(name)
        else:
            bad |= own
    _cleaning.mark_bad(recording, raw, failed)

    bad = _saturation.widen(bad, sfreq)
    if bad.any():
        stretches = listing((f"{a:.1f} to {b:.1f} s" for a, b in runs(bad) / sfreq), 6)
        recording.notes.append(
            f"The signal is saturated or flat for {bad.sum() / sfreq:.1f} s ({stretches}), "
            f"which touches {count(_touches(bad, spans).sum(), 'trial')}. The rest was "
            "filtered apart from those stretches."
        )
    return bad


def _choose_band(settings: Settings, sfreq: float, notes: list[str]) -> Span:
    low, high = settings.band
    if low is not None and low >= sfreq / 2:
        raise ValueError(f"The band begins at {low:g} Hz, but the data end at {sfreq / 2:g} Hz.")
    if high is not None and high >= sfreq / 2:
        notes.append(f"At {sfreq:g} Hz there is nothing above {high:g} Hz, so no low-pass ran.")
        high = None
    return low, high
