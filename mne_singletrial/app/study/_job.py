"""The work on one recording or subject, from files to results. It may run on another machine."""

import hashlib
import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mne_singletrial import __version__
from mne_singletrial._workers import as_job
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.analysis._method import Fit, summarize
from mne_singletrial.app.analysis._recording import Analysis
from mne_singletrial.app.io._estimates import describe_saving, save_estimates
from mne_singletrial.app.io._read import source_files
from mne_singletrial.app.io._table import for_people, to_record
from mne_singletrial.app.preprocess.behaviour._logs import Sheet
from mne_singletrial.app.report._outline import outline
from mne_singletrial.app.report._understood import understood
from ._bulletins import post
from ._forks import map_in_forks
from ._intake import Intake, cause
from ._store import Store, file_digest


@dataclass(frozen=True)
class Membership:
    """A person's ``prior``, learned from the summaries whose fingerprints are ``members``.

    ``digests`` are those of the files that the person's own summary was made from.
    """

    prior: Any
    members: dict[str, str]
    digests: list[str]


@dataclass(frozen=True)
class Job:
    """A recording or a subject's runs, what to do with them, and the folder for the results.

    ``sheets`` has each recording's metadata, or the reason why it has none. ``report`` says whether
    it is to have a report of its own, on which no result depends. Nor does any on the ``cores``
    that may draw its figures.
    """

    name: str
    paths: dict[str, Path]
    sheets: dict[str, Sheet | str]
    settings: Settings
    out: Path
    report: bool = True
    group: Membership | None = None
    cores: int = 1

    @property
    def key(self) -> str:
        """The name of its record."""
        return f"{self.name}.json"

    @property
    def summary_key(self) -> str:
        """The name of its record for the group's model."""
        return f"{self.name}.summary"

    @property
    def outputs(self) -> list[str]:
        """The names of the files that it may have."""
        return [f"{self.name}-epo.fif", self.page]

    @property
    def page(self) -> str:
        """The name of its report."""
        return f"{self.name}.html"

    @property
    def skipped(self) -> list[str]:
        """Those of its files that are not asked for this time."""
        return [] if self.report else [self.page]

    def recipe(self) -> dict[str, Any]:
        """Describe all that the result depends on but the recordings, as JSON would hold it."""
        sheets = [sheet for sheet in self.sheets.values() if isinstance(sheet, Sheet)]
        rows = "".join(json.dumps(to_record(sheet.rows)) for sheet in sheets).encode()
        asked = asdict(self.settings)
        for component in asked["components"]:  # as in the records from before it existed
            if component["minus"] is None:
                del component["minus"]
        recipe = asked | {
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
    return _attempt(_process, job)


def run_summary(job: Job) -> tuple[str, str | None]:
    """Write a recording's summary for the group's model. Return as :func:`run_job` does."""
    return _attempt(_summarize, job)


def _attempt(work: Callable[[Job], None], job: Job) -> tuple[str, str | None]:
    try:
        with as_job():
            work(job)
    except Exception as error:  # whatever befalls one recording, the others go on
        return job.name, cause(error)
    return job.name, None


def _summarize(job: Job) -> None:
    store = Store(job.out)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the second pass meets them again, and tells them
        intake = Intake(job.paths, job.sheets, job.settings)
        prepared = intake.prepared
        post(store, job.name, understood(prepared) + intake.notes)
        summary = summarize(prepared.epochs, prepared.settings)
    record = {"recipe": job.recipe(), "digests": intake.digests, "failed": intake.failed}
    store.keep(job.summary_key, record | {"summary": summary, "n_trials": len(prepared.epochs)})


def _process(job: Job) -> None:
    store = Store(job.out)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        intake = Intake(job.paths, job.sheets, job.settings)
        prepared, notes, told = intake.prepared, intake.notes, understood(intake.prepared)
        if job.group is None:
            post(store, job.name, told + notes)
        elif intake.digests != job.group.digests:
            raise ValueError("It changed after it was summarised. Run the command again.")
        fit = Fit(prepared.epochs, prepared.settings, job.group and job.group.prior)
        later = list(dict.fromkeys(str(warning.message) for warning in caught))
        later += describe_saving(fit.estimates)

        analysis = Analysis(fit, prepared.ledger)
        subject = job.name if job.settings.subject else None
        rows = for_people(fit.table, fit.measured, prepared.ledger, subject, fit.locks())
        basis = {"recipe": job.recipe(), "digests": intake.digests, "failed": intake.failed}
        basis |= {"members": job.group.members} if job.group else {}
        record = basis | {"table": to_record(rows), "fit_notes": later}
        mapper = partial(map_in_forks, size=job.cores)
        record |= outline(job.name, analysis, told, notes + later, mapper)
        # An earlier report stays only if it tells of this very result.
        same = (basis | {"finished": True}).items() <= store.read(job.key).items()
        with store.publishing(job.key, record, job.skipped if same else []) as stage:
            save_estimates(fit.estimates, stage / job.outputs[0])
            if job.report:
                from mne_singletrial.app.report._page import build_report  # mne.Report is heavy

                page = build_report(job.name, analysis, intake.inputs, told, notes + later)
                page.save(stage / job.page, mapper)
