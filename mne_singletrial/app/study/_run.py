"""Running a study: its jobs, what they say, and the files of the whole."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial._workers import check_jobs
from mne_singletrial.app._settings import GROUP_METHOD, Settings, unit_name
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._method import make_model
from mne_singletrial.app.io._paths import list_recordings, unique_names
from mne_singletrial.app.io._table import write_csv
from mne_singletrial.app.preprocess._names import natural_key
from mne_singletrial.app.preprocess.behaviour._logs import assign_sheets
from mne_singletrial.app.report._findings import recorded
from mne_singletrial.stats._formula import check_formula
from ._cohort import Cohort
from ._guards import protect_inputs, retire
from ._job import Job
from ._lock import holding
from ._participants import Participants
from ._progress import Crew
from ._request import check_design
from ._store import GROUP, STUDY, TABLE, Record, Store
from ._subjects import counted_twice, find_subjects
from ._update import update


@dataclass(frozen=True)
class Study:
    """The table, unless every recording failed; and each failure's file and cause, by name.

    ``alerts`` say which results are unfit to report, the reused ones included, which tests could
    not be made, and who lacks a row among the participants.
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
    participants: Any = None,
    formulas: Sequence[str] = (),
    reports: bool = True,
    n_jobs: int = 1,
    scheduler: Any = None,
    own_process: bool = False,
    overwrite: bool = False,
    say: Callable[[str], object],
) -> Study:
    """Bring ``out`` up to date for these recordings. ``say`` is given each line of progress.

    If this is the command's ``own_process``, workers may be forked from it.
    """
    check_jobs(n_jobs)
    make_model(settings)  # a wrong option should be one message, not one for each recording
    check_design(settings)
    formulas = list(dict.fromkeys(formulas))
    for formula in formulas:
        check_formula(formula)
    if metadata is None and (settings.metadata_query or settings.match):
        raise ValueError("--metadata-query and --match are about a log. Name it with --metadata.")
    if not (found := list_recordings(recordings)):
        raise ValueError("No recordings were named.")
    paths = dict(zip(unique_names(found, [Path(GROUP).stem]), found, strict=True))
    store = Store(out.expanduser().absolute())
    jobs, noun = _plan(paths, settings, metadata, store, reports), unit_name(settings)
    if settings.method == GROUP_METHOD and len(jobs) == 1:
        raise ValueError(
            f"{GROUP_METHOD} learns from several people, and there is only one {noun}. Name more, "
            "or use component-tracker."
        )
    if formulas and len(jobs) == 1:
        raise ValueError(
            f"--formula is a test for the group's report, and there is only one {noun}. Name "
            "more, or leave it out and give the trial table to mne_singletrial.stats.regress."
        )
    subjects = {run: name for name, job in jobs.items() for run in job.paths}
    people = Participants(participants, paths, subjects)
    protect_inputs(jobs, store, people.files)
    crew = Crew(store, n_jobs, scheduler, say, own_process)
    if len(jobs) > 1:  # now, so that forked workers need not import what they share with it
        import_module("mne_singletrial.app.report.group._page")
    with holding(store):
        with crew:
            cohort = update(jobs, crew, noun, out, overwrite=overwrite)
        failures = cohort.failures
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
        if overwrite:
            retire(jobs, records, store)
        table, alerts = _write_study(jobs, records, failed, people, formulas, cohort, crew)
    report = GROUP if len(jobs) > 1 else next(iter(jobs.values())).page
    where = f" The report is {out / report}." if reports or len(jobs) > 1 else ""
    say(f"Wrote {count(len(table), 'row')} to {out / TABLE}.{where}")
    return Study(table, failed, len(paths), alerts)


def _plan(
    paths: dict[str, Path], settings: Settings, metadata: Any, store: Store, reports: bool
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
            reports,
        )
        for job, names in runs.items()
    }


def _write_study(
    jobs: dict[str, Job],
    records: dict[str, Record],
    failed: dict[str, str],
    participants: Participants,
    formulas: Sequence[str],
    cohort: Cohort,
    crew: Crew,
) -> tuple[pd.DataFrame, list[str]]:
    """Write the table and the group's report, and say what they hold. Give the table and alerts."""
    table = pd.concat([pd.DataFrame(r["table"]) for r in records.values()], ignore_index=True)
    table = participants.add_to(table)
    for note in participants.notes:
        crew.say(note)
    settings = next(iter(jobs.values())).settings
    paths = {run: path for name in records for run, path in jobs[name].paths.items()}
    subjects = {run: name for name in records for run in jobs[name].paths}
    if "subject" in table and settings.method != GROUP_METHOD:  # the tests go by that column
        subjects = dict(zip(table["recording"], table["subject"], strict=True))
    doubts = participants.alerts + cohort.alerts + counted_twice(paths, subjects)
    odd = {name: cohort.odd[name] for name in records if name in cohort.odd}
    alerts = recorded(records, "alerts") + doubts
    alerts += [f"{name}: {' '.join(reasons)}" for name, reasons in odd.items()]
    listed = {name: str(next(iter(jobs[name].paths.values()))) for name in records}
    with crew.store.publishing(STUDY, {"recordings": listed}) as stage:
        write_csv(table, stage / TABLE)
        if len(jobs) > 1:
            from mne_singletrial.app.analysis._group import GroupAnalysis
            from mne_singletrial.app.report.group._findings import describe_tests
            from mne_singletrial.app.report.group._page import write_group_report

            noun = unit_name(settings)
            group = GroupAnalysis(table, records, noun, formulas=formulas, odd=odd, doubts=doubts)
            linked = {name for name in records if _has_report(jobs[name], records[name])}
            failures = list(failed.values())
            write_group_report(stage / GROUP, group, failures, settings, linked, crew.map)
            if tests := describe_tests(group):
                crew.show(f"Across {count(len(records), noun)}:", tests)
            if group.odd:
                crew.say(f"These stand out, as the report tells: {listing(group.odd, 12)}.")
            alerts += group.problems
    return table, alerts


def _has_report(job: Job, record: Record) -> bool:
    return job.page in record["files"] and (job.out / job.page).is_file()
