"""EDF, and BioSemi's BDF."""

import re
from pathlib import Path

import mne

from ._reader import SingleFile


class EDF(SingleFile):
    """Refused if it is truncated or has gaps: MNE would read it, and get its times wrong."""

    def open_raw(self) -> mne.io.BaseRaw:
        raw = super().open_raw()
        _check_records(self.path, raw.n_times / raw.info["sfreq"])
        return raw


class BDF(EDF):
    """BioSemi keeps the amplifier's state in the higher bits of the triggers."""

    trigger_mask = 0xFFFF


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
