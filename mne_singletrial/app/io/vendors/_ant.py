"""ANT Neuro's .cnt files, through antio, which crashes on any other file of that ending."""

from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from mne_singletrial.app.io._advice import CONVERT
from mne_singletrial.app.io._isolation import CrashError, isolated
from ._named import NamedReader, require_bytes


class ANT(NamedReader):
    """MNE asks antio for the subject's date of birth. Where there is none, antio 0.7 crashes."""

    ending, sidecars = ".cnt", (".evt", ".trg", ".seg")

    def open_named(self, path: Path) -> mne.io.BaseRaw:
        try:
            isolated(_ask_for_subject, path)
        except CrashError:
            return self._load(path)
        return mne.io.read_raw_ant(path)

    def _load(self, path: Path) -> mne.io.BaseRaw:
        from antio import parser, read_cnt

        file = read_cnt(path)
        names, units, *_ = parser.read_info(file)
        sfreq = file.get_sample_frequency()
        # BIP1 and so on are the amplifier's bipolar inputs.
        is_eeg = [
            u in ("uv", "µv") and not n.startswith("BIP") for n, u in zip(names, units, strict=True)
        ]
        if not any(is_eeg):
            raise ValueError(f"{self.path.name} has no channel in microvolts. {CONVERT}")
        require_bytes(self.path, 12 * len(names) * file.get_sample_count())
        data = parser.read_data(file)
        data *= np.where(np.isin(units, ["uv", "µv"]), 1e-6, 1)[:, None]
        kinds = ["eeg" if eeg else "misc" for eeg in is_eeg]
        raw = mne.io.RawArray(data, mne.create_info(names, sfreq, kinds))
        onsets, lengths, labels, _, breaks = parser.read_triggers(file)
        marks = mne.Annotations(np.divide(onsets, sfreq), np.divide(lengths, sfreq), labels)
        for start in breaks["start"]:
            stop = min((stop for stop in breaks["stop"] if stop >= start), default=start)
            marks.append(start / sfreq, (stop - start) / sfreq, "BAD_disconnection")
        return raw.set_annotations(marks)


def _ask_for_subject(path: Path) -> None:
    with suppress(Exception):  # MNE will meet it too
        from antio import parser, read_cnt

        parser.read_subject_info(read_cnt(path))
