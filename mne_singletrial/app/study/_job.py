"""The work on one recording, from its files to its results. It may run on another machine."""

import hashlib
import json
import os
import threading
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from mne_singletrial import __version__
from mne_singletrial.app._settings import DEBUG, Settings
from mne_singletrial.app.analysis._method import Fit
from mne_singletrial.app.analysis._recording import Analysis
from mne_singletrial.app.io._read import read_recording, source_files
from mne_singletrial.app.io._table import for_people, to_record
from mne_singletrial.app.preprocess._behaviour import Sheet
from mne_singletrial.app.preprocess._prepare import prepare
from mne_singletrial.app.report._page import build_report
from ._store import Store, file_digest

# Matplotlib and the capture of warnings are not safe in the threads of one Dask worker.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """A recording, what to do with it, and the folder for its results."""

    name: str
    path: Path
    sheet: Sheet | None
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
        rows = None if self.sheet is None else json.dumps(to_record(self.sheet.rows)).encode()
        recipe = asdict(self.settings) | {
            "metadata": rows and hashlib.sha256(rows).hexdigest(),
            "version": __version__,
        }
        return dict(json.loads(json.dumps(recipe, default=lambda v: np.asarray(v, str).tolist())))

    def digests(self) -> list[str]:
        """Fingerprint the recording by its content, since copying changes names and dates."""
        return [file_digest(file) for file in source_files(self.path)]


def run_job(job: Job) -> tuple[str, str | None]:
    """Write a recording's results. Return its name, and what went wrong if anything did."""
    try:
        # One thread, so that the result does not depend on how many jobs run.
        with _ONE_AT_A_TIME, mne.use_log_level("error"), threadpool_limits(1):
            _process(job)
    except Exception as error:  # whatever befalls one recording, the others go on
        if os.environ.get(DEBUG):
            raise
        if isinstance(error, ValueError | TypeError | OSError | ImportError):
            return job.name, str(error)
        if isinstance(error, MemoryError):
            return job.name, "It does not fit in memory. Run fewer jobs at once, or split it."
        return job.name, f"{type(error).__name__}: {error} (set {DEBUG}=1 for a traceback)"
    return job.name, None


def _process(job: Job) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        recording = read_recording(job.path)
        inputs = {str(file): file_digest(file) for file in recording.files}
        digests = list(inputs.values())
        prepared = prepare(recording, job.settings, job.sheet)
        notes, recording.data = recording.notes, None  # the continuous data can be large
        fit = Fit(prepared.epochs, job.settings)
        notes += dict.fromkeys(str(warning.message) for warning in caught)

        analysis = Analysis(fit, prepared.ledger)
        rows = for_people(job.name, fit.table, fit.measured, prepared.ledger["onset"])
        if job.sheet is not None and job.sheet.path is not None:
            inputs[str(job.sheet.path)] = ""
        report, summary = build_report(job.name, analysis, inputs, notes)
        record = {"recipe": job.recipe(), "digests": digests, "table": to_record(rows)} | summary
        with Store(job.out).publishing(job.key, record) as stage:
            fit.estimates.save(stage / job.outputs[0])
            report.save(stage / job.outputs[1], open_browser=False)
