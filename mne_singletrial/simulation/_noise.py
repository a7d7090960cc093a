"""What a simulated response is buried in: synthetic EEG, or the user's own recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist
from scipy.stats import median_abs_deviation

from mne_singletrial.core._memory import require_memory
from ._scalp import as_names, directions, make_info, topography

_DEFAULT_LEVEL = 10e-6  # V
_KNEE = 0.5  # Hz; the 1/f spectrum levels off below it, as after a high-pass filter
_ALPHA, _ALPHA_WIDTH = 10.0, 1.0  # Hz
_ALPHA_SHARE = 0.4  # of the variance at Oz


def eeg_noise(info: mne.Info, n_trials: int, n_times: int, rng: np.random.Generator) -> np.ndarray:
    """Draw 1/f noise plus posterior alpha, of variance 1, shape (n_trials, n_channels, n_times)."""
    # Synthesis by FFT is periodic: the extra stretch keeps a trial's end apart from its start.
    n_fft = fft.next_fast_len(n_times + min(n_times, int(4 * info["sfreq"])) + 2, real=True)
    freqs = fft.rfftfreq(n_fft, 1 / info["sfreq"])[1 : (n_fft + 1) // 2]
    towards = directions(info)
    distance = cdist(towards, towards)
    alpha_share = _ALPHA_SHARE * topography(info, "Oz", 1.0)
    alpha_power = np.exp(-0.5 * ((freqs - _ALPHA) / _ALPHA_WIDTH) ** 2)
    if alpha_power.max() < 0.01:  # the sampling rate or the epoch's length cannot hold alpha
        alpha_share[:] = 0
    spectrum = np.zeros((n_trials, len(towards), len(freqs) + 1), complex)
    for power, share, reach in (
        (1 / np.hypot(freqs, _KNEE), 1 - alpha_share, 2.0),
        (alpha_power, alpha_share, 3.0),
    ):
        if not share.any():
            continue
        band = np.flatnonzero(power > 1e-6 * power.max())
        correlation = np.exp(-distance / reach) + 1e-9 * np.eye(len(distance))
        mixing = np.sqrt(share)[:, None] * np.linalg.cholesky(correlation)
        white = rng.standard_normal((n_trials, len(towards), 2 * len(band)))
        gain = n_fft / 2 * np.sqrt(power[band] / power[band].sum())
        spectrum[..., band[0] + 1 : band[-1] + 2] += (mixing @ white).view(complex) * gain
    return np.ascontiguousarray(fft.irfft(spectrum, n_fft)[..., :n_times])


@dataclass(frozen=True)
class Noise:
    """A ``background``, or else synthetic noise that is like EEG or ``white``.

    ``level`` is a standard deviation in volts; ``None`` leaves a background as recorded. A
    background sets the sampling rate and, if it is Epochs, the times.
    """

    level: float | None
    background: mne.BaseEpochs | mne.io.BaseRaw | None
    ch_names: Sequence[str] | None
    sfreq: float
    white: bool = False

    def __post_init__(self) -> None:
        if self.level is not None and not 0 <= self.level < np.inf:
            raise ValueError(
                f"noise is a standard deviation in volts, 0 or more; got {self.level}."
            )

    def trials(
        self, n_trials: int, tmin: float, tmax: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, mne.Info, np.ndarray]:
        """Give noise of shape (n_trials, n_channels, n_times), with its info and its times."""
        if not tmin < tmax:
            raise ValueError(f"tmin must be less than tmax, got {tmin} and {tmax}.")
        background = self.background
        if background is None:
            info = make_info(self.ch_names, self.sfreq)
            times = _times(tmin, tmax, self.sfreq)
            return self._draw(info, n_trials, len(times), rng), info, times

        if isinstance(background, mne.io.BaseRaw):
            times = _times(tmin, tmax, background.info["sfreq"])
            pieces = _cut(background, len(times))
        elif isinstance(background, mne.BaseEpochs):
            times, pieces = background.times, background.copy()
        else:
            raise TypeError(f"background must be Raw or Epochs, got {type(background).__name__}.")
        info = _eeg_info(pieces.info, self.ch_names)
        data = pieces.get_data(info["ch_names"], verbose="error")
        if len(data) < n_trials:
            raise ValueError(
                f"The background holds {len(data)} usable trials, and {n_trials} are asked for. "
                "Ask for fewer, or pass a longer background."
            )
        # Taking out the mean, and random signs, cancel what is locked to the background's events.
        locked = data.mean(axis=0) if len(data) > 1 else 0.0
        kept = np.sort(rng.choice(len(data), n_trials, replace=False))
        data = (data[kept] - locked) * rng.choice([-1.0, 1.0], (n_trials, 1, 1))
        return _rescaled(data, self.level), info, times

    def continuous(self, duration: float, rng: np.random.Generator) -> tuple[np.ndarray, mne.Info]:
        """Give ``duration`` seconds of noise, shape (n_channels, n_times), and its info."""
        background = self.background
        if background is None:
            info = make_info(self.ch_names, self.sfreq)
            return self._draw(info, 1, int(np.ceil(duration * self.sfreq)), rng)[0], info
        if not isinstance(background, mne.io.BaseRaw):
            kind = type(background).__name__
            raise TypeError(f"background must be Raw, got {kind}. simulate_epochs takes Epochs.")
        n_times = int(np.ceil(duration * background.info["sfreq"]))
        if n_times > background.n_times:
            raise ValueError(
                f"The stimuli take {duration:.0f} s, and the background lasts "
                f"{background.times[-1]:.0f} s. Ask for fewer stimuli, or a shorter interval."
            )
        info = _eeg_info(background.info, self.ch_names)
        return _rescaled(background.get_data(info["ch_names"], stop=n_times), self.level), info

    def _draw(
        self, info: mne.Info, n_trials: int, n_times: int, rng: np.random.Generator
    ) -> np.ndarray:
        shape = (n_trials, info["nchan"], n_times)
        # The spectrum, its transform and the response, the first two at twice the length.
        n_bytes = 6 * 8 * np.prod(shape, dtype=float)
        require_memory(n_bytes, "The simulation", "Ask for fewer trials, channels or samples.")
        if self.level == 0:
            return np.zeros(shape)
        data = rng.standard_normal(shape) if self.white else eeg_noise(info, n_trials, n_times, rng)
        data *= _DEFAULT_LEVEL if self.level is None else self.level
        return data


def _times(tmin: float, tmax: float, sfreq: float) -> np.ndarray:
    return np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1) / sfreq


def _cut(raw: mne.io.BaseRaw, n_times: int) -> mne.Epochs:
    """Cut a recording into pieces that do not overlap, leaving out those annotated as bad."""
    starts = raw.first_samp + n_times * np.arange(raw.n_times // n_times)
    if not len(starts):
        raise ValueError("The background is shorter than one epoch. Pass a longer one.")
    events = np.column_stack([starts, np.zeros_like(starts), np.ones_like(starts)])
    tmax = (n_times - 1) / raw.info["sfreq"]
    return mne.Epochs(
        raw, events, tmin=0, tmax=tmax, baseline=None, proj=False, preload=True, verbose="error"
    )


def _eeg_info(info: mne.Info, ch_names: Sequence[str] | None) -> mne.Info:
    """Keep only the channels and their positions. A projector would change the known response."""
    good = [info["ch_names"][i] for i in mne.pick_types(info, eeg=True)]
    names = as_names(ch_names, good)
    if not names or not set(names) <= set(good):
        raise ValueError(
            f"The background must have good EEG channels, and all of ch_names among them. "
            f"It has {good}; asked for {names}."
        )
    picked = mne.pick_info(info, [info["ch_names"].index(name) for name in names], verbose="error")
    plain = mne.create_info(picked["ch_names"], picked["sfreq"], "eeg")
    return plain.set_montage(picked.get_montage(), on_missing="ignore", verbose="error")


def _rescaled(data: np.ndarray, noise: float | None) -> np.ndarray:
    if not np.isfinite(data).all():
        raise ValueError("The background holds NaN or infinite values. Crop or drop those parts.")
    if noise is None:
        return data
    if noise == 0:
        return np.zeros_like(data)
    centred = data - np.median(data, axis=-1, keepdims=True)
    size = median_abs_deviation(centred, axis=None, scale="normal")
    if size == 0:
        raise ValueError("The background is flat, so it cannot be scaled. Leave noise=None.")
    return data * (noise / size)
