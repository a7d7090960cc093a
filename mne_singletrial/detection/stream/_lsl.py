"""Reading a live stream through Lab Streaming Layer, with mne-lsl.

``mne_lsl.stream.StreamLSL`` keeps a ring buffer for looking at the latest seconds. A detector
needs every sample once, with its time stamp, which the inlet beneath it gives.
"""

import time
from collections.abc import Iterator
from typing import Self

import numpy as np

from mne_singletrial._log import listing, warn
from mne_singletrial.contract._arguments import check_number

_UNITS = {
    **dict.fromkeys(("v", "volt", "volts"), 1.0),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e-3),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1e-6),
    **{str(power): 10.0**power for power in range(-15, 1, 3)},  # as mne-lsl writes them
}
_POLL = 0.02  # s
_GAP = 0.2  # s. A jump in the time stamps that is longer than this is no jitter.
_SMALLEST_LOSS = 0.015  # s


class Inlet:
    """An open stream. Use it in a ``with`` block."""

    def __init__(self, name: str, timeout: float) -> None:
        if not isinstance(name, str) or not name or "'" in name:
            raise ValueError(f"The stream's name must be text without an apostrophe, got {name!r}.")
        check_number("timeout", timeout, 0, strict=True)
        try:
            from mne_lsl import lsl
        except ImportError as error:
            raise ImportError(
                "Live streams need mne-lsl. Install it with: pip install mne-lsl"
            ) from error
        except (OSError, RuntimeError) as error:
            raise ImportError(f"mne-lsl could not load its library, liblsl: {error}") from error

        found = lsl.resolve_streams(timeout, name=name)
        if not found:
            visible = sorted(stream.name for stream in lsl.resolve_streams(min(timeout, 1)))
            raise TimeoutError(
                f"No stream named {name!r} appeared within {timeout:g} s. "
                f"Visible streams: {listing(visible)}."
            )
        if len(found) > 1:
            raise ValueError(f"{len(found)} streams are named {name!r}. Give each its own name.")
        if not found[0].sfreq or found[0].dtype == "string":
            raise ValueError(f"The stream {name!r} holds markers, not a regularly sampled signal.")
        self._name, self._timeout = name, timeout
        # Recovering in silence would hide that the source was gone.
        self._inlet = lsl.StreamInlet(found[0], recover=False, processing_flags=["clocksync"])
        try:
            self._inlet.open_stream(timeout)
            description = self._inlet.get_sinfo(timeout)
        except (TimeoutError, RuntimeError) as error:
            raise ConnectionError(f"The stream {name!r} could not be opened: {error}") from error
        names = description.get_channel_names() or []
        if len(names) != description.n_channels:
            raise ValueError(
                f"The stream {name!r} does not name its {description.n_channels} channels, so they "
                "cannot be matched to the training ones. Set their labels in the program that "
                "sends it."
            )
        self.ch_names: list[str] = [label or "" for label in names]
        self.sfreq: float = description.sfreq
        self.first_stamp = np.nan
        self._units = description.get_channel_units() or [None] * len(names)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._inlet.close_stream()

    def chunks(
        self, picks: list[int], unit: str | None, duration: float | None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        """Yield unbroken (channel, time) data in SI units, its stamps, and if a gap precedes it."""
        scales = np.array([self._scale(unit or self._units[i], i) for i in picks])
        watch = GapWatch(self._name, self.sfreq)
        left = np.inf if duration is None else round(duration * self.sfreq)
        while left > 0:
            samples, stamps = self._pull(int(min(left, 1024)))
            left -= len(stamps)
            if np.isnan(self.first_stamp):
                self.first_stamp = float(stamps[0])
            data = samples[:, picks].T * scales[:, None]
            # Some amplifiers send NaN for what they lost.
            finite = np.isfinite(data).all(axis=0)
            data, stamps = data[:, finite], stamps[finite]
            for part, after_gap in watch(stamps):
                yield data[:, part], stamps[part], after_gap
            watch.expect_numbers(finite, self._timeout)

    def _pull(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Wait for samples. They are views of mne-lsl's buffer, which the next pull overwrites."""
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            try:
                # One size for all pulls, as mne-lsl keeps a buffer for each size that it meets.
                samples, stamps = self._inlet.pull_chunk(0.0, 1024)
            except (TimeoutError, RuntimeError) as error:
                raise ConnectionError(
                    f"The stream {self._name!r} has closed, or the connection to it was lost."
                ) from error
            if len(stamps):
                return samples[:most], stamps[:most]
            time.sleep(_POLL)
        raise TimeoutError(
            f"The stream {self._name!r} has stalled: no sample for {self._timeout:g} s. Check the "
            "amplifier and the program that sends it."
        )

    def _scale(self, unit: str | None, channel: int) -> float:
        key = str(unit).strip().casefold()
        if key not in _UNITS:
            raise ValueError(
                f"The unit of {self.ch_names[channel]} in the stream {self._name!r} is unknown "
                f"({unit!r}). Give the unit as 'V', 'mV' or 'uV'."
            )
        return _UNITS[key]


class GapWatch:
    """Tells from time stamps where samples were lost, and warns of it."""

    def __init__(self, name: str, sfreq: float) -> None:
        self._name, self._sfreq = name, sfreq
        self._first: float | None = None
        self._last = -np.inf
        self._n_missing = 0
        self._restart()

    def __call__(self, stamps: np.ndarray) -> Iterator[tuple[slice, bool]]:
        """Cut the next stamps into unbroken parts, and say if a gap precedes each."""
        if not len(stamps):
            return
        if self._first is None:
            self._first = float(stamps[0])
        jumps = np.diff(stamps, prepend=self._last) - 1 / self._sfreq
        self._last = float(stamps[-1])
        broken = np.abs(jumps) > _GAP
        starts = np.union1d(0, np.flatnonzero(broken))
        for start, stop in zip(starts, [*starts[1:], len(stamps)], strict=True):
            if broken[start]:
                self._restart()
                if 0 < jumps[start] < np.inf:
                    self._report(jumps[start], "Detection starts afresh after the gap.")
                elif jumps[start] < 0:
                    warn(f"The clock of the stream {self._name!r} ran backwards. Starting afresh.")
            self._check_lag(stamps[start:stop])
            yield slice(start, stop), bool(broken[start])

    def expect_numbers(self, finite: np.ndarray, timeout: float) -> None:
        """Raise once nothing but NaN has come for ``timeout`` seconds."""
        self._n_missing = 0 if finite.any() else self._n_missing + len(finite)
        if self._n_missing > timeout * self._sfreq:
            raise TimeoutError(
                f"The stream {self._name!r} has sent NaN on a needed channel for {timeout:g} s. "
                "Check the amplifier, or train without that channel."
            )

    def _restart(self) -> None:
        self._received = 0
        self._lags = np.empty(0)
        self._least_lag = np.inf

    def _check_lag(self, stamps: np.ndarray) -> None:
        """Find short losses. Jitter delays some stamps of a second; a loss delays them all."""
        nominal = (self._received + np.arange(len(stamps))) / self._sfreq
        self._received += len(stamps)
        self._lags = np.concatenate([self._lags, stamps - nominal])
        second = max(round(self._sfreq), 1)
        while len(self._lags) >= second:
            least, self._lags = self._lags[:second].min(), self._lags[second:]
            if least - self._least_lag > max(_SMALLEST_LOSS, 0.75 / self._sfreq):
                self._report(least - self._least_lag, "A response there may have been missed.")
            self._least_lag = least

    def _report(self, seconds: float, consequence: str) -> None:
        warn(
            f"The stream {self._name!r} dropped about {round(seconds * self._sfreq)} samples "
            f"({seconds:.3f} s), noticed at {self._last - (self._first or 0):.1f} s. {consequence}"
        )
