"""BCI2000's .dat files. MNE 1.13 reads them without their gains, offsets and channel names."""

import re
from typing import Any
from urllib.parse import unquote

import mne
import numpy as np
from numpy.typing import NDArray

from mne_singletrial.app.io._advice import CONVERT
from mne_singletrial.app.io._reader import SingleFile
from mne_singletrial.app.io._recording import Recording, marker_table, merge_markers
from ._named import require_bytes

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_VOLTS = {"": 1e-6, "muV": 1e-6, "uV": 1e-6, "mV": 1e-3, "V": 1.0}


class BCI2000(SingleFile):
    """A header of text, then each sample's signals and the bits of its states."""

    def read(self) -> Recording:
        with self.path.open("rb") as file:
            sizes = dict(re.findall(r"(\w+)= *(\S+)", file.readline().decode("latin-1").lower()))
            self.header = file.read(int(sizes["headerlen"]) - file.tell()).decode("latin-1")
        n_channels, size = int(sizes["sourcech"]), self.path.stat().st_size
        signal = ("signal", _TYPES[sizes.get("dataformat", "int16")], (n_channels,))
        frame = np.dtype([signal, ("states", "u1", (int(sizes["statevectorlen"]),))])
        start = int(sizes["headerlen"])
        n_times = (size - start) // frame.itemsize
        require_bytes(self.path, size + 8 * n_channels * n_times)
        frames = np.fromfile(self.path, frame, n_times, offset=start)

        rate = re.search(r"\sSamplingRate= *([\d.]+)(Hz)?\s", self.header)
        offsets = self._list("SourceChOffset")[:n_channels]
        gains = [
            re.fullmatch(r"([-+\d.eE]+)((?:mu|u|m)?V)?", g) for g in self._list("SourceChGain")
        ]
        volts = [float(gain[1]) * _VOLTS[gain[2] or ""] for gain in gains[:n_channels] if gain]
        if not rate or len(volts) != n_channels or len(offsets) != n_channels:
            raise ValueError(
                f"{self.path.name} does not give its rate, gains and offsets. {CONVERT}"
            )
        names = self._list("ChannelNames")[:n_channels]
        names += [f"EEG{number + 1}" for number in range(len(names), n_channels)]
        data = frames["signal"].T.astype(float)
        data -= np.array(offsets, float)[:, None]
        data *= np.array(volts)[:, None]
        sfreq = float(rate[1])
        raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"))

        codes = self._state(frames["states"], "StimulusCode")
        samples = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
        tables = [marker_table(samples / sfreq, codes[samples])]
        if (attended := self._state(frames["states"], "StimulusType")[samples]).any():
            tables.append(marker_table(samples / sfreq, np.where(attended, "target", "nontarget")))
        return Recording(raw, merge_markers(*tables))

    def _list(self, name: str) -> list[str]:
        """Give a parameter's values, which follow their number or their labels."""
        found = re.search(rf"\s{name}= *(?:(\d+)|\{{(.*?)\}})(.*)", self.header)
        if not found:
            return []
        length = int(found[1]) if found[1] else len(found[2].split())
        return [unquote(value) for value in found[3].partition("//")[0].split()[:length]]

    def _state(self, states: NDArray[Any], name: str) -> NDArray[np.int64]:
        values = np.zeros(len(states), np.int64)
        if found := re.search(rf"^{name} +(\d+) +\d+ +(\d+) +(\d+)", self.header, re.MULTILINE):
            length, first_byte, first_bit = map(int, found.groups())
            for power in range(length):
                byte, bit = divmod(8 * first_byte + first_bit + power, 8)
                values |= (states[:, byte].astype(np.int64) >> bit & 1) << power
        return values
