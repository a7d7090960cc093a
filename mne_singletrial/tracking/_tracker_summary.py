"""What a fitted tracker says of each component and condition, in tables and in warnings."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from mne_singletrial._log import listing, warn
from mne_singletrial.core._tracker._course import Course
from mne_singletrial.core._tracker._presence import Presence
from mne_singletrial.core._tracker._track import estimates, on_edge, reliabilities
from mne_singletrial.estimators._trials import Trials

_MOSTLY_PRIOR = 0.5
_MANY_ON_EDGE = 0.25
_TOWERING = 4  # times the median amplitude


def summarize(
    names: Sequence[str],
    courses: Sequence[Course],
    presence: Sequence[dict[Hashable, Presence]],
    trials: Trials,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the tables of reliability and of dynamics, and warn of what cannot be trusted."""
    reliability, dynamics = [], []
    doubts: dict[str, list[str]] = {kind: [] for kind in _DOUBTS}
    for name, course, verdicts in zip(names, courses, presence, strict=True):
        edge, unit, found = on_edge(course), abs(course.source.gain), estimates(course)
        for label, rows in trials.groups.items():
            rows = rows[(trials.good & course.lattice.known)[rows]]
            verdict, change = verdicts[label], course.source.changes.get(label)
            # What a model resolves of a component that may not be there is not reliable.
            shares = (0.0, 0.0) if verdict.absent else reliabilities(course, rows)
            reliability.append((name, label, len(rows), *shares, verdict.absent))
            sizes = [np.nan] * 4
            if change is not None:
                sizes = [change.latency.drift, change.latency.jitter]
                sizes += [unit * change.amplitude.drift, unit * change.amplitude.jitter]
            dynamics.append((name, label, *sizes))

            subject = name if len(trials.groups) == 1 else f"{name} in {label!r}"
            if _towers(found, rows):
                doubts["towering"].append(subject)
            if verdict.absent:
                doubts["absent"].append(subject)
                continue
            if verdict.outweighed:
                doubts["outweighed"].append(subject)
            if verdict.rival is not None:
                doubts["rival"].append(f"{subject} (near {1e3 * verdict.rival:.0f} ms)")
            if edge[rows].mean() > _MANY_ON_EDGE:
                doubts["edge"].append(subject)
            doubts["prior"] += [
                f"the {measure} of {subject} (reliability {share:.2f})"
                for measure, share in zip(("latency", "amplitude"), shares, strict=True)
                if share < _MOSTLY_PRIOR
            ]
    for kind, subjects in doubts.items():
        if subjects:
            warn(_DOUBTS[kind].format(listing(subjects, 8)))
    keys = ["component", "condition"]
    changes = [f"{x}_{y}" for x in ("latency", "amplitude") for y in ("drift", "jitter")]
    return (
        pd.DataFrame(reliability, columns=[*keys, "n_trials", "latency", "amplitude", "absent"]),
        pd.DataFrame(dynamics, columns=[*keys, *changes]),
    )


def _towers(found: dict[str, np.ndarray], rows: np.ndarray) -> bool:
    """Tell whether some trials are surely far larger than most, which no response is."""
    if not len(rows):
        return False
    low, high = found["amplitude_lo"][rows], found["amplitude_hi"][rows]
    least, most = np.maximum(low, -high), np.maximum(-low, high)
    return bool(least.max() > _TOWERING * np.median(most))


_DOUBTS = {
    "towering": (
        "Some trials of {} are several times the size of the rest, as blinks in the window are. "
        "The model may have learned those in place of the response. Reject them or remove the "
        "blinks, and fit again."
    ),
    "absent": (
        "{} cannot be told from noise. Those rows are flagged 'absent', and their latencies mean "
        "nothing. If a response was expected, check the window, the polarity and the channel."
    ),
    "outweighed": (
        "The window of {} holds a clearer wave of the opposite polarity, whose flank may be what "
        "was tracked. Check mode, or add that wave as a further Component."
    ),
    "rival": (
        "A second wave that could be the one you mean lies in the window of {}, and was not "
        "tracked. Look at the average, then narrow the window or name both as Components."
    ),
    "edge": "Many trials of {} peak at the edge of the window. Widen or move the window.",
    "prior": (
        "Single-trial values are mostly prior for {}: the trials differ by less than the noise "
        "lets one see, so each stays near its condition's mean. Read them with their intervals."
    ),
}
