"""Finding each trial's row in a log: by order, checked against the markers, or by their codes."""

import re
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.app.preprocess._events import candidates, find_trials
from mne_singletrial.app.preprocess._names import Catalogue
from ._alignment import align

Rows = NDArray[np.intp]  # each trial's row in the log, or -1

_CODES = re.compile(
    r"(eeg|event|stim(ulus)?)?\W?_?(port|trig(ger)?|marker|ttl|code)\W?_?(code|value)?"
)
_SHIFTS = (-3, -2, -1, 1, 2, 3)


class Pairing:
    """A recording's ``trials`` and its ``log``, which messages call ``source``."""

    def __init__(
        self, recording: Recording, trials: pd.DataFrame, log: pd.DataFrame, source: str
    ) -> None:
        self.recording, self.trials, self.log, self.source = recording, trials, log, source
        self.markers = candidates(recording)
        self.catalogue = Catalogue([*self.markers["label"], *trials["label"]], recording.codes)
        self.labels = trials["label"].to_numpy()
        self.conditions = trials.groupby("condition")["label"].unique()

    def by_codes(self, name: str) -> tuple[Rows, str]:
        """Pair by the sequence of a column's codes. Also say how it went."""
        column = next(
            (c for c in (name, *self.log) if c.lower() == name.lower() and c in self.log), None
        )
        if column is None:
            raise ValueError(
                f"--match: {self.source} has no column {name!r}, only {listing(self.log)}."
            )
        rows = self._aligned(self.log[column])
        if (rows < 0).all():
            values = listing(self.log[column].dropna().tolist(), 12)
            raise ValueError(
                f"--match: the codes in the column {column!r} of {self.source} ({values}) fit "
                f"the markers ({listing(self.labels, 12)}) in no one order. Is it this recording's "
                "log, and the column of its codes?"
            )
        if (unpaired := np.flatnonzero(rows < 0)).size:
            times = listing((f"{t:.1f}" for t in self.trials["onset"].iloc[unpaired]), 8)
            self.recording.notes.append(
                f"No row of {self.source} is certain to be that of {count(len(unpaired), 'trial')} "
                f"(at {times} s), whose metadata are left empty."
            )
        paired = f"{(rows >= 0).sum()} of the {count(len(self.log), 'row')} of {self.source}"
        return rows, f"{paired} were paired with trials, by the codes in {column!r}."

    def by_order(self) -> tuple[Rows, str]:
        """Pair row by row, unless the log itself speaks against that. Also say what vouches."""
        recording = self.recording
        if not recording.continuous and len(self.log) == len(recording.data) > len(self.trials):
            whole = Pairing(recording, find_trials(recording, ()), self.log, self.source)
            rows, remark = whole.by_order()
            return rows[self.trials.index], remark
        orders = self._orders()
        vouched = [(rows, name) for rows in orders if (name := self._vouching(rows))]
        paired = f"The {count(len(self.log), 'row')} of {self.source} were paired in order"
        if len(vouched) == 1:
            return vouched[0][0], f"{paired}, and the column {vouched[0][1]!r} fits the markers."
        if len(orders) > 1:
            raise ValueError(
                f"The epochs are not saved in order of time, and nothing shows which order "
                f"{self.source} has. Save them in order of time, or add a column of their events."
            )
        for name, column in self.log.items():
            self._check(str(name), column, orders[0])
        return orders[0], f"{paired}; only their number vouches for that."

    def _orders(self) -> list[Rows]:
        """List the ways in which the number of rows fits."""
        if len(self.log) != len(self.trials):
            return [self._before_dropping()]
        as_saved = np.arange(len(self.log))
        in_time = np.argsort(np.argsort(self.trials["onset"].to_numpy(), kind="stable"))
        return [as_saved] if np.array_equal(as_saved, in_time) else [in_time, as_saved]

    def _before_dropping(self) -> Rows:
        n_rows, trials, epochs = len(self.log), self.trials, self.recording.data
        if not self.recording.continuous:
            cut = np.flatnonzero([reasons != ("IGNORED",) for reasons in epochs.drop_log])
            if n_rows == len(cut) and np.isin(epochs.selection, cut).all():
                self.recording.notes.append(
                    "The metadata also have rows for the epochs dropped earlier."
                )
                return np.searchsorted(cut, epochs.selection[trials.index])
        tally = listing(
            f"{n} of {name!r}" for name, n in trials["condition"].value_counts().items()
        )
        raise ValueError(
            f"The metadata in {self.source} have {count(n_rows, 'row')} for this recording, which "
            f"has {count(len(trials), 'trial')} ({tally}). They need one row for each, in order, "
            "whether or not it is rejected later. Choose the trials' rows with --metadata-query, "
            "or name the column of marker codes with --match."
        )

    def _names(self, column: pd.Series) -> dict[str, Hashable]:
        """Give each label the value in a column that names it, as --event or as its condition."""
        names: dict[str, Hashable] = {}
        for value in column.dropna().unique().tolist():
            text = str(value).removesuffix(".0")
            with suppress(ValueError):  # a word of the log's own may look like a bad range
                for label in self.catalogue.find(text) or self.conditions.get(text, []):
                    if text == label or label not in names:
                        names[label] = value
        return names

    def _aligned(self, column: pd.Series) -> Rows:
        """Align a column with the trials, and with whatever other markers it names."""
        names = self._names(column)
        markers = self.markers[self.markers["label"].isin(names.keys() - set(self.labels))]
        onsets = np.r_[self.trials["onset"], markers["onset"]]
        order = np.argsort(onsets, kind="stable")
        labels = np.r_[self.labels, markers["label"].to_numpy()][order]
        filled = np.flatnonzero(column.isin(names.values()))
        pairs = align([names.get(x, (x,)) for x in labels], column.iloc[filled].tolist())
        rows = np.full(len(onsets), -1)
        rows[order[list(pairs)]] = filled[list(pairs.values())]
        return rows[: len(self.trials)]

    def _differences(self, column: pd.Series, rows: Rows) -> NDArray[np.bool_] | None:
        """Tell in which rows a column names another marker; None if it holds no markers' names."""
        called_so = _CODES.fullmatch(str(column.name).lower())
        if column.nunique() > 2 * len(self.catalogue.counts) + 2:
            return None
        names, values = self._names(column), column.iloc[rows]
        ours = [names[label] for label in set(self.labels) if label in names]
        share = values.isin(names.values()).mean()
        if not ((called_so and ours and share > 0.25) or (len(set(ours)) > 1 and share >= 0.9)):
            return None
        same = [names.get(x) == v for x, v in zip(self.labels, values.tolist(), strict=True)]
        return np.array([not (s is True or pd.isna(v)) for s, v in zip(same, values, strict=True)])

    def _vouching(self, rows: Rows) -> str | None:
        """Find a column that tells the markers apart as they are, by name or in its own words."""
        differences = {str(n): self._differences(column, rows) for n, column in self.log.items()}
        if exact := [
            name for name, wrong in differences.items() if wrong is not None and not wrong.any()
        ]:
            return exact[0]
        if any(
            wrong is not None and _CODES.fullmatch(n.lower()) for n, wrong in differences.items()
        ):
            return None
        return next((n for n in differences if self._tells(self.log[n].iloc[rows], 0)), None)

    def _tells(self, column: pd.Series, shift: int) -> bool:
        """Tell whether a column of few values gives the conditions, ``shift`` trials away."""
        n = len(column) - abs(shift)
        values = pd.factorize(column)[0][max(shift, 0) :][:n]
        conditions = self.trials["code"].to_numpy()[max(-shift, 0) :][:n]
        kinds = len(set(values))
        if kinds > n / 5 or n - pd.Series(conditions).value_counts().max() < max(3, kinds / 2):
            return False  # chance would do as well
        return len(set(zip(values, conditions, strict=True))) == kinds

    def _check(self, name: str, column: pd.Series, rows: Rows) -> None:
        """Refuse a pairing that a column of codes contradicts, and remark on one that may be so."""
        wrong = self._differences(column, rows)
        if wrong is None:
            if shift := next((k for k in _SHIFTS if self._tells(column.iloc[rows], k)), None):
                self.recording.notes.append(
                    f"The column {name!r} of {self.source} fits the markers only if it is moved by "
                    f"{count(abs(shift), 'row')}. Unless it is meant so, the log is out of step."
                )
            return
        message = (
            f"The column {name!r} of {self.source} looks like the markers' codes, but differs from "
            f"them in {count(wrong.sum(), 'row')}, first at trial {wrong.argmax() + 1}. To pair by "
            f"its codes, pass --match {name}"
        )
        moved = self._aligned(column)
        explained = wrong & (moved >= 0) & (moved != rows)
        named = _CODES.fullmatch(name.lower()) and wrong.mean() > 0.05
        if named or explained.sum() > max(wrong.sum() / 2, 2):
            raise ValueError(f"{message}; if it means something else, leave it out of the log.")
        self.recording.notes.append(f"{message}.")
