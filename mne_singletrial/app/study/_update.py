"""Bringing each job's results up to date: what is reused, what is refused and what is run."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from mne_singletrial._log import listing
from mne_singletrial.app._settings import GROUP_METHOD
from mne_singletrial.app._text import count
from ._cohort import Cohort, describe_changes, gather_cohort
from ._guards import earlier_groups, survey
from ._job import Job, run_job
from ._progress import Crew
from ._store import Record


def update(jobs: dict[str, Job], crew: Crew, noun: str, out: Path, *, overwrite: bool) -> Cohort:
    """Give every job a result in the folder, or a cause among the ``failures`` returned."""
    method = next(iter(jobs.values())).settings.method
    describe = partial(_describe, findings=len(jobs) == 1)
    done, obstacles = survey(jobs, crew.store)
    earlier = earlier_groups(jobs, crew.store) if method == GROUP_METHOD else {}
    if obstacles and not overwrite:
        raise _refusal(out, obstacles, _foresee(jobs, obstacles, earlier))

    cohort = Cohort(jobs)
    if method == GROUP_METHOD:
        # Only the first pass shows whether a newcomer joins the group, or fails as before.
        cohort = gather_cohort(jobs, done, crew, noun)
        jobs = cohort.jobs
        stale = {x: old for x, old in earlier.items() if x in jobs and old != cohort.members}
        if stale and not overwrite:
            lost = [f"{name} failed: {cause}" for name, cause in cohort.failures.items()]
            raise _refusal(out, [*stale], describe_changes(stale.values(), cohort.members), *lost)
        done = [name for name in done if name in jobs and earlier.get(name) == cohort.members]

    if done:
        crew.say(f"Reusing the finished results of {listing(done, 6)}.")
    cores = crew.spare_cores(len(jobs))
    if waiting := {
        name: replace(job, cores=cores) for name, job in jobs.items() if name not in done
    }:
        crew.say(f"Tracking {count(len(waiting), noun)} with {method}.")
    failures = crew.run(run_job, waiting, lambda job: job.key, describe)
    return replace(cohort, failures=cohort.failures | failures)


def _foresee(jobs: dict[str, Job], obstacles: list[str], earlier: dict[str, dict[str, str]]) -> str:
    """Say how the group has changed, as far as is known before anyone is read."""
    changed = {name for name in jobs if any(x.startswith(f"{name} (") for x in obstacles)}
    if changed >= earlier.keys():  # as by a new setting, which needs no explaining
        return ""
    old = next(members for name, members in earlier.items() if name not in changed)
    return describe_changes([old], {x: "" if x in changed else old.get(x, "") for x in jobs})


def _refusal(out: Path, obstacles: list[str], *reasons: str) -> FileExistsError:
    sentences = [
        f"{out} holds results that this run would replace: {listing(obstacles, 4)}.",
        *filter(None, reasons),
        "Choose another folder, or ask to replace them (--overwrite).",
    ]
    return FileExistsError(" ".join(sentences))


def _describe(record: Record, *, findings: bool) -> list[str]:
    return [record["headline"], *record["fit_notes"], *(record["findings"] if findings else [])]
