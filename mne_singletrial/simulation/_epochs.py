"""Oddball trials, already cut into Epochs."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from ._noise import Noise
from ._response import draw_truth, patterns, sources
from ._trials import as_epochs


def simulate_epochs(
    n_targets: int = 60,
    n_standards: int = 0,
    *,
    amplitude: float = 10e-6,
    standard_amplitude: float = 0.0,
    latency: float = 0.38,
    amplitude_jitter: float = 0.2,
    latency_jitter: float = 0.03,
    habituation: float = 0.0,
    latency_drift: float = 0.0,
    noise: float | None = None,
    background: mne.BaseEpochs | mne.io.BaseRaw | None = None,
    ch_names: Sequence[str] | None = None,
    channel: str = "Pz",
    sfreq: float = 125.0,
    tmin: float = -0.2,
    tmax: float = 0.8,
    random_state: int | np.random.Generator | None = None,
) -> tuple[mne.EpochsArray, pd.DataFrame]:
    """Simulate Epochs in which each trial's P300 is known.

    Every trial holds the same small N1, at 0.1 s, and a lopsided P300 of its own. The noise is
    1/f activity plus alpha, correlated across channels, or your own recording.

    Parameters
    ----------
    n_targets : int
        The number of trials of the condition ``"target"``.
    n_standards : int
        The number of trials of the condition ``"standard"``, shuffled among the targets.
    amplitude : float
        The targets' mean peak at ``channel`` before any habituation, in volts. It may be
        negative, or 0 for no P300.
    standard_amplitude : float
        The same for the standards, which by default have no P300.
    latency : float
        The mean time of the peak, in seconds.
    amplitude_jitter : float
        The amplitude's standard deviation from trial to trial, as a share of its mean.
    latency_jitter : float
        The latency's standard deviation from trial to trial, in seconds.
    habituation : float
        The share of the amplitude that is lost, exponentially, between the first trial and
        the last.
    latency_drift : float
        How much later the last trial peaks than the first, in seconds. The drift is linear.
    noise : float | None
        The noise's standard deviation in volts. ``None`` is 10 µV, or ``background`` as it was
        recorded. With 0 and the same ``random_state`` you get the same trials without noise.
    background : mne.Epochs | mne.io.Raw | None
        Real, filtered EEG to use as the noise; Raw is cut into pieces. Its average is taken
        out, and each piece is used at most once, with a random sign.
    ch_names : list of str | None
        10-10 positions, or channels of ``background``. The default is the 19 of the 10-20
        system, or the background's good EEG channels.
    channel : str
        The channel at which the P300 is largest, and to which the true values refer.
    sfreq : float
        The sampling rate in Hz. A background keeps its own.
    tmin, tmax : float
        The epochs' first and last time in seconds. Background Epochs keep their own.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.Epochs
        The trials, baseline-corrected if they start before 0. The metadata column ``rt`` holds
        the targets' reaction times, which follow the latency by 0.1 s on average.
    truth : pandas.DataFrame
        The trial table of true values: ``epoch``, ``condition``, ``component``, ``channel``,
        ``latency`` (s), ``amplitude`` (V), ``flag`` and ``rt`` (s). A trial without a P300 is
        flagged ``absent`` and has no latency.

    See Also
    --------
    simulate_oddball : The same response in a continuous recording.

    Examples
    --------
    >>> from mne_singletrial.simulation import simulate_epochs
    >>> epochs, truth = simulate_epochs(40, habituation=0.5, random_state=0)
    >>> epochs.get_data().shape
    (40, 19, 126)
    >>> clean, same = simulate_epochs(40, habituation=0.5, noise=0, random_state=0)
    >>> same.equals(truth)
    True
    """
    rng = np.random.default_rng(random_state)
    size = (amplitude, standard_amplitude, amplitude_jitter, habituation)
    timing = (latency, latency_jitter, latency_drift)
    truth = draw_truth(n_targets, n_standards, channel, size, timing, rng)
    source = Noise(noise, background, ch_names, sfreq)
    data, info, times = source.trials(len(truth), tmin, tmax, rng)
    data += patterns(info, channel) @ sources(truth, times)
    epochs = as_epochs(data, info, times, truth["condition"], metadata=truth[["rt"]].copy())
    return epochs, truth
