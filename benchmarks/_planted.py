"""Known waves of any shape in real background EEG, and the tracker's errors on them."""

from functools import partial

import mne
import numpy as np
import pandas as pd
from _cases import _topography
from _measure import rms
from scipy import signal
from scipy.interpolate import CubicSpline

import mne_singletrial as st

MEASURES = ("latency", "amplitude", "mean_amplitude")
P3 = st.Component("P3", 0.25, 0.55, channel="Pz")


def mean_by(rows, keys):
    return pd.DataFrame(rows).groupby(keys, sort=False).mean().reset_index()


def errors(table, amplitude, latency, size=None):
    """Score a trial without an estimate as the mean, and as outside its interval."""
    unit = amplitude.mean() if size is None else size
    late, tall = (
        table[name].fillna(table[name].mean()).to_numpy() - true
        for name, true in (("latency", latency), ("amplitude", amplitude))
    )
    covered = {
        f"{name} covered": np.mean((table[f"{name}_lo"] <= true) & (true <= table[f"{name}_hi"]))
        for name, true in (("latency", latency), ("amplitude", amplitude))
    }
    return {
        "latency error ms": 1e3 * rms(late),
        "latency bias ms": 1e3 * late.mean(),
        "amplitude error %": 100 * rms(tall) / abs(unit),
        "amplitude bias %": 100 * tall.mean() / unit,
    } | covered


def track(components, epochs, scale=1.0):
    """Track, with amplitudes in units of ``scale``."""
    table = st.ComponentTracker(components).fit(epochs).track(epochs)
    table[table.filter(like="amplitude").columns] /= scale
    return table


def is_absent(table):
    return table["flag"].str.contains("absent").all()


def bump(lag, width=0.055):
    return np.exp(-0.5 * (lag / width) ** 2)


def narrow(lag):
    return bump(lag, 0.03)


def jittered(rng, n, size, latency, jitter=0.03):
    e, f = np.clip(rng.standard_normal((2, n)), -2.5, 2.5)
    return size * (1 + 0.25 * e), latency + jitter * f


def plant(background, waves, rng):
    """Add waves, each (channel, shape, amplitudes, latencies), to background with random signs.

    Amplitudes are in robust standard deviations of the background at Pz, which is returned too.
    More trials than the background has are made by mixing its trials in pairs.
    """
    noise, times, n = background.get_data(), background.times, len(waves[0][2])
    scale = 1.4826 * np.median(np.abs(noise[:, background.ch_names.index("Pz"), times > 0]))
    noise -= noise.mean(0)
    if n <= len(noise):
        data = noise[rng.choice(len(noise), n, replace=False)] * rng.choice([-1, 1], (n, 1, 1))
    else:
        first, second = noise[rng.choice(len(noise), (2, n))]
        angle = rng.uniform(0, 2 * np.pi, (n, 1, 1))
        data = np.cos(angle) * first + np.sin(angle) * second
    for channel, shape, amplitude, latency in waves:
        course = scale * amplitude[:, None, None] * shape(times - latency[:, None, None])
        data += _topography(background.info, channel, 0.9)[:, None] * course
    return mne.EpochsArray(data, background.info, tmin=times[0], baseline=(None, 0)), scale


def realistic(name, background, size, rng, n=100):
    """Plant one of ``REALISTIC``. Give the errors against the peaks of the clean responses."""
    component, band, fixed, whole = REALISTIC[name]
    sign = 1 if component.mode == "pos" else -1
    amplitude, latency = jittered(rng, n, sign * size, 0.4, 0.025)
    waves = [("Pz", bump if sign > 0 else narrow, amplitude, latency)]
    for channel, width, height, time in fixed:
        times = time + whole * (latency - 0.4)
        waves.append((channel, partial(bump, width=width), np.full(n, size * height), times))
    epochs, scale = plant(background, waves, rng)
    at, times = background.ch_names.index("Pz"), epochs.times
    clean = sum(
        _topography(background.info, channel, 0.9)[at] * a[:, None] * shape(times - t[:, None])
        for channel, shape, a, t in waves
    )
    if band:
        kind = "bandpass" if np.ndim(band) else "lowpass"
        sos = signal.butter(4, band, kind, fs=epochs.info["sfreq"], output="sos")
        epochs.apply_function(lambda x: signal.sosfiltfilt(sos, x), channel_wise=False)
        epochs.apply_baseline((None, 0))
        clean = signal.sosfiltfilt(sos, clean)
    clean = CubicSpline(times, clean - clean[:, times <= 0].mean(1, keepdims=True), axis=1)
    fine = np.arange(component.tmin, component.tmax, 0.0005)
    waves = sign * clean(fine)
    local = (waves > np.roll(waves, 1, 1)) & (waves > np.roll(waves, -1, 1))
    local[:, [0, -1]] = False
    best = np.argmax(waves + local * np.ptp(waves), axis=1)
    table, height = track(component, epochs, scale), sign * waves[np.arange(n), best]
    mean = sign * waves.mean(1)
    covered = (table["mean_amplitude_lo"] <= mean) & (mean <= table["mean_amplitude_hi"])
    return errors(table, height, fine[best], size) | {"mean amplitude covered": covered.mean()}


_N2 = st.Component("N2", 0.3, 0.5, "neg", "Pz")
_NEIGHBOURS = [("Cz", 0.025, 0.8, 0.2), ("Fz", 0.025, -0.8, 0.28), ("Pz", 0.1, -0.5, 0.65)]
# A component; a filter in Hz; other waves (channel, width, relative height, time); if those move.
REALISTIC = {
    "low-passed at 8 Hz": (P3, 8, [], False),
    "low-passed at 4 Hz": (P3, 4, [], False),
    "band-passed, 1 to 8 Hz": (P3, (1, 8), [], False),
    "on a slow wave": (P3, None, [("Cz", 0.18, 1.2, 0.55)], False),
    "a trough above zero": (_N2, None, [("Pz", 0.14, 1.6, 0.42)], False),
    "between waves that stay": (P3, None, _NEIGHBOURS, False),
    "between waves that move too": (P3, None, _NEIGHBOURS, True),
    "on a slow wave, low-passed at 8 Hz": (P3, 8, [("Cz", 0.18, 1.2, 0.55)], False),
}
