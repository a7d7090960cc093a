"""The oddball response: each trial's true values, and the waveform that they give."""

import mne
import numpy as np
import pandas as pd

from ._scalp import topography
from ._trials import check_count

_RISE, _FALL = 0.05, 0.07  # s; standard deviations of the P300's two flanks
_N1_AMPLITUDE, _N1_LATENCY, _N1_WIDTH = -4e-6, 0.1, 0.02  # V, s, s


def draw_truth(
    n_targets: int,
    n_standards: int,
    channel: str,
    size: tuple[float, float, float, float],
    timing: tuple[float, float, float],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Draw the order of the stimuli and each one's P300 and reaction time, as a trial table."""
    amplitude, standard_amplitude, amplitude_jitter, habituation = size
    latency, latency_jitter, latency_drift = timing
    check_count("n_targets", n_targets, 0)
    check_count("n_standards", n_standards, 0)
    n = n_targets + n_standards
    if n == 0:
        raise ValueError("n_targets and n_standards are both 0: there is nothing to simulate.")
    for name, value, low, high, meaning in (
        ("amplitude", amplitude, -np.inf, np.inf, "a number of volts"),
        ("standard_amplitude", standard_amplitude, -np.inf, np.inf, "a number of volts"),
        ("latency", latency, 0, 10, "in seconds, from 0 to 10"),
        ("amplitude_jitter", amplitude_jitter, 0, np.inf, "a share of the amplitude, 0 or more"),
        ("latency_jitter", latency_jitter, 0, 1, "in seconds, from 0 to 1"),
        ("habituation", habituation, -np.inf, 1, "the share of the amplitude lost, at most 1"),
        ("latency_drift", latency_drift, -1, 1, "in seconds, from -1 to 1"),
    ):
        if not (np.isfinite(value) and low <= value <= high):
            raise ValueError(f"{name} must be {meaning}; got {value}.")

    is_target = rng.permutation(n) < n_targets
    progress = np.linspace(0, 1, n) if n > 1 else np.zeros(1)
    remaining = 1 - habituation * np.expm1(-3 * progress) / np.expm1(-3)
    # A gamma factor has mean 1 and the asked spread, and never turns the wave over.
    unit_normal, motor_delay = rng.standard_normal(n), rng.gamma(4, 0.025, n)
    gain = rng.gamma(amplitude_jitter**-2, amplitude_jitter**2, n) if amplitude_jitter else 1.0
    amplitudes = np.where(is_target, amplitude, standard_amplitude) * remaining * gain
    latencies = latency + latency_drift * (progress - progress.mean())
    latencies += latency_jitter * unit_normal
    return pd.DataFrame(
        {
            "epoch": np.arange(n),
            "condition": np.where(is_target, "target", "standard"),
            "component": "P300",
            "channel": channel,
            "latency": np.where(amplitudes != 0, latencies, np.nan),
            "amplitude": amplitudes,
            "flag": np.where(amplitudes != 0, "", "absent"),
            "rt": np.where(is_target, np.maximum(latencies, 0) + motor_delay, np.nan),
        }
    )


def sources(truth: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """Give the N1's and the P300's time courses, shape (n_trials, 2, n_times)."""
    lag = times - np.nan_to_num(truth["latency"].to_numpy())[:, None]
    p300 = np.exp(-0.5 * (lag / np.where(lag < 0, _RISE, _FALL)) ** 2)
    p300 *= truth["amplitude"].to_numpy()[:, None]
    n1 = _N1_AMPLITUDE * np.exp(-0.5 * ((times - _N1_LATENCY) / _N1_WIDTH) ** 2)
    return np.stack([np.broadcast_to(n1, p300.shape), p300], axis=1)


def patterns(info: mne.Info, channel: str) -> np.ndarray:
    """Give the N1's and the P300's scalp patterns, shape (n_channels, 2)."""
    if channel not in info["ch_names"]:
        raise ValueError(
            f"The P300 is to be largest at {channel!r}, which is not among the channels. "
            f"Set channel to one of {info['ch_names']}."
        )
    return np.column_stack([topography(info, "Cz", 0.7), topography(info, channel)])
