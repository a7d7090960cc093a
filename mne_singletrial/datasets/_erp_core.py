"""Twenty people of ERP CORE: tables of trials at one channel, paired with their event tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ._download import fetch

_TRIALS = "AutoResearch/EEG-GAN/e08e2f7bc6c323eb54c3d82718187deec73cb112/data/ERPCORE"
_EVENTS = "nemarDatasets/nm000132/48e77d4ce77728cb639e9198cb6debffe56b0756"
_PEOPLE = (1, 5, 7, 9, 10, 13, 14, 16, 17, 18, 20, 25, 26, 27, 28, 32, 34, 35, 38, 40)
_SFREQ = 128
_CORRECT = 201  # the code of a correct answer
_FASTEST = 0.2  # s; the tables hold no trial with a faster answer
_SCREEN_LAG = 27 / 1024  # s after the marker; the trials allow for it, the event tables do not


@dataclass(frozen=True)
class _CoreTask:
    channel: str
    codes: Mapping[str, range]  # by condition, in the order of the tables' column Condition
    slowest: float  # s; the tables hold no trial with a slower answer
    has_items: bool  # whether each code stands for one stimulus


_TASKS = {
    "N170": _CoreTask("PO8", {"car": range(41, 81), "face": range(1, 41)}, 1.0, True),
    "N400": _CoreTask(
        "CPz", {"unrelated": range(221, 223), "related": range(211, 213)}, 1.5, False
    ),
}


def fetch_erp_core(task: str) -> list[Path]:
    """Give the paths of an ERP CORE task's tables, downloading them if need be (5 to 7 MB).

    The terms exclude commercial products. :func:`load_erp_core` gives them, and the credit.

    Parameters
    ----------
    task : {"N170", "N400"}
        Faces and cars, or related and unrelated words.

    Returns
    -------
    paths : list of pathlib.Path
        Two CSV files with a row for each trial, then the 20 people's BIDS event tables.

    See Also
    --------
    load_erp_core

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> datasets.fetch_erp_core("N400")[0].name  # doctest: +SKIP
    'erpcore_N400_test.csv'
    """
    if task not in _TASKS:
        raise ValueError(f"There is no task {task!r}. Choose from {list(_TASKS)}.")
    folder = f"{_TRIALS}/{task}/Validation and Test Datasets"
    trials = [fetch(f"erp_core/erpcore_{task}_{x}.csv", folder) for x in ("test", "validation")]
    return trials + [
        fetch(f"erp_core/events/{name}_task-{task}_events.tsv", f"{_EVENTS}/{name}/eeg")
        for name in map(_name, _PEOPLE)
    ]


def load_erp_core(task: str) -> dict[str, mne.BaseEpochs]:
    """Load the correctly answered trials of 20 people in a task of ERP CORE, at one channel.

    Credit: Kappenman, Farrens, Zhang, Stewart and Luck 2021, NeuroImage 225:117465, under
    CC BY-SA 4.0. Williams et al. cut the trials to one channel for EEG-GAN, and **their licence
    excludes commercial products**.

    Parameters
    ----------
    task : {"N170", "N400"}
        ``"N170"`` has the conditions ``"face"`` and ``"car"`` at PO8. ``"N400"`` has
        ``"related"`` and ``"unrelated"`` words at CPz.

    Returns
    -------
    people : dict of str to mne.Epochs
        By subject, such as ``"sub-001"``. One second at 128 Hz from -0.2 s, baseline-corrected.
        The events are at their markers' times in the session. The metadata column ``rt`` is the
        reaction time in seconds. For ``"N170"``, ``item`` is the picture's code: 1 to 40 for
        faces, 41 to 80 for cars.

    See Also
    --------
    fetch_erp_core

    Notes
    -----
    Blinks were corrected by ICA, but trials with other artefacts are still in. ``"sub-016"`` has
    only two faces.

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> people = datasets.load_erp_core("N400")  # doctest: +SKIP
    >>> len(people), people["sub-001"].event_id  # doctest: +SKIP
    (20, {'unrelated': 1, 'related': 2})
    """
    first, second, *logs = fetch_erp_core(task)
    trials = pd.concat([pd.read_csv(first), pd.read_csv(second)])
    return {
        _name(number): _make_epochs(_TASKS[task], trials[trials["Participant_ID"] == number], log)
        for number, log in zip(_PEOPLE, logs, strict=True)
    }


def _name(number: int) -> str:
    return f"sub-{number:03d}"


def _make_epochs(task: _CoreTask, trials: pd.DataFrame, log: Path) -> mne.BaseEpochs:
    answered = _read_answered(task, log)
    event_id = {name: code for code, name in enumerate(task.codes, 1)}
    samples = np.round(_SFREQ * answered["onset"].to_numpy())
    events = np.column_stack([samples, 0 * samples, trials["Condition"] + 1]).astype(int)
    volts = 1e-6 * trials.filter(regex=r"^Time\d+$").to_numpy()[:, None]
    metadata = answered[["rt", "item"] if task.has_items else ["rt"]].reset_index(drop=True)
    with mne.use_log_level("error"):
        info = mne.create_info([task.channel], _SFREQ, "eeg").set_montage("easycap-M1")
        return mne.EpochsArray(
            volts, info, events, -0.2, event_id, baseline=(None, 0), metadata=metadata
        )


def _read_answered(task: _CoreTask, path: Path) -> pd.DataFrame:
    """Give the stimuli that became trials: those answered correctly and in time."""
    log = pd.read_csv(path, sep="\t")
    log = log.assign(item=pd.to_numeric(log["value"], errors="coerce")).dropna(subset="item")
    log = log.astype({"item": int}).assign(rt=log["onset"].shift(-1) - log["onset"] - _SCREEN_LAG)
    shown = log["item"].isin([code for codes in task.codes.values() for code in codes])
    correct = log["item"].shift(-1) == _CORRECT
    return log[shown & correct & log["rt"].between(_FASTEST, task.slowest)]
