"""Running a study: what is done already, what may be written, and the files of the whole."""

import os
import textwrap
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._settings import Settings
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._group import GroupAnalysis
from mne_singletrial.app.analysis._method import make_model
from mne_singletrial.app.io._bids import bids_root
from mne_singletrial.app.io._paths import list_recordings, unique_names
from mne_singletrial.app.io._read import source_files
from mne_singletrial.app.io._table import write_csv
from mne_singletrial.app.preprocess._behaviour import assign_sheets
from mne_singletrial.app.report.group._findings import recorded
from mne_singletrial.app.report.group._page import write_group_report
from ._job import Job, run_job
from ._store import STUDY, Store
from ._workers import run_jobs

TABLE, GROUP = "trials.csv", "group.html"
_EDITED = "{} (edited, or not from this command)"


@dataclass(frozen=True)
class Study:
    """The table, unless every recording failed; and each failure's file and cause, by name.

    ``alerts`` say which results are unfit to report, the reused ones included.
    """

    table: pd.DataFrame | None
    failed: dict[str, str]
    n_recordings: int
    alerts: list[str]

    def failure_message(self) -> str:
        """List the recordings that failed."""
        lines = list(self.failed.values())
        if self.n_recordings > 1:
            lines.insert(0, f"{len(lines)} of {self.n_recordings} recordings failed.")
        return "\n  ".join(lines)


def run_study(
    recordings: Iterable[str | os.PathLike[str]],
    out: Path,
    settings: Settings,
    *,
    metadata: Any = None,
    n_jobs: int = 1,
    scheduler: Any = None,
    overwrite: bool = False,
    say: Callable[[str], object],
) -> Study:
    """Bring ``out`` up to date for these recordings. ``say`` is given each line of progress."""
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise ValueError(f"The number of jobs must be 1 or more, or -1, not {n_jobs!r}.")
    make_model(settings)  # a wrong option should be one message, not one for each recording
    if not (found := list_recordings(recordings)):
        raise ValueError("No recordings were named.")
    paths = dict(zip(unique_names(found, [Path(GROUP).stem]), found, strict=True))
    store = Store(out.expanduser().absolute())
    sheets = {} if metadata is None else assign_sheets(metadata, paths)
    failed = {name: sheet for name, sheet in sheets.items() if isinstance(sheet, str)}
    usable = {name: sheet for name, sheet in sheets.items() if not isinstance(sheet, str)}
    jobs = {
        name: Job(name, paths[name], usable.get(name), settings, store.folder) for name in paths
    }
    _protect_inputs(jobs, store)
    done, obstacles = _survey(jobs, store)
    if obstacles and not overwrite:
        raise FileExistsError(
            f"{out} holds results that this run would replace: {listing(obstacles, 4)}. Choose "
            "another folder, or ask to replace them (--overwrite)."
        )

    waiting = {name: job for name, job in jobs.items() if name not in done and name not in failed}
    if reused := [name for name in done if name not in failed]:
        say(f"Reusing the finished results of {listing(reused, 6)}.")
    if waiting:
        say(f"Tracking {count(len(waiting), 'recording')} with {settings.method}.")
    for number, (name, failure) in enumerate(run_jobs(run_job, waiting, n_jobs, scheduler), 1):
        record = store.read(jobs[name].key)
        if failure is None and not record.get("finished"):
            failure = f"Its results are not in {out}. Every worker must see the same folders."
        say(f"[{number}/{len(waiting)}] {name}: {'failed' if failure else record['headline']}")
        if failure:
            failed[name] = failure
        else:
            for line in record["notes"] + (record["findings"] if len(jobs) == 1 else []):
                say(textwrap.fill(line, 100, initial_indent="  - ", subsequent_indent="    "))

    store.sweep()
    failed = {
        name: failed[name] if str(path) in failed[name] else f"{path}: {failed[name]}"
        for name, path in paths.items()
        if name in failed
    }
    records = {name: store.read(job.key) for name, job in jobs.items() if name not in failed}
    if not records:
        return Study(None, failed, len(jobs), [])
    table = pd.concat([pd.DataFrame(r["table"]) for r in records.values()], ignore_index=True)
    listed = {"recordings": {name: str(paths[name]) for name in records}}
    with store.publishing(STUDY, listed) as stage:
        write_csv(table, stage / TABLE)
        if len(jobs) > 1:
            group = GroupAnalysis(table, records)
            write_group_report(stage / GROUP, group, list(failed.values()), settings)
    report = GROUP if len(jobs) > 1 else f"{next(iter(jobs))}.html"
    say(f"Wrote {count(len(table), 'row')} to {out / TABLE}. The report is {out / report}.")
    return Study(table, failed, len(jobs), recorded(records, "alerts"))


def _protect_inputs(jobs: dict[str, Job], store: Store) -> None:
    """Refuse to write over an input, or into a folder that is one, whatever the user allows."""
    folder = store.folder.resolve()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{store.folder} is a file. The results need a folder.")
    names = [TABLE, GROUP, *(name for job in jobs.values() for name in job.outputs)]
    existing = [folder / name for name in names if (folder / name).exists()]
    for job in jobs.values():
        inputs = [job.path, *([job.sheet.path] if job.sheet and job.sheet.path else [])]
        with suppress(Exception):  # the job itself will say what is wrong with its files
            inputs += source_files(job.path) if existing else []
        for file in filter(Path.exists, inputs):
            if any(file.samefile(target) for target in existing):
                raise ValueError(f"A result would replace the input {file}. Choose another folder.")
        root = bids_root(job.path) or job.path
        if folder.is_relative_to(root.resolve()) and "derivatives" not in folder.parts:
            raise ValueError(
                f"The results would be written into the input {root}. Choose another folder; in "
                "a BIDS data set, one under 'derivatives'."
            )


def _survey(jobs: dict[str, Job], store: Store) -> tuple[list[str], list[str]]:
    """List the recordings whose results can be reused, and what the run would otherwise replace."""
    done, obstacles = [], []
    tabled = store.read(STUDY).get("recordings", {}) if (store.folder / TABLE).exists() else {}
    for name, job in jobs.items():
        record = store.read(job.key)
        present = any((store.folder / file).exists() for file in job.outputs)
        change = _change(job, record) if record and (present or name in tabled) else None
        if foreign := store.foreign(job.key, job.outputs):
            obstacles += [_EDITED.format(file) for file in foreign]
        elif change and record["finished"]:
            obstacles.append(f"{name} ({change})")
        elif present and store.complete(job.key):
            done.append(name)
    foreign = store.foreign(STUDY, [TABLE, GROUP] if len(jobs) > 1 else [TABLE])
    obstacles += [_EDITED.format(file) for file in foreign]
    paths = {str(job.path) for job in jobs.values()}
    obstacles += [
        f"the rows of {name} in {TABLE} (name that recording too, to keep them)"
        for name, path in tabled.items()
        if name not in jobs and path not in paths
    ]
    return done, obstacles


def _change(job: Job, record: dict[str, Any]) -> str | None:
    """Say how a job differs from the one that made a record, if it does."""
    old, new = record["recipe"], job.recipe()
    if other := [key for key, value in new.items() if old.get(key) != value]:
        # The version comes last in a recipe.
        versions = f" from {old.get('version')} to {new['version']}" if "version" in other else ""
        return f"the {' and '.join(other)} changed{versions}"
    try:
        return None if job.digests() == record["digests"] else "the recording changed"
    except Exception:  # missing or damaged in any way
        return "the recording can no longer be read"
