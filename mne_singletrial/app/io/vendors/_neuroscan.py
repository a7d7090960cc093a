"""Neuroscan's continuous .cnt files, of 16 or 32 bits.

The header does not say which, and its count of samples is often wrong. MNE 1.11 then assumes 16
bits, and 1.13 gives up. Both place the events of a table of type 3 too early by the header's
length, lose a stimulus that comes with a key press, miss pauses, and mark a channel as bad if its
name has five letters. So MNE reads only the samples. The layout is that of Neuroscan's sethead.h.
"""

import struct
from contextlib import suppress
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from mne_singletrial.app.io._advice import AVERAGE, CONVERT, SEGMENTS
from mne_singletrial.app.io._markers import from_raw
from mne_singletrial.app.io._reader import Reader
from mne_singletrial.app.io._recording import Recording
from ._named import require_bytes


def _layout(size: int, **fields: tuple[str, int]) -> np.dtype[Any]:
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
    )


_SETUP = _layout(
    900,
    table_high=("<u4", 16),
    n_sweeps=("<u2", 362),
    sweep_length=("<u2", 368),
    n_channels=("<u2", 370),
    sfreq=("<u2", 376),
    n_times=("<u4", 864),
    table=("<u4", 886),
    block_bytes=("<i4", 894),
)
_CHANNEL = _layout(
    75, name=("S10", 0), bad=("u1", 14), zero=("<i2", 47), gain=("<f4", 59), factor=("<f4", 71)
)
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}  # by the table's type
_DC_RESET, _REJECT, _ACCEPT, _PAUSE = 0xB, 0xC, 0xD, 0xE  # the high bits of an event's keypad


