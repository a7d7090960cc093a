"""Running a study: its jobs, what they say, and the files of the whole."""

import os
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial._workers import run_jobs
from mne_singletrial.app._settings import Settings, unit_name
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._group import GroupAnalysis
from mne_singletrial.app.analysis._method import make_model
from mne_singletrial.app.io._paths import list_recordings, unique_names
from mne_singletrial.app.io._table import write_csv
from mne_singletrial.app.preprocess._names import natural_key
from mne_singletrial.app.preprocess.behaviour._logs import assign_sheets
from mne_singletrial.app.report.group._findings import recorded
from mne_singletrial.app.report.group._page import write_group_report
from ._bulletins import listening
from ._guards import protect_inputs, survey
from ._job import Job, run_job
from ._lock import holding
from ._store import GROUP, STUDY, TABLE, Record, Store
from ._subjects import find_subjects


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
    if metadata is None and (settings.metadata_query or settings.match):
        raise ValueError("--metadata-query and --match are about a log. Name it with --metadata.")
    if not (found := list_recordings(recordings)):
        raise ValueError("No recordings were named.")
    paths = dict(zip(unique_names(found, [Path(GROUP).stem]), found, strict=True))
    store = Store(out.expanduser().absolute())
    jobs = _plan(paths, settings, metadata, store)
    protect_inputs(jobs, store)
    with holding(store):
        done, obstacles = survey(jobs, store)
        if obstacles and not overwrite:
            raise FileExistsError(
                f"{out} holds results that this run would replace: {listing(obstacles, 4)}. "
                "Choose another folder, or ask to replace them (--overwrite)."
            )
        if done:
            say(f"Reusing the finished results of {listing(done, 6)}.")
        waiting = {name: job for name, job in jobs.items() if name not in done}
        if waiting:
            say(f"Tracking {count(len(waiting), unit_name(settings))} with {settings.method}.")
        failures = _work(waiting, store, n_jobs, scheduler, say, findings=len(jobs) == 1)
        store.sweep()

        records = {name: store.read(job.key) for name, job in jobs.items() if name not in failures}
        causes = {run: cause for name, cause in failures.items() for run in jobs[name].paths}
        causes |= {
            run: c for record in records.values() for run, c in record.get("failed", {}).items()
        }
        failed = {
            name: causes[name] if str(path) in causes[name] else f"{path}: {causes[name]}"
            for name, path in paths.items()
            if name in causes
        }
        if not records:
            return Study(None, failed, len(paths), [])
        table = _write_study(jobs, records, failed, settings, store)
    report = GROUP if len(jobs) > 1 else f"{next(iter(jobs))}.html"
    say(f"Wrote {count(len(table), 'row')} to {out / TABLE}. The report is {out / report}.")
    return Study(table, failed, len(paths), recorded(records, "alerts"))


def _plan(
    paths: dict[str, Path], settings: Settings, metadata: Any, store: Store
) -> dict[str, Job]:
    """Make a job of each recording, or of each subject's recordings in the order of their names."""
    subjects = find_subjects(settings.subject, paths) if settings.subject else None
    sheets = {} if metadata is None else assign_sheets(metadata, paths, subjects)
    runs: dict[str, list[str]] = {}
    for name in paths:
        runs.setdefault(subjects[name] if subjects else name, []).append(name)
    for names in runs.values():
        names.sort(key=natural_key)
    if Path(GROUP).stem in map(str.casefold, runs):
        raise ValueError(f"A subject cannot be named as the report {GROUP} is. Change --subject.")
    return {
        job: Job(
            job,
            {name: paths[name] for name in names},
            {name: sheets[name] for name in names if name in sheets},
            settings,
            store.folder,
        )
        for job, names in runs.items()
    }


def _work(
    jobs: dict[str, Job],
    store: Store,
    n_jobs: int,
    scheduler: Any,
    say: Callable[[str], object],
    *,
    findings: bool,
) -> dict[str, str]:
    """Run the jobs, and say what each has understood and found. Give the causes of failures."""

    def show(title: str, lines: list[str]) -> None:
        wrapped = (
            textwrap.fill(x, 100, initial_indent="  - ", subsequent_indent="    ") for x in lines
        )
        say("\n".join([title, *wrapped]))

    failures = {}
    elsewhere = scheduler is not None or n_jobs != 1
    with listening(store, lambda name, lines: show(f"{name}:", lines), poll=elsewhere) as catch_up:
        for number, (name, failure) in enumerate(run_jobs(run_job, jobs, n_jobs, scheduler), 1):
            catch_up()
            record, title = store.read(jobs[name].key), f"[{number}/{len(jobs)}] {name}:"
            if failure is None and not record.get("finished"):
                failure = f"Its results are not in {store.folder}. "
                failure += "Every worker must see the same folders."
            if failure:
                failures[name] = failure
                say(f"{title} failed")
            else:
                lines = record["fit_notes"] + (record["findings"] if findings else [])
                show(f"{title} {record['headline']}", lines)
    return failures


def _write_study(
    jobs: dict[str, Job],
    records: dict[str, Record],
    failed: dict[str, str],
    settings: Settings,
    store: Store,
) -> pd.DataFrame:
    table = pd.concat([pd.DataFrame(r["table"]) for r in records.values()], ignore_index=True)
    listed = {name: str(next(iter(jobs[name].paths.values()))) for name in records}
    with store.publishing(STUDY, {"recordings": listed}) as stage:
        write_csv(table, stage / TABLE)
        if len(jobs) > 1:
            group = GroupAnalysis(table, records, unit_name(settings))
            write_group_report(stage / GROUP, group, list(failed.values()), settings)
    return table
