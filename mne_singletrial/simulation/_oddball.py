"""A continuous oddball recording."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from ._noise import Noise
from ._response import draw_truth, patterns, sources

_MARGIN = 2.0  # s of noise before the first stimulus and after the last response
_REACH = 0.5  # s from the P300's peak; beyond it the wave is under 1e-11 of its height


def simulate_oddball(
    n_targets: int = 40,
    n_standards: int = 160,
    *,
    amplitude: float = 10e-6,
    standard_amplitude: float = 0.0,
    latency: float = 0.38,
    amplitude_jitter: float = 0.2,
    latency_jitter: float = 0.03,
    habituation: float = 0.0,
    latency_drift: float = 0.0,
    noise: float | None = None,
    background: mne.io.BaseRaw | None = None,
    ch_names: Sequence[str] | None = None,
    channel: str = "Pz",
    sfreq: float = 125.0,
    interval: float = 1.5,
    random_state: int | np.random.Generator | None = None,
) -> tuple[mne.io.RawArray, pd.DataFrame]:
    """Simulate a continuous oddball recording in which each trial's P300 is known.

    Every stimulus evokes the same small N1, at 0.1 s. Targets also evoke a lopsided P300 and a
    button press. The noise is 1/f activity plus alpha, correlated across channels, or your own
    recording.

    Parameters
    ----------
    n_targets : int
        The number of targets.
    n_standards : int
        The number of standards, shuffled among the targets.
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
    background : mne.io.Raw | None
        Real EEG to use as the noise, from its start. Of its annotations only those that mark
        bad stretches and edges are kept.
    ch_names : list of str | None
        10-10 positions, or channels of ``background``. The default is the 19 of the 10-20
        system, or the background's good EEG channels.
    channel : str
        The channel at which the P300 is largest, and to which the true values refer.
    sfreq : float
        The sampling rate in Hz. A background keeps its own.
    interval : float
        The mean time between stimuli in seconds. Each gap varies by up to 10%.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.Raw
        The recording, with the annotations ``"standard"``, ``"target"`` and ``"response"``.
    truth : pandas.DataFrame
        The trial table of true values, a row for each stimulus: ``epoch`` (its number among
        the stimuli), ``condition``, ``component``, ``channel``, ``latency`` (s), ``amplitude``
        (V), ``flag``, ``rt`` (s) and ``onset`` (s). A trial without a P300 is flagged
        ``absent`` and has no latency.

    See Also
    --------
    simulate_epochs : The same response as Epochs, and quicker.

    Examples
    --------
    >>> import mne
    >>> from mne_singletrial.simulation import simulate_oddball
    >>> raw, truth = simulate_oddball(10, 30, random_state=0)
    >>> events, ids = mne.events_from_annotations(raw, {"standard": 1, "target": 2}, verbose=False)
    >>> epochs = mne.Epochs(raw, events, ids, -0.2, 0.8, preload=True, verbose=False)
    >>> list(epochs["target"].selection) == list(truth.query("condition == 'target'").epoch)
    True
    """
    if not 0 < interval < np.inf:
        raise ValueError(f"interval must be a positive number of seconds, got {interval}.")
    rng = np.random.default_rng(random_state)
    size = (amplitude, standard_amplitude, amplitude_jitter, habituation)
    timing = (latency, latency_jitter, latency_drift)
    truth = draw_truth(n_targets, n_standards, channel, size, timing, rng)
    gaps = interval * rng.uniform(0.9, 1.1, len(truth) - 1)
    onsets = _MARGIN + np.concatenate([[0], np.cumsum(gaps)])
    longest = truth[["latency", "rt"]].fillna(0).to_numpy().max()
    duration = onsets[-1] + longest + _MARGIN
    data, info = Noise(noise, background, ch_names, sfreq).continuous(duration, rng)
    sfreq = info["sfreq"]
    samples = np.round(onsets * sfreq).astype(int)
    truth["onset"] = samples / sfreq
    truth["rt"] = np.round(truth["rt"] * sfreq) / sfreq

    lags = np.arange(-round(_REACH * sfreq), round((longest + _REACH) * sfreq))
    mixing = patterns(info, channel)
    for sample, waves in zip(samples, sources(truth, lags / sfreq), strict=True):
        data[:, sample + lags] += mixing @ waves

    raw = mne.io.RawArray(data, info, verbose="error")
    markers = mne.Annotations(truth["onset"].to_numpy(), 0, truth["condition"].to_list())
    for press in (truth["onset"] + truth["rt"]).dropna():
        markers.append(press, 0, "response")
    if background is not None:
        for mark in background.annotations:
            if mark["description"].lower().startswith(("bad", "edge")):
                start = mark["onset"] - background.first_time
                markers.append(start, mark["duration"], mark["description"])
    return raw.set_annotations(markers, emit_warning=False, verbose="error"), truth
