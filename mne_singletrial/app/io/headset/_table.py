"""A table with a row for each sample, as muse-lsl, OpenBCI's GUI and EmotivPRO write it."""

import io
import re
from typing import Any, NoReturn

import mne
import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import count, decode
from mne_singletrial.app.io._advice import LOG, TARGETS
from mne_singletrial.app.io._reader import SingleFile
from mne_singletrial.app.io._recording import Recording, marker_table
from mne_singletrial.core._memory import require_memory
from ._clock import Floats, Rows, counter_gaps, fit_clock
from ._columns import Columns, find_columns

# The rates (Hz) that are believed. They span less than a factor of 1,000, so they tell seconds
# from milliseconds.
_SLOWEST, _FASTEST = 50, 20_000
_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_FEWEST_ROWS = 100
# Stamps that stray further (s) can hide enough lost samples to falsify the rate.
_MOST_JITTER = 0.02


class HeadsetTable(SingleFile):
    """Read if its titles leave no doubt about electrodes, times and markers."""

    def scales(self, names: list[str]) -> dict[str, float]:
        return {name: self.volts.get(name, 1e-6) for name in names}

    def read(self) -> Recording:
        columns, table = self._load()
        signals = columns.signals.values()
        self.volts = {signal.name: signal.volts or 1e-6 for signal in signals}
        if len(self.volts) < len(signals):
            self._refuse("has two columns for one electrode")
        data = np.array([self._numbers(table[i], columns.titles[i]) for i in columns.signals])
        data *= np.array(list(self.volts.values()))[:, None]
        # A row without signals holds only a marker, or stands for a lost sample. Times tell which.
        kept = np.isfinite(data).any(axis=0) | (columns.time is None)
        if kept.sum() < _FEWEST_ROWS:
            self._refuse(f"has only {count(kept.sum(), 'row')} of signals", LOG)
        notes: list[str] = []
        sfreq, gaps = self._timing(columns, table[kept], notes)
        rows, labels, used = self._markers(columns, table)
        samples = (np.cumsum(kept) - kept)[rows]

        used += [*columns.signals, *columns.counters, *(columns.time or ())[:1]]
        others = [title for i, title in enumerate(columns.titles) if i not in used and title]
        assumed = [signal.name for signal in signals if signal.volts is None]
        if assumed:
            notes.insert(0, f"The columns {listing(assumed, 8)} were taken as microvolts.")
        if others:
            notes.append(f"These columns were left out: {listing(dict.fromkeys(others), 8)}.")
        info = mne.create_info(list(self.volts), sfreq, [signal.kind for signal in signals])
        raw = mne.io.RawArray(data[:, kept], info)
        return Recording(raw, marker_table(samples / sfreq, labels), gaps / sfreq, notes=notes)

    def _refuse(self, reason: str, advice: str = "") -> NoReturn:
        advice = f"{advice} If it holds EEG, convert" if advice else "To have it read, convert"
        raise ValueError(
            f"{self.path.name} {reason}. {advice} it to {TARGETS}, or to a table with a row for "
            "each sample and titles such as 'time,Cz,Pz,marker', in seconds and microvolts."
        )

    def _load(self) -> tuple[Columns, pd.DataFrame]:
        with self.path.open("rb") as file:
            lines = decode(file.read(2**16))[0].split("\n")[:100]
        if (columns := find_columns(lines)) is None:
            self._refuse("has no columns that are named for electrodes", LOG)
        if columns.time is None and columns.stated_rate is None:
            self._refuse("has neither a column of times nor a sampling rate", LOG)
        if {"event date", "epoch"} & {title.lower() for title in columns.titles}:
            self._refuse("is cut into epochs, or times its markers apart from its rows")
        size = self.path.stat().st_size
        require_memory(8 * size, f"Reading {self.path.name}", "Split it, or convert it to EDF.")
        body = decode(self.path.read_bytes())[0].split("\n", columns.first_row)[-1]
        body = body.replace(lines[columns.first_row - 1] + "\n", "")  # titles again, if appended to
        separator = r"\s+" if columns.separator == " " else columns.separator
        has_commas = separator != "," and re.search(r"\d,\d", body[: 2**16])
        # A spare column shows up rows that are longer than the titles.
        table = pd.read_csv(
            io.StringIO(body),
            sep=separator,
            names=range(len(columns.titles) + 1),
            decimal="," if has_commas else ".",
            skipinitialspace=True,
            low_memory=False,
        )
        if table.pop(len(columns.titles)).notna().any() or not isinstance(
            table.index, pd.RangeIndex
        ):
            self._refuse("has rows with more values than it has titles")
        if not body.endswith("\n") and table.iloc[-1:].isna().to_numpy().any():
            table = table.iloc[:-1]  # the recorder was stopped within a row
        return columns, table

    def _numbers(self, column: pd.Series, title: str) -> Floats:
        numbers = pd.to_numeric(column, errors="coerce")
        if len(wrong := column[numbers.isna() & column.notna()]):
            self._refuse(f"has {wrong.iloc[0]!r} in its column {title!r}, which is no number", LOG)
        return numbers.to_numpy(float)

    def _timing(
        self, columns: Columns, table: pd.DataFrame, notes: list[str]
    ) -> tuple[float, Rows]:
        """Give the sampling rate, and the first row after each gap."""
        gaps, sfreq = np.empty(0, np.intp), columns.stated_rate
        for index in columns.counters[:1]:
            gaps = counter_gaps(self._numbers(table[index], columns.titles[index]))
        if columns.time is None:
            assert sfreq is not None
            notes.append(f"The rows were taken as {sfreq:g} Hz, as the file states.")
        else:
            index, unit = columns.time
            title = columns.titles[index]
            stamps, unit = self._stamps(table[index], title, unit)
            clock = fit_clock(stamps, gaps)
            if unit is None and sfreq is None and np.median(np.diff(stamps)) == 1:
                self._refuse(f"may count samples or milliseconds in {title!r}")
            if unit is None and sfreq and clock.interval == 1:
                unit = 1 / sfreq
            rates = {u: 1 / (u * (clock.interval or np.inf)) for u in ([unit] if unit else _UNITS)}
            unit = next((u for u, rate in rates.items() if _SLOWEST <= rate <= _FASTEST), None)
            if unit is None:
                self._refuse(f"has times in {title!r} that do not advance at an EEG's rate", LOG)
            measured, gaps = rates[unit], clock.gaps
            if sfreq and abs(measured / sfreq - 1) > 0.01:
                self._refuse(f"states {sfreq:g} Hz, but its times give {measured:.1f} Hz")
            if not sfreq and clock.jitter * unit > max(_MOST_JITTER, 4 / measured):
                self._refuse(f"states no rate, and its times in {title!r} are too rough to give it")
            # A whole number is taken if it moves no latency within a second by over a millisecond.
            whole = abs(round(measured) / measured - 1) < 0.001
            sfreq = sfreq or float(round(measured, 0 if whole else 2))
            notes.append(
                f"The column {title!r}, in {_UNITS.get(unit, 'samples')}, gives {measured:.2f} Hz. "
                f"The rows were taken as evenly spaced at {sfreq:g} Hz, each marker at its row."
            )
            if clock.jitter * unit > max(0.5 / sfreq, 0.001):
                notes.append(
                    f"The times stray from even ones by about {1000 * clock.jitter * unit:.0f} ms. "
                    "Markers placed by them are as uncertain, and shorter gaps may be missed."
                )
        if len(gaps) > len(table) / sfreq / 2:
            self._refuse(f"is too uneven: its times break off {len(gaps)} times")
        if len(gaps):
            notes.append(
                f"Samples are missing in {count(len(gaps), 'place')}, each taken as a pause."
            )
        return sfreq, gaps

    def _stamps(
        self, column: pd.Series, title: str, unit: float | None
    ) -> tuple[Floats, float | None]:
        if column.isna().any():
            self._refuse(f"has rows of signals without a time in {title!r}")
        if ":" in str(column.iloc[0]):
            text = column.str.replace(r"^(?=\d+:)", "2000-01-01 ", regex=True)
            dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
            if dates.notna().all():
                return (dates - dates.iloc[0]).dt.total_seconds().to_numpy(), 1.0
        stamps = self._numbers(column, title)
        # Times since 1970 show their unit by their size.
        return stamps, unit or next((u for u in _UNITS if 1e9 < stamps[0] * u < 4e9), None)

    def _markers(self, columns: Columns, table: pd.DataFrame) -> tuple[Rows, list[str], list[int]]:
        """Give the rows at which markers begin, their labels, and the columns that were read."""
        if not (columns.markers or columns.pins):
            self._refuse("has no column of markers")
        for candidates in (columns.markers, columns.pins):
            found = {i: onsets for i in candidates if len(onsets := _onsets(table[i]))}
            if found:
                break
        for index, onsets in found.items():
            if len(onsets) > len(table) / 4:
                self._refuse(f"has a signal, and no markers, in {columns.titles[index]!r}")
        rows = [row for onsets in found.values() for row in onsets.index]
        labels = [
            f"{columns.titles[index]}/{label}" if len(found) > 1 else label
            for index, onsets in found.items()
            for label in onsets
        ]
        return np.array(rows, np.intp), labels, [*columns.markers, *found]


def _onsets(column: pd.Series) -> pd.Series:
    """Give the label at each row where one begins. Blanks and zeros are none."""

    def spell(value: Any) -> str:
        text = re.sub(r"^(-?\d+)\.0*$", r"\1", str(value).strip())
        return "" if text in ("0", "-0", "False") else text

    labels = column.map({value: spell(value) for value in column.dropna().unique()})
    labels = labels.astype(object).where(labels.notna(), "")
    return labels[(labels != "") & (labels != labels.shift())]
