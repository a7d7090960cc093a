"""Joining each trial to its metadata: the file's own, a log's, and the responses."""

from typing import NamedTuple

import pandas as pd

from mne_singletrial.app._settings import Settings
from mne_singletrial.app.io._columns import free_name, retype, stray_words
from mne_singletrial.app.io._recording import Recording
from mne_singletrial.app.preprocess._events import is_pool
from ._logs import Sheet
from ._pairing import Pairing
from ._query import matches_query
from ._responses import find_responses


class Behaviour(NamedTuple):
    """A row for each trial, before any is dropped, and how the log was paired with them."""

    metadata: pd.DataFrame
    responses: pd.DataFrame | None
    remarks: list[str]


def gather_behaviour(
    recording: Recording,
    trials: pd.DataFrame,
    sheet: Sheet | None,
    settings: Settings,
    *,
    partial: bool = False,
) -> Behaviour:
    """Gather and type every column. Of two with one name, the earlier gets a prefix."""
    rows = pd.RangeIndex(len(trials))
    fields = retype(pd.DataFrame(trials["fields"].tolist(), rows, dtype=object))
    if "condition" in fields:
        fields = fields.rename(columns={"condition": free_name("condition", fields)})
    parts, remarks, responses = [fields, pd.DataFrame(recording.entities, rows)], [], None
    if not recording.continuous and recording.data.metadata is not None:
        parts.append(retype(recording.data.metadata.iloc[trials.index]))
    if sheet is not None:
        log, remark = _pair(recording, trials, sheet, settings)
        parts.append(log)
        remarks.append(remark)
    if settings.responses:
        responses = find_responses(
            recording, trials, settings.responses, settings.delay, partial=partial
        )
        parts.append(responses[["rt"]])

    columns: dict[str, pd.Series] = {}
    for name, values in (column for part in parts for column in part.items()):
        if name in columns and not columns[name].equals(values):
            spare = free_name(name, {*columns, *(other for part in parts for other in part)})
            columns[spare] = columns[name]
            recording.notes.append(
                f"There were two columns named {name!r}. The earlier is now {spare!r}."
            )
        columns[name] = values
    # These two leave their names to the user's columns, which queries may already rest on.
    if responses is not None:
        name = free_name("response", columns, "recorded_")
        columns[name] = retype(responses[["response"]].astype(object))["response"]
    if any(map(is_pool, settings.events)):
        columns[free_name("marker", columns, "recorded_")] = trials["label"].set_axis(rows)
    metadata = pd.DataFrame(columns, rows)
    recording.notes += stray_words(metadata)
    return Behaviour(metadata, responses, remarks)


def _pair(
    recording: Recording, trials: pd.DataFrame, sheet: Sheet, settings: Settings
) -> tuple[pd.DataFrame, str]:
    recording.notes += sheet.notes
    commas = sheet.path is not None
    log = retype(sheet.rows, commas=commas)
    if settings.metadata_query:
        log = retype(
            log[matches_query(settings.metadata_query, log, recording.notes)], commas=commas
        )
    pairing = Pairing(recording, trials, log, sheet.path.name if sheet.path else "the table")
    rows, remark = pairing.by_codes(settings.match) if settings.match else pairing.by_order()
    return retype(log.reindex(rows), commas=commas), remark
