"""Which markers are a trial's neighbours, and taking their responses out of it."""

import re
import warnings
from collections import Counter

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.io._recording import Recording
from ._names import RESPONSE, Catalogue, natural_key
from .behaviour._presses import STEADY
from .behaviour._responses import ALWAYS, INCIDENTAL
from .behaviour._sides import SIDE

_BREAKS = r"(?i)edge|boundary|new segment|dc ?correction|lost samples|-99$"
_FEWEST = 5  # markers of one label, for a response of their own
_MOST_KINDS = 20  # beside the trials'; the rarer ones share a response


def require_continuous(recording: Recording) -> None:
    """Refuse a file that was cut already."""
    if not recording.continuous:
        raise ValueError(
            "--remove-overlap needs the continuous recording, and this file holds epochs. Name the "
            "recording that they were cut from."
        )


def without_overlap(
    recording: Recording,
    epochs: mne.BaseEpochs,
    settings: Settings,
    ledger: pd.DataFrame,
    metadata: pd.DataFrame,
    rejected: np.ndarray,
) -> tuple[mne.BaseEpochs, list[str]]:
    """Give the trials without their neighbours' responses, and say whose those were.

    ``ledger`` and ``metadata`` have every trial that was asked for. The stretches of the
    ``rejected`` ones inform no response, but their markers count.
    """
    raw, sfreq = recording.data, recording.data.info["sfreq"]
    starts = ledger["onset"][rejected].to_numpy() + epochs.tmin + raw.first_time
    raw.annotations.append(starts, np.full(len(starts), epochs.tmax - epochs.tmin), "BAD_rejected")

    others, remarks = _other_events(recording, settings, ledger, metadata)
    trials = ledger[["onset", "condition"]].set_axis(["onset", "kind"], axis=1)
    if SIDE in metadata:  # or a neighbour's lateralised wave would stay
        trials["kind"] += np.array([side and f"/{side}" for side in metadata[SIDE]], object)
    table = pd.concat([trials, others])
    samples = np.round(table["onset"].to_numpy(float) * sfreq).astype(int)
    codes = dict(epochs.event_id)
    for kind in table["kind"].unique():
        codes.setdefault(kind, max(codes.values()) + 1)
    events = np.column_stack([samples + raw.first_samp, 0 * samples, table["kind"].map(codes)])
    events = events[(samples >= 0) & (samples < raw.n_times)]
    result = _remove(epochs, raw, events, codes)
    if np.array_equal(result.get_data(copy=False), epochs.get_data(copy=False)):
        return epochs, [
            "No other marker's response reaches into a trial: none was removed.",
            *remarks,
        ]
    tally = listing((f"{kind} ({n})" for kind, n in Counter(table["kind"]).items()), 12)
    return result, [f"Each trial is without the responses to its neighbours: {tally}.", *remarks]


def _remove(
    epochs: mne.BaseEpochs, raw: mne.io.BaseRaw, events: np.ndarray, codes: dict[str, int]
) -> mne.BaseEpochs:
    """Remove the overlap, and word its warnings and errors with names in place of our codes."""
    from mne_singletrial.preparation._overlap import remove_overlap  # slow to import

    kinds = {f"code {code}": kind for kind, code in codes.items()}

    def named(message: object) -> str:
        return re.sub(r"code \d+", lambda found: kinds.get(found[0], found[0]), str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            result = remove_overlap(epochs, raw, events)
    except ValueError as error:
        cause = named(error).partition(" Analyse the epochs")[0]
        raise ValueError(f"--remove-overlap: {cause} Leave the flag out.") from None
    for warning in caught:
        warnings.warn(named(warning.message), warning.category, stacklevel=1)
    return result


def _other_events(
    recording: Recording, settings: Settings, ledger: pd.DataFrame, metadata: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Give the ``onset`` and ``kind`` of the events that are no trials, and what stays in."""
    markers, onsets = recording.markers, ledger["onset"].to_numpy()
    labels = markers["label"].astype(str)
    evoking = ~(labels.str.match(INCIDENTAL) | labels.str.match(_BREAKS))
    markers = markers[evoking & ~labels.isin(ledger["marker"])]
    meanings = Catalogue(markers["label"], recording.codes).meanings
    presses = set(ledger["response"].dropna()) if "response" in ledger else set()
    locks = [metadata[c.locked_to].to_numpy(float) for c in settings.components if c.locked_to]
    moments = np.concatenate([onsets + lock for lock in locks] or [[]])

    kinds, stay = {}, {"measured": list[str](), "unnamed": list[str](), "part": list[str]()}
    groups = {str(label): own.to_numpy() for label, own in markers.groupby("label")["onset"]}
    for label in sorted(groups, key=natural_key):
        times = groups[label] + settings.delay * (label not in presses)
        if locks and (label in presses or np.mean(_gaps(groups[label], moments) < STEADY) > 0.5):
            stay["measured"].append(label)
        elif label not in presses and meanings[label].kind == RESPONSE:
            stay["unnamed"].append(label)
        elif label not in presses and _is_part(times, ledger):
            stay["part"].append(label)
        else:
            kinds[label] = times
    common = [x for x in sorted(kinds, key=lambda x: -len(kinds[x])) if len(kinds[x]) >= _FEWEST]
    rows = [
        (time, repr(label) if label in common[:_MOST_KINDS] else _pool(label in presses))
        for label, times in kinds.items()
        for time in times
    ]
    why = {
        "measured": "is what a locked component measures",
        "unnamed": "is not named with --response",
        "part": "is a part of each trial, at a fixed time",
    }
    remarks = [
        f"What comes with {listing(map(repr, own), 6)} stays in the trials, since it {why[key]}."
        for key, own in stay.items()
        if own
    ]
    return pd.DataFrame(rows, columns=["onset", "kind"]).astype({"onset": float}), remarks


def _pool(pressed: bool) -> str:
    return "the rarer responses" if pressed else "the rarer markers"


def _gaps(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Give each time's distance from the nearest of ``others``."""
    others = np.r_[-np.inf, np.sort(others[np.isfinite(others)]), np.inf]
    after = np.searchsorted(others, times)
    return np.minimum(others[after] - times, times - others[after - 1])


def _is_part(times: np.ndarray, ledger: pd.DataFrame) -> bool:
    """Tell whether all trials of some conditions have such a marker at one lag, as an offset.

    No regression can tell its response from theirs. It may come with other stimuli too, but not
    right after itself, as a standard does in a steady stream.
    """
    for _, own in ledger.groupby("condition")["onset"]:
        onsets = own.to_numpy()
        for index in np.searchsorted(times, onsets) - np.array([[0], [1]]):
            lag = np.median(times[index.clip(0, len(times) - 1)] - onsets)
            steady = np.mean(_gaps(onsets + lag, times) < STEADY / 2) >= ALWAYS
            repeats = np.mean(_gaps(times + lag, times) < STEADY / 2) > 1 - ALWAYS
            if steady and (abs(lag) < STEADY or not repeats) and len(onsets) >= _FEWEST:
                return True
    return False
