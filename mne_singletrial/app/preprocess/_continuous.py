"""Cutting a continuous recording into trials."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._settings import EPOCH, Settings
from mne_singletrial.app._text import count
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.app.preprocess._cleaning import (
    SATURATED,
    choose_baseline,
    leave_out,
    measured_channels,
    named,
    reference_channels,
    regress_eyes,
    rereference,
)
from mne_singletrial.app.preprocess._saturation import filter_around, find_saturation, runs, widen
from mne_singletrial.contract._channels import resolve_picks
from mne_singletrial.contract._trials import ARTIFACT, marked_trials
from mne_singletrial.core._memory import require_memory

# Faster recordings are decimated towards this rate (Hz), if the low-pass filter allows it.
_FAST_ENOUGH = 1000.0
# A channel that alone would cost more than this share of the trials is left out instead.
_TOLERATED = 0.2


def cut_raw(
    recording: Recording,
    settings: Settings,
    trials: pd.DataFrame,
    metadata: pd.DataFrame,
    fate: NDArray[Any],
) -> tuple[mne.BaseEpochs, NDArray[np.intp]]:
    """Filter and cut. Give the Epochs and every trial's number, and fill in ``fate``."""
    raw, notes = recording.data, recording.notes
    sfreq = raw.info["sfreq"]
    tmin, tmax = settings.epoch or EPOCH
    if tmax - tmin > raw.times[-1]:
        raise ValueError(
            f"The epoch, {tmin:g} to {tmax:g}, is longer than the recording. Give it in seconds."
        )
    require_memory(
        8 * raw.info["nchan"] * (1.2 * raw.n_times + len(trials) * (tmax - tmin) * sfreq),
        "Loading this recording",
        "Split it, or resample it, or cut it into Epochs and save those.",
    )
    samples = np.round(trials["onset"].to_numpy() * sfreq).astype(int)
    first, last = samples + round(tmin * sfreq), samples + round(tmax * sfreq)
    pauses = np.round(recording.pauses * sfreq).astype(int)
    crossed = np.searchsorted(pauses, first, "right") < np.searchsorted(pauses, last, "right")
    fate[(fate == "") & crossed] = "across a pause"
    fate[(fate == "") & ((first < 0) | (last >= raw.n_times))] = "past an end of the recording"
    if (fate != "").all():
        raise ValueError(f"No trial is left ({listing(dict.fromkeys(fate))}).")
    spans = np.column_stack([first, last + 1]).clip(0, raw.n_times)

    raw.load_data()
    spoiled = _screen(recording, settings, spans[fate == ""], pauses)
    saturated = (fate == "") & _touches(spoiled, spans)
    raw = _filter(raw, settings, spoiled, pauses, notes)
    rereference(raw, settings)
    if settings.eog:
        regress_eyes(raw, raw, settings)

    decim = 1
    if raw.info["lowpass"] <= _FAST_ENOUGH / 4 and sfreq >= 2 * _FAST_ENOUGH:
        decim = int(sfreq // _FAST_ENOUGH)
        notes.append(f"After filtering, {sfreq:g} Hz was decimated to {sfreq / decim:g} Hz.")
    codes, names = pd.factorize(trials["condition"])
    # MNE refuses two events on one sample, even if both are about to be dropped.
    samples = np.where(trials["clash"], -1 - np.arange(len(trials)), samples + raw.first_samp)
    epochs = mne.Epochs(
        raw,
        np.column_stack([samples, np.zeros_like(samples), codes + 1]),
        {name: code for code, name in enumerate(names, 1)},
        tmin,
        tmax,
        baseline=choose_baseline(settings, tmin, notes),
        decim=decim,
        metadata=metadata.assign(**{ARTIFACT: marked_trials(metadata, len(trials)) | saturated}),
    )
    for reason in set(fate) - {""}:
        epochs.drop(fate[epochs.selection] == reason, reason)
    epochs.load_data()
    numbers = np.arange(len(trials))
    fate[saturated] = SATURATED
    fate[np.isin(fate, ["", SATURATED]) & ~np.isin(numbers, epochs.selection)] = "annotated as bad"
    return epochs, numbers


def _touches(spoiled: NDArray[np.bool_], spans: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Tell which spans, shape (n_spans, 2), include a spoiled sample."""
    starts, stops = runs(spoiled).T
    return np.searchsorted(starts, spans[:, 1]) > np.searchsorted(stops, spans[:, 0], "right")


def _screen(
    recording: Recording, settings: Settings, spans: NDArray[np.intp], pauses: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Mark failed channels as bad, and return the samples that the other channels spoil."""
    raw, sfreq = recording.data, recording.data.info["sfreq"]
    needed = named(raw, [*measured_channels(settings), *settings.eog]) + reference_channels(
        raw, settings
    )
    others = [raw.ch_names[i] for i in resolve_picks(raw.info, None)]

    def spoiled_in(name: str) -> NDArray[np.bool_]:
        samples, kind = raw.get_data([name])[0], raw.get_channel_types([name])[0]
        if settings.reference and name in needed and not samples.any():
            return np.zeros(len(samples), bool)  # the recording's own reference
        return find_saturation(samples, sfreq, kind, pauses)

    spoiled = np.zeros(raw.n_times, bool)
    for name in needed:
        spoiled |= spoiled_in(name)
        if _touches(spoiled, spans).all():
            raise ValueError(
                f"{name} is flat or saturated in every trial. Name another channel; or, if the "
                "signal is meant to be so, cut it into Epochs and save those."
            )
    sound = spans[~_touches(spoiled, spans)]
    failed = []
    for name in (name for name in others if name not in needed):
        own = spoiled_in(name)
        if _touches(own, sound).sum() > min(max(_TOLERATED * len(sound), 2), len(sound) - 1):
            failed.append(name)
        else:
            spoiled |= own
    leave_out(recording, raw, failed)

    spoiled = widen(spoiled, sfreq)
    if spoiled.any():
        stretches = listing((f"{a:.1f} to {b:.1f} s" for a, b in runs(spoiled) / sfreq), 6)
        recording.notes.append(
            f"The signal is saturated or flat for {spoiled.sum() / sfreq:.1f} s ({stretches}), "
            f"which touches {count(_touches(spoiled, spans).sum(), 'trial')}. The rest was "
            "filtered apart from those stretches."
        )
    return spoiled


def _filter(
    raw: mne.io.BaseRaw,
    settings: Settings,
    spoiled: NDArray[np.bool_],
    pauses: NDArray[np.intp],
    notes: list[str],
) -> mne.io.BaseRaw:
    sfreq = raw.info["sfreq"]
    low, high = settings.band
    if low is not None and low >= sfreq / 2:
        raise ValueError(f"The band begins at {low:g} Hz, but the data end at {sfreq / 2:g} Hz.")
    if high is not None and high >= sfreq / 2:
        notes.append(f"At {sfreq:g} Hz there is nothing above {high:g} Hz, so no low-pass ran.")
        high = None
    for index, kind in enumerate(raw.get_channel_types()):
        if kind not in ("stim", "misc", "syst", "chpi"):
            raw[index] = filter_around(raw[index][0][0], sfreq, (low, high), spoiled, pauses)
    # Only MNE's own filter may note the band in an Info, so it is run on a few zeros.
    zeros = mne.io.RawArray(np.zeros((raw.info["nchan"], 2)), raw.info)
    raw.info = zeros.filter(low, high, method="iir", pad="edge").info if low or high else raw.info
    return raw
