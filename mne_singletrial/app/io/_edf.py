"""EDF, and BioSemi's BDF."""

import re
from pathlib import Path

import mne

from mne_singletrial.app._settings import UNITS
from mne_singletrial.app._text import decode
from ._markers import BIOSEMI_CODES
from ._reader import SingleFile
from ._recording import require_room

_SPELLINGS = {
    "uV": re.compile(r"([^\x00-\x7f]+|[u?])v(olts?)?|microv\w*", re.IGNORECASE),
    "mV": re.compile(r"mv(olts?)?|milliv\w*", re.IGNORECASE),
    "nV": re.compile(r"nv(olts?)?|nanov\w*", re.IGNORECASE),
}
# MNE scales by these alone, and takes any other unit for volts.
_SCALED = dict.fromkeys([b"uV", b"\xb5V", b"\x83\xcaV"], 1e-6) | {b"mV": 1e-3}


class EDF(SingleFile):
    """Refused if it is truncated or has gaps: MNE would read it, and get its times wrong."""

    ending = ".edf"

    def open_raw(self) -> mne.io.BaseRaw:
        # MNE reads the whole file for its annotations. A sample has 2 bytes, or in BDF 3.
        require_room(self.path.stat().st_size / (3 if self.ending == ".bdf" else 2))
        try:
            raw = self._open("utf8")
        except Exception:  # the standard asks for UTF-8 in annotations, and recorders ignore that
            raw = self._open("latin1")
        _check_records(self.path, raw.n_times / raw.info["sfreq"])
        for name, kind, unit in zip(
            raw.ch_names, raw.get_channel_types(), self._units(), strict=True
        ):
            if kind != "stim" and (factor := _volts(unit) / _SCALED.get(unit, 1.0)) != 1:
                require_room(raw.info["nchan"] * raw.n_times)
                raw.load_data()[name] = factor * raw.get_data([name])
        return raw

    def scales(self, names: list[str]) -> dict[str, float]:
        return dict(zip(names, map(_volts, self._units()), strict=True))

    def _open(self, encoding: str) -> mne.io.BaseRaw:
        read = mne.io.read_raw_bdf if self.ending == ".bdf" else mne.io.read_raw_edf
        if self.path.suffix.lower() == self.ending:
            return read(self.path, encoding=encoding)
        with self.path.open("rb") as file:  # MNE would go by the name
            return read(file, encoding=encoding, preload=True)

    def _units(self) -> list[bytes]:
        """Read the unit of each signal that MNE makes a channel of."""
        with self.path.open("rb") as file:
            n = int(file.read(256)[252:].strip(b"\0 "))
            header = file.read(104 * n)  # 16 bytes of each label, 80 of each sensor, 8 of each unit
        signals = ((header[16 * i :][:16], header[96 * n + 8 * i :][:8]) for i in range(n))
        return [unit.strip() for label, unit in signals if label.strip()[1:] != b"DF Annotations"]


class BDF(EDF):
    """BioSemi keeps the amplifier's state in the higher bits of the triggers."""

    ending, trigger_mask = ".bdf", BIOSEMI_CODES


def _volts(unit: bytes) -> float:
    """Give what a unit stands for. One that is blank or unknown is left as volts."""
    text = decode(unit.rstrip(b"\0"))[0].strip()
    return next(
        (UNITS[name] for name, spelled in _SPELLINGS.items() if spelled.fullmatch(text)), 1.0
    )


def _check_records(path: Path, duration: float) -> None:
    with path.open("rb") as file:
        header = file.read(256)
        n_records, seconds = int(header[236:244]), float(header[244:252])
        if n_records * seconds > duration + seconds / 2:
            raise ValueError(
                f"{path.name} is truncated: it holds {duration:g} s of the "
                f"{n_records * seconds:g} s in its header. Copy it again from its source."
            )
        if header[195:197] != b"+D" or n_records < 2:
            return
        # A file that may have gaps stamps each record with its time, before its annotations.
        start = int(header[184:192])
        size = (path.stat().st_size - start) // n_records
        stamps = []
        for record in (0, n_records - 1):
            file.seek(start + record * size)
            stamps += re.findall(rb"\+(\d+\.?\d*)\x14\x14", file.read(size))[:1]
    if len(stamps) == 2 and float(stamps[1]) - float(stamps[0]) > duration - seconds + 1e-3:
        raise ValueError(
            f"{path.name} has gaps (it is EDF+D), after which its events would be misplaced. "
            "Export each continuous part by itself."
        )
