"""Continuous recordings: the EEGLAB tutorial, children guessing numbers, a Muse headband."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

import mne
import numpy as np
import pandas as pd

from ._download import fetch, read_hashes

_EEGLAB = "sccn/eeglab/94b8557aa27484c4e2cb4775315802d420b93f32/sample_data"
_GUESS_THE_NUMBER = (
    "NEUROINFORMATICS-GROUP-FAV-KIV-ZCU/guess_the_number/"
    "c119ba2d6d3264b68774fa2355865a0a129d0b47/data/numbers"
)
_MUSE = (
    "alexandrebarachant/muse-lsl/d9f39dd73b470920c6f3b91263b11b7b1dd2e54e/"
    "data/visual/P300/subject1/session1"
)
_CHILDREN = {  # the school's folder, and the digit
    "DoD_2015_02": ("DoD", 6),
    "DoD_2015_04": ("DoD", 7),
    "Dod_2015_07": ("DoD", None),
    "Horazdovice20141204_022": ("Horazdovice", 5),
    "SPSD_3_2_2015_01": ("SPSD", 8),
    "Stankov_26_1_2015_12": ("Stankov", 5),
    "Tachov_26_3_2015_08": ("Tachov", 7),
}

#: The guess-the-number recordings, each with the digit that the child thought of, if known.
THOUGHT_DIGITS: Mapping[str, int | None] = MappingProxyType(
    {name: digit for name, (_, digit) in _CHILDREN.items()}
)


def fetch_eeglab() -> Path:
    """Give the path of the EEGLAB tutorial recording, downloading it if need be (4 MB).

    Credit: Swartz Center for Computational Neuroscience.

    Returns
    -------
    path : pathlib.Path
        The ``.set`` file. The channels' names and positions are beside it, in
        ``eeglab_chan32.locs``.

    See Also
    --------
    load_eeglab, load_eeglab_targets

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> datasets.fetch_eeglab().name  # doctest: +SKIP
    'eeglab_data.set'
    """
    fetch("eeglab/eeglab_chan32.locs", _EEGLAB)
    fetch("eeglab/eeglab_data.fdt", _EEGLAB)
    return fetch("eeglab/eeglab_data.set", _EEGLAB)


def fetch_guess_the_number(name: str = "SPSD_3_2_2015_01") -> Path:
    """Give the path of a guess-the-number recording, downloading it if need be (1 to 4 MB).

    Credit: Mouček et al. 2017, Scientific Data 4:160121, doi:10.1038/sdata.2016.121.

    Parameters
    ----------
    name : str
        A key of ``THOUGHT_DIGITS``.

    Returns
    -------
    path : pathlib.Path
        The BrainVision header, ``.vhdr``.

    See Also
    --------
    load_guess_the_number

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> datasets.fetch_guess_the_number("DoD_2015_02").name  # doctest: +SKIP
    'DoD_2015_02.vhdr'
    """
    if name not in _CHILDREN:
        raise ValueError(f"There is no recording {name!r}. Choose from {list(_CHILDREN)}.")
    folder = f"{_GUESS_THE_NUMBER}/{_CHILDREN[name][0]}"
    fetch(f"guess_the_number/{name}.eeg", folder)
    fetch(f"guess_the_number/{name}.vmrk", folder)
    return fetch(f"guess_the_number/{name}.vhdr", folder)


def fetch_muse() -> list[Path]:
    """Give the paths of six oddball runs from a Muse headband, downloading them if need be (10 MB).

    Credit: Alexandre Barachant.

    Returns
    -------
    paths : list of pathlib.Path
        The CSV files, in the order in which they were recorded.

    See Also
    --------
    load_muse

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> len(datasets.fetch_muse())  # doctest: +SKIP
    6
    """
    keys = sorted(key for key in read_hashes() if key.startswith("muse/"))
    return [fetch(key, _MUSE) for key in keys]


def load_eeglab() -> mne.io.BaseRaw:
    """Load the EEGLAB tutorial recording, with channel names, types and positions.

    One adult, 30 EEG and 2 eye channels at 128 Hz, 238 s. Credit: Swartz Center for
    Computational Neuroscience.

    Returns
    -------
    raw : mne.io.Raw
        Unfiltered. The annotation ``"square"`` marks the 80 targets, and ``"rt"`` the 74 button
        presses.

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> datasets.load_eeglab().ch_names[:4]  # doctest: +SKIP
    ['FPz', 'EOG1', 'F3', 'Fz']
    """
    path = fetch_eeglab()
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_eeglab(path, preload=True)
        montage = mne.channels.read_custom_montage(path.with_name("eeglab_chan32.locs"))
        raw.rename_channels(dict(zip(raw.ch_names, montage.ch_names, strict=True)))
        raw.set_channel_types({"EOG1": "eog", "EOG2": "eog"})
        return raw.set_montage(montage)


def load_eeglab_targets() -> mne.Epochs:
    """Load the 80 target trials of the EEGLAB tutorial recording, ready for analysis.

    Credit: Swartz Center for Computational Neuroscience.

    Returns
    -------
    epochs : mne.Epochs
        The 30 EEG channels, filtered from 0.1 to 30 Hz, from -0.2 to 0.8 s, baseline-corrected.
        The metadata column ``rt`` is the reaction time in seconds, NaN for the 6 misses.

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> datasets.load_eeglab_targets().get_data().shape  # doctest: +SKIP
    (80, 30, 129)
    """
    with mne.use_log_level("error"):
        raw = load_eeglab().filter(0.1, 30)
        events, ids = mne.events_from_annotations(raw)
        metadata, events, ids = mne.epochs.make_metadata(
            events, ids, 0, 1.0, raw.info["sfreq"], row_events=["square"]
        )
        rt = metadata[["rt"]].reset_index(drop=True)
        return mne.Epochs(raw, events, ids, -0.2, 0.8, metadata=rt, picks="eeg", preload=True)


def load_guess_the_number(name: str = "SPSD_3_2_2015_01") -> mne.io.BaseRaw:
    """Load a guess-the-number recording, with channel types and positions.

    A child thinks of a digit, ``THOUGHT_DIGITS[name]``, and watches the digits 1 to 9. Fz, Cz
    and Pz at 1000 Hz. Credit: Mouček et al. 2017, Scientific Data 4:160121,
    doi:10.1038/sdata.2016.121.

    Parameters
    ----------
    name : str
        A key of ``THOUGHT_DIGITS``.

    Returns
    -------
    raw : mne.io.Raw
        Unfiltered. The annotations ``"1"`` to ``"9"`` mark the digits shown.

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> digit = datasets.THOUGHT_DIGITS["DoD_2015_02"]
    >>> raw = datasets.load_guess_the_number("DoD_2015_02")  # doctest: +SKIP
    >>> raw.annotations.count()[str(digit)]  # doctest: +SKIP
    16
    """
    path = fetch_guess_the_number(name)
    with mne.use_log_level("error"):
        raw = mne.io.read_raw_brainvision(path, eog=["EOG"], preload=True)
        digits = {f"Stimulus/S  {digit}": str(digit) for digit in range(1, 10)}
        shown = set(raw.annotations.description)
        raw.annotations.rename({old: new for old, new in digits.items() if old in shown})
        return raw.set_montage("easycap-M1")


def load_muse() -> mne.io.BaseRaw:
    """Load six runs of a visual oddball task from a Muse headband, joined into one recording.

    TP9, AF7, AF8 and TP10 at 256 Hz. Credit: Alexandre Barachant.

    Returns
    -------
    raw : mne.io.Raw
        Unfiltered, with the annotations ``"standard"`` and ``"target"``. The joins are annotated
        too, so that MNE neither filters nor epochs across them.

    Examples
    --------
    >>> from mne_singletrial import datasets
    >>> datasets.load_muse().ch_names  # doctest: +SKIP
    ['TP9', 'AF7', 'AF8', 'TP10']
    """
    info = mne.create_info(["TP9", "AF7", "AF8", "TP10"], 256, "eeg").set_montage("easycap-M1")
    runs = []
    with mne.use_log_level("error"):
        for path in fetch_muse():
            table = pd.read_csv(path)
            run = mne.io.RawArray(1e-6 * table[info["ch_names"]].to_numpy().T, info)
            marker = table["Marker"].to_numpy()
            samples = np.flatnonzero(marker)
            names = np.where(marker[samples] == 2, "target", "standard")
            runs.append(run.set_annotations(mne.Annotations(run.times[samples], 0, names)))
        return mne.concatenate_raws(runs)
