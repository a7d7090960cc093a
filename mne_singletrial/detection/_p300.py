"""The detector to recommend."""

from typing import Any

import mne
import numpy as np

from mne_singletrial._log import Verbose
from mne_singletrial.contract._arguments import check_number
from mne_singletrial.core.detection._likelihood import fit_likelihood_ratio
from mne_singletrial.core.detection._scores import Scorer
from ._base import Detector


class P300Detector(Detector):
    """Tell whether a single trial holds the response to a target.

    The score is a likelihood ratio. Its noise is stationary and correlated across channels and
    time, with bursts clipped. Its response, of either polarity, is the difference between the
    classes, shrunk under a prior learned from the same trials, and may come a little early or
    late. There is nothing to tune, and a few dozen targets are enough to train on.

    Parameters
    ----------
    fmax : float
        The highest frequency used, in Hz. Less is used if the trials show a low-pass filter
        well below it.
    prior : float | None
        The share of targets expected in use. ``None`` takes their share in training; 0.5 makes
        ``predict`` weigh both classes alike. It does not change the ranking of trials.
    picks : str | array-like | slice | None
        The channels to use, as in MNE. The default is the good data channels.
    info : mne.Info | None
        The channels and sampling rate, if the trials come as an array.
    tmin : float | None
        The time of the first sample in seconds, if the trials come as an array.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    classes_ : ndarray, shape (2,)
        The labels of standards and of targets.
    prior_ : float
        The probability of a target before its trial is seen.
    ch_names_ : list of str
        The picked channels.
    times_ : ndarray, shape (n_times,)
        The epochs' times in seconds.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> from sklearn.model_selection import cross_val_score
    >>> epochs, _ = st.simulation.simulate_epochs(30, 120, amplitude=20e-6, random_state=0)
    >>> y = epochs.events[:, 2] == epochs.event_id["target"]
    >>> detector = st.P300Detector(picks=["Fz", "Cz", "Pz"])
    >>> print(cross_val_score(detector, epochs, y, scoring="roc_auc", cv=3).mean() > 0.9)
    True
    """

    def __init__(
        self,
        *,
        fmax: float = 16.0,
        prior: float | None = None,
        picks: Any = None,
        info: mne.Info | None = None,
        tmin: float | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.fmax = fmax
        self.prior = prior
        self.picks = picks
        self.info = info
        self.tmin = tmin
        self.verbose = verbose

    def _train(
        self, data: np.ndarray, is_target: np.ndarray, times: np.ndarray, sfreq: float
    ) -> Scorer:
        fmax = check_number("fmax", self.fmax, 0, strict=True)
        return fit_likelihood_ratio(data, is_target, times, sfreq, fmax)
