"""Principal component regression."""

from typing import Any

import numpy as np

from mne_singletrial._log import Verbose
from mne_singletrial.contract._trials import Trials
from ._subspace import SubspaceEstimator


class PrincipalComponentRegression(SubspaceEstimator):
    """Project each trial on the leading eigenvectors of the trials' uncentred second moment.

    Once fitted, the estimator takes new trials, one at a time if you wish.

    Parameters
    ----------
    n_components : int | "auto"
        The number of eigenvectors. ``"auto"`` chooses, from 3 to 20, the number of least
        estimated error that keeps 90% of the average.
    multichannel : bool
        Whether the channels share one subspace, or each has its own. Sensor types are brought to
        one size before they are stacked.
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
    n_components_ : dict
        For each group of trials, the number of eigenvectors used: one number with
        ``multichannel``, otherwise an array with one for each channel.
    ch_names_ : list of str
        The estimated channels.
    times_ : ndarray, shape (n_times,)
        The times at ``fit``, in seconds.

    See Also
    --------
    SubspaceRegularization : The same eigenvectors as a soft constraint on a smooth fit.

    References
    ----------
    Ranta-aho, Karjalainen, Koistinen, Kaipio and Partanen, "Comparison of amplitude estimates in
    the single trial estimation of evoked potentials", section II.A.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(ch_names=["Pz"], random_state=0)
    >>> trials = st.PrincipalComponentRegression(n_components=2).fit_transform(epochs)
    >>> int(np.linalg.matrix_rank(trials.get_data()[:, 0]))
    2
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        multichannel: bool = False,
        *,
        picks: Any = None,
        by: str | None = "condition",
        outliers: str | None = "auto",
        verbose: Verbose = None,
    ) -> None:
        self.n_components = n_components
        self.multichannel = multichannel
        self.picks = picks
        self.by = by
        self.outliers = outliers
        self.verbose = verbose

    def _fit(self, trials: Trials) -> None:
        self._fit_subspaces(trials, None, np.inf)
