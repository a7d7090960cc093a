"""Smoothing each trial with a penalty on its second derivative."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from mne_singletrial._log import Verbose
from mne_singletrial.contract._arguments import check_weight
from mne_singletrial.contract._estimator import EpochsEstimator
from mne_singletrial.contract._trials import Trials
from mne_singletrial.core._memory import blocks
from mne_singletrial.core.signal._averages import mean_of_rows
from mne_singletrial.core.subspace._tikhonov import choose_alpha, cutoff, smooth

# The background is judged from this many values, in no fewer waveforms than this.
_SAMPLE_VALUES, _SAMPLE_WAVEFORMS = 2**16, 32


class TikhonovSmoother(EpochsEstimator):
    """Smooth each trial along time, with a penalty on its second derivative.

    This is a low-pass filter without delay, which leaves straight lines as they are. All channels
    are smoothed alike, so topographies are kept. Once fitted, the estimator takes new trials, one
    at a time if you wish.

    Parameters
    ----------
    alpha : float | "gcv"
        The estimate ``s`` of a trial ``z`` minimises ``|z - s|² + alpha² |np.diff(s, 2)|²``. To
        halve a wave of ``f`` Hz, pass about ``(sfreq / (2 * np.pi * f)) ** 2``. ``"gcv"`` chooses
        by the error estimate behind generalised cross-validation, with the background's measured
        colour in place of white noise, among the values that keep 90% of the average. To compare
        conditions, smooth them alike: pass a number, or ``by=None``.
    picks : str | array-like | slice | None
        The channels to estimate, as everywhere in MNE. By default the good data channels.
    by : str | None
        Which trials inform each other: those of one event id (``"condition"``), those that share
        a value of this metadata column, or all (``None``). Estimates made by condition carry
        their labels, so never decode or test them for those.
    outliers : "auto" | None
        With ``"auto"``, a trial far larger than the rest, or flat, informs nothing. It is
        reported, marked in the metadata column ``singletrial_artifact``, and replaced by
        the estimate for its group's average at ``fit``.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    alpha_ : dict of float
        The weight used, for each group of trials.
    cutoff_ : dict of float
        The frequency in Hz whose amplitude it halves; infinite if none.
    ch_names_ : list of str
        The estimated channels.
    times_ : ndarray, shape (n_times,)
        The times at ``fit``, in seconds.

    See Also
    --------
    SubspaceRegularization : A penalty learned from the trials.

    References
    ----------
    Ranta-aho, Karjalainen, Koistinen, Kaipio and Partanen, "Comparison of amplitude estimates in
    the single trial estimation of evoked potentials", equation 5.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(ch_names=["Pz"], random_state=0)
    >>> model = st.TikhonovSmoother().fit(epochs)
    >>> 2 < model.cutoff_["target"] < 15
    True
    """

    _min_trials_to_transform = 0
    _writes_all = True

    def __init__(
        self,
        alpha: float | str = "gcv",
        *,
        picks: Any = None,
        by: str | None = "condition",
        outliers: str | None = "auto",
        verbose: Verbose = None,
    ) -> None:
        self.alpha = alpha
        self.picks = picks
        self.by = by
        self.outliers = outliers
        self.verbose = verbose

    def _fit(self, trials: Trials) -> None:
        alpha = check_weight("alpha", self.alpha, ["gcv"], 1e12)
        self.alpha_: dict[Hashable, float] = {}
        self._averages = {}
        for label, rows in trials.good_groups.items():
            self._averages[label] = average = mean_of_rows(trials.data, rows)
            self.alpha_[label] = _chosen(trials, rows, average) if alpha is None else alpha
        self.cutoff_ = {label: cutoff(value, trials.sfreq) for label, value in self.alpha_.items()}

    def _estimate(self, trials: Trials, out: np.ndarray) -> None:
        for label, rows in trials.groups.items():
            for block in blocks(len(rows), 4 * out[0].nbytes):
                data = trials.data[rows[block]]
                data[~trials.good[rows[block]]] = self._averages[label]
                out[rows[block]] = smooth(data, self.alpha_[label])


def _chosen(trials: Trials, rows: np.ndarray, average: np.ndarray) -> float:
    """Choose alpha from a fixed sample of waveforms that covers all channels evenly."""
    n_channels, scales = len(average), trials.scales[:, None]
    wanted = max(_SAMPLE_VALUES // len(trials.times), _SAMPLE_WAVEFORMS)
    each = min(-(-wanted // n_channels), len(rows))
    sampled = rows[np.arange(each * n_channels) * len(rows) // (each * n_channels)]
    channels = np.tile(np.arange(n_channels), each)
    residuals = (trials.data[sampled, channels] - average[channels]) / scales[channels]
    return choose_alpha(average / scales, residuals, len(rows))