class Neuroscan(Reader):
    """A file with Neuroscan's header: continuous data are read, sweeps and averages refused."""

    def read(self) -> Recording:
        self.notes: list[str] = []
        recording = from_raw(self.open_raw(), self.trigger_mask)
        recording.notes += self.notes
        return recording

    def open_raw(self) -> mne.io.BaseRaw:
        content = np.memmap(self.path, "u1", "r")
        setup, channels = self._header(content)
        start = _SETUP.itemsize + channels.nbytes
        end = setup["table"] + (setup["table_high"] << 32 if len(content) >> 32 else 0)
        kind, events = self._events(content, setup, start, end)
        body, n_channels = content[start:end], len(channels)
        width = self._width(body, setup)
        frame = width * n_channels
        # An event points past its sample: by bytes, or in a table of type 3 by samples.
        places = events["place"].astype(np.int64)
        samples = ((places if kind == 3 else (places - start) // frame) - 1).clip(0)
        block = max(setup["block_bytes"] // width, 1)
        n_times = len(body) // (frame * block) * block
        if samples.max(initial=0) > n_times + setup["sfreq"]:
            raise ValueError(f"{self.path.name} has events beyond its last sample. {CONVERT}")
        if samples.max(initial=0) < setup["n_times"] < n_times:  # the rest is padding
            n_times = setup["n_times"]

        raw = self._deferred(width, n_times) if block == 1 else None
        if raw is None:
            require_bytes(self.path, (8 + width) * n_channels * n_times)
            data = _digits(body, width, setup)[:n_times].T.astype(float)
            data -= channels["zero"][:, None]
            data *= (
                1e-6 / 204.8 * channels["gain"][:, None].astype(float) * channels["factor"][:, None]
            )
            names = [name.partition(b"\0")[0].decode("latin-1") for name in channels["name"]]
            raw = mne.io.RawArray(data, mne.create_info(names, setup["sfreq"], "eeg"))
        raw.info["bads"] = [raw.ch_names[i] for i in np.flatnonzero(channels["bad"])]
        return raw.set_annotations(_annotations(events, samples / setup["sfreq"], raw.times[-1]))

    def _header(self, content: NDArray[np.uint8]) -> tuple[dict[str, int], NDArray[Any]]:
        if len(content) > _SETUP.itemsize:
            values = np.frombuffer(content, _SETUP, 1)[0].item()
            setup = dict(zip(_SETUP.names or (), values, strict=True))
            fits = 0 < setup["n_channels"] * _CHANNEL.itemsize < len(content) - _SETUP.itemsize
            if fits and setup["sfreq"]:
                return setup, np.frombuffer(content, _CHANNEL, setup["n_channels"], _SETUP.itemsize)
        raise ValueError(
            f"{self.path.name} has no whole header of Neuroscan or ANT Neuro. {CONVERT}"
        )

    def _events(
        self, content: NDArray[np.uint8], setup: dict[str, int], start: int, end: int
    ) -> tuple[int, NDArray[Any]]:
        """Give the type of the table of events and its rows, or say why there is none."""
        name, ending = self.path.name, self.path.suffix.lower()
        points = setup["n_channels"] * setup["sweep_length"]
        sweeps = [setup["n_sweeps"] * (13 + width * points) for width in (2, 4)]
        if ending == ".avg":
            raise ValueError(f"{name} {AVERAGE}")
        if points and setup["n_sweeps"] and (ending == ".eeg" or len(content) - start in sweeps):
            raise ValueError(f"{name} {SEGMENTS.format('Neuroscan')}")
        if start < end <= len(content) - 9:
            kind, size = struct.unpack_from("<BI", content.data, end)
            row = _EVENT_BYTES.get(kind)
            if row and size % row == 0 and end + 9 + size <= len(content):
                fields = _layout(
                    row, code=("<u2", 0), key=("u1", 2), keypad=("u1", 3), place=("<u4", 4)
                )
                return kind, np.frombuffer(content, fields, size // row, end + 9)
            end += 9 + size if row else 0
        if end + 9 > len(content) and content[:7].tobytes() == b"Version":
            raise ValueError(
                f"{name} is truncated: it ends before its table of events does. Copy it again from "
                "its source."
            )
        raise ValueError(f"{name} has no table of events where Neuroscan puts one. {CONVERT}")

    def _width(self, body: NDArray[np.uint8], setup: dict[str, int]) -> int:
        """Give the bytes of a sample, if the header's count and the signal leave no doubt."""
        counted = {w for w in (2, 4) if w * setup["n_channels"] * setup["n_times"] == len(body)}
        widths = counted | _widths_by_signal(body, setup)
        if len(widths) != 1:
            raise ValueError(
                f"{self.path.name} does not show whether its samples have 16 or 32 bits. {CONVERT}"
            )
        (width,) = widths
        if not counted:
            self.notes = [
                f"The header does not tell 16 bits from 32. The signal is that of {8 * width}, and "
                "was read so."
            ]
        return width

    def _deferred(self, width: int, n_times: int) -> mne.io.BaseRaw | None:
        """Let MNE open the file, unless its own reading of the header or the events goes wrong."""
        with suppress(Exception), np.errstate(all="ignore"):
            raw = mne.io.read_raw_cnt(self.path, data_format=f"int{8 * width}", header="new")
            if n_times <= raw.n_times <= 2 * n_times:
                # Its positions are those of the channels' windows on the screen.
                return raw.crop(tmax=(n_times - 1) / raw.info["sfreq"]).set_montage(None)
        return None


def _digits(body: NDArray[np.uint8], width: int, setup: dict[str, int]) -> NDArray[Any]:
    """Give the samples, shape (n_times, n_channels). Old amplifiers store them in blocks."""
    n_channels, block = setup["n_channels"], max(setup["block_bytes"] // width, 1)
    whole = body[: len(body) - len(body) % (width * n_channels * block)].view(f"<i{width}")
    return whole.reshape(-1, n_channels, block).swapaxes(1, 2).reshape(-1, n_channels)


def _widths_by_signal(body: NDArray[np.uint8], setup: dict[str, int]) -> set[int]:
    """Give the width at which the signal moves in small steps, if that is clear.

    Two 16-bit samples taken as one jump by 2**16 whenever the second moves at all. A true 32-bit
    signal seldom does: on a SynAmps2 that is over 1 mV.
    """

    def share_below(limit: int, width: int) -> float:
        digits = _digits(body[: 2**22], width, setup).astype(np.int64)
        steps = np.abs(digits[8:] - digits[:-8])  # far enough apart for any live channel to move
        steps = steps[steps > 0]
        return float(np.mean(steps < limit)) if len(steps) >= 100 else np.nan

    as_wide = share_below(2**15, 4)
    if as_wide > 0.9:
        return {4}
    return {2} if as_wide < 0.4 and share_below(2**12, 2) > 0.9 else set()


def _annotations(events: NDArray[Any], onsets: NDArray[Any], end: float) -> mne.Annotations:
    """Name the events as MNE does. A block that was rejected lasts until data are accepted."""
    states = events["keypad"] >> 4
    rows = []
    for event, state, onset in zip(events, states, onsets, strict=True):
        for prefix, number in (
            ("", event["code"]),
            ("KeyPad Response ", event["keypad"] & 0xF),
            ("Keyboard Response ", event["key"]),
        ):
            rows += [(onset, 0.0, f"{prefix}{number}")] if number else []
        if state in (_PAUSE, _DC_RESET):
            rows.append((onset, 0.0, "boundary"))
        elif state == _REJECT:
            stop = onsets[(states == _ACCEPT) & (onsets >= onset)].min(initial=max(end, onset))
            rows.append((onset, stop - onset, "BAD_rejected"))
    return mne.Annotations(*(zip(*rows, strict=True) if rows else ([], [], [])))
