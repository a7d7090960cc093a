"""The work on one recording or subject, from files to results. It may run on another machine."""

import hashlib
import json
import os
import threading
import warnings
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_singletrial import __version__
from mne_singletrial._log import listing
from mne_singletrial.app._settings import DEBUG, Settings
from mne_singletrial.app.analysis._method import Fit
from mne_singletrial.app.analysis._recording import Analysis
from mne_singletrial.app.io._fif import for_saving
from mne_singletrial.app.io._read import read_recording, source_files
from mne_singletrial.app.io._table import for_people, to_record
from mne_singletrial.app.preprocess._cleaning import NoTrialsError
from mne_singletrial.app.preprocess._logs import Sheet
from mne_singletrial.app.preprocess._prepare import Prepared, prepare
from mne_singletrial.app.preprocess._runs import join_runs
from mne_singletrial.app.report._page import build_report
from mne_singletrial.app.report._understood import understood
from ._bulletins import post
from ._store import Store, file_digest

# Matplotlib and the capture of warnings are not safe in the threads of one Dask worker.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """A recording or a subject's runs, what to do with them, and the folder for the results.

    ``sheets`` has each recording's metadata, or the reason why it has none.
    """

    name: str
    paths: dict[str, Path]
    sheets: dict[str, Sheet | str]
    settings: Settings
    out: Path

    @property
    def key(self) -> str:
        """The name of its record."""
        return f"{self.name}.json"

    @property
    def outputs(self) -> list[str]:
        """The names of its files."""
        return [f"{self.name}-epo.fif", f"{self.name}.html"]

    def recipe(self) -> dict[str, Any]:
        """Describe all that the result depends on but the recording, as JSON would hold it."""
        sheets = [sheet for sheet in self.sheets.values() if isinstance(sheet, Sheet)]
        rows = "".join(json.dumps(to_record(sheet.rows)) for sheet in sheets).encode()
        recipe = asdict(self.settings) | {
            "runs": list(self.paths) if self.settings.subject else None,
            "metadata": hashlib.sha256(rows).hexdigest() if rows else None,
            "version": __version__,
        }
        return dict(json.loads(json.dumps(recipe, default=lambda v: np.asarray(v, str).tolist())))

    def digests(self) -> list[str]:
        """Fingerprint the recordings by their content, since copying changes names and dates."""
        return [file_digest(file) for path in self.paths.values() for file in source_files(path)]


def run_job(job: Job) -> tuple[str, str | None]:
    """Write a recording's results. Return its name, and what went wrong if anything did."""
    try:
        # One thread, so that the result does not depend on how many jobs run.
        with _ONE_AT_A_TIME, mne.use_log_level("error"), threadpool_limits(1):
            _process(job)
    except Exception as error:  # whatever befalls one recording, the others go on
        if os.environ.get(DEBUG):
            raise
        return job.name, _cause(error)
    return job.name, None


def _cause(error: Exception) -> str:
    if isinstance(error, ValueError | TypeError | OSError | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "It does not fit in memory. Run fewer jobs at once, or split it."
    return f"{type(error).__name__}: {error} (set {DEBUG}=1 for a traceback)"


@dataclass
class _Intake:
    """What reading a job's recordings has turned up besides their trials."""

    inputs: dict[str, str] = field(default_factory=dict)  # each file's SHA-256
    digests: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)  # runs, with their causes


def _prepare_one(job: Job, name: str, intake: _Intake) -> Prepared:
    if isinstance(sheet := job.sheets.get(name), str):
        raise ValueError(sheet)
    recording, several = read_recording(job.paths[name]), len(job.paths) > 1
    digests = {str(file): file_digest(file) for file in recording.files}
    intake.digests += digests.values()
    intake.inputs |= digests | ({str(sheet.path): ""} if sheet and sheet.path else {})
    try:
        return prepare(recording, job.settings, sheet, partial=several)
    finally:
        intake.notes += [f"{name}: {note}" if several else note for note in recording.notes]


def _prepare_all(job: Job, intake: _Intake) -> Prepared:
    """Prepare one run after another, so that only one's continuous data are held at a time."""
    if len(job.paths) == 1:
        prepared = _prepare_one(job, name := next(iter(job.paths)), intake)
        return replace(prepared, ledger=prepared.ledger.assign(recording=name))
    runs, causes = {}, []
    for name in job.paths:
        try:
            runs[name] = _prepare_one(job, name, intake)
        except NoTrialsError as error:
            causes.append(f"{name}: {error}")
            intake.notes.append(f"{name} adds no trial. {error}")
        except Exception as error:
            if os.environ.get(DEBUG):
                raise
            intake.failed[name] = _cause(error)
            causes.append(f"{name}: {intake.failed[name]}")
            intake.notes.append(f"{name} failed, and was left out. {intake.failed[name]}")
    if not runs:
        raise ValueError(f"No run can be used. {listing(causes, 4)}")
    return join_runs(runs, intake.notes)


def _process(job: Job) -> None:
    store, intake = Store(job.out), _Intake()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        prepared = _prepare_all(job, intake)
        notes, told = list(dict.fromkeys(intake.notes)), understood(prepared)
        post(store, job.name, told + notes)
        fit = Fit(prepared.epochs, prepared.settings)
        later = list(dict.fromkeys(str(warning.message) for warning in caught))
        estimates, renamed = for_saving(fit.estimates)
        later += renamed

        analysis = Analysis(fit, prepared.ledger)
        subject = job.name if job.settings.subject else None
        rows = for_people(fit.table, fit.measured, prepared.ledger, subject)
        report, summary = build_report(job.name, analysis, intake.inputs, told, notes + later)
        record = {"recipe": job.recipe(), "digests": intake.digests, "table": to_record(rows)}
        record |= summary | {"fit_notes": later, "failed": intake.failed}
        with store.publishing(job.key, record) as stage:
            estimates.save(stage / job.outputs[0])
            report.save(stage / job.outputs[1], open_browser=False)
