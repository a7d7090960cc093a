"""The simulation of Mohseni et al.: a P300 that changes smoothly beside an N400 that does not."""

import mne
import numpy as np
import pandas as pd

from ._noise import Noise
from ._trials import as_epochs, check_count, target_rows

_WIDTH = 0.025  # s; the standard deviation of both waves
_CYCLES = 1.5  # of the P300's change, over the session


def simulate_p300_n400(
    n_trials: int = 60,
    *,
    snr: float = 0.0,
    background: mne.BaseEpochs | mne.io.BaseRaw | None = None,
    channel: str = "Cz",
    sfreq: float = 250.0,
    tmin: float = -0.2,
    tmax: float = 0.8,
    random_state: int | np.random.Generator | None = None,
) -> tuple[mne.EpochsArray, pd.DataFrame]:
    """Simulate one channel with a P300 that varies sinusoidally and an N400 that varies uniformly.

    Both are Gaussian waves with a standard deviation of 25 ms. The P300 swings through one and a
    half cycles, by 3 µV around 10 µV and by 15 ms around 0.3 s, plus Gaussian jitter of 0.5 µV and
    2 ms. Each N400 is drawn anew, from -10 to -6 µV and from 0.39 to 0.41 s. The design is that of
    Mohseni, Wilding and Sanei, "Single trial estimation of event-related potentials using particle
    filtering"; they give no sizes, so these are ours.

    Parameters
    ----------
    n_trials : int
        The number of trials.
    snr : float
        The power of the two waves over that of the noise, in dB, over all trials and samples.
        With ``np.inf`` and the same ``random_state`` you get the same trials without noise.
    background : mne.Epochs | mne.io.Raw | None
        Real, filtered EEG to use as the noise; Raw is cut into pieces. Its average is taken
        out, and each piece is used at most once, with a random sign. ``None`` is white Gaussian
        noise.
    channel : str
        A 10-10 position, or a channel of ``background``.
    sfreq : float
        The sampling rate in Hz. A background keeps its own.
    tmin, tmax : float
        The epochs' first and last time in seconds. Background Epochs keep their own.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.Epochs
        The trials, of the condition ``"target"``. They are not baseline-corrected, which would
        change the noise.
    truth : pandas.DataFrame
        The trial table of true values, two rows for each trial: ``epoch``, ``condition``,
        ``component``, ``channel``, ``latency`` (s), ``amplitude`` (V) and ``flag``. They are each
        wave's own, without the flank of the other.

    Examples
    --------
    >>> from mne_singletrial.simulation import simulate_p300_n400
    >>> epochs, truth = simulate_p300_n400(snr=-5, random_state=0)
    >>> epochs.get_data().shape
    (60, 1, 251)
    >>> list(truth["component"][:2])
    ['P300', 'N400']
    """
    check_count("n_trials", n_trials, 1)
    if not snr > -np.inf:
        raise ValueError(f"snr must be a number of dB, or np.inf for no noise; got {snr}.")
    rng = np.random.default_rng(random_state)
    swing = np.sin(2 * np.pi * _CYCLES * np.arange(n_trials) / n_trials)
    # (trial, component)
    amplitude = 1e-6 * np.column_stack(
        [rng.normal(10 + 3 * swing, 0.5), rng.uniform(-10, -6, n_trials)]
    )
    latency = np.column_stack(
        [rng.normal(0.3 + 0.015 * swing, 0.002), rng.uniform(0.39, 0.41, n_trials)]
    )
    source = Noise(1.0 if background is None else None, background, [channel], sfreq, white=True)
    noise, info, times = source.trials(n_trials, tmin, tmax, rng)
    if times[0] > 0.25 or times[-1] < 0.45:
        raise ValueError(
            f"The epochs run from {times[0]:g} to {times[-1]:g} s and miss the waves. They must "
            "cover 0.25 to 0.45 s: change tmin and tmax, or the background's."
        )
    if not noise.any():
        raise ValueError(f"The background is flat at {channel}. Choose another channel.")
    data = amplitude[:, None] @ np.exp(-0.5 * ((times - latency[..., None]) / _WIDTH) ** 2)
    data += noise * (np.linalg.norm(data) / np.linalg.norm(noise) * 10 ** (-snr / 20))

    truth = target_rows(n_trials, ["P300", "N400"], info["ch_names"])
    truth = truth.assign(latency=latency.ravel(), amplitude=amplitude.ravel(), flag="")
    return as_epochs(data, info, times, baseline=None), truth
