"""The group model's first pass, which summarises everybody, and what follows for each job.

A person's result depends on every summary, so its record lists them all by fingerprint. It holds
only for as long as that list does.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from threadpoolctl import threadpool_limits

from mne_singletrial._log import listing
from mne_singletrial.app._settings import GROUP_METHOD
from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._method import learn_from
from ._job import Job, Membership, run_summary
from ._progress import Crew
from ._store import Record, Store


@dataclass(frozen=True)
class Cohort:
    """The second pass's ``jobs``, the first's ``failures``, and who is ``odd`` and why.

    ``members`` has the fingerprint of each summary that the group was learned from, and ``alerts``
    say what is wrong with the group as a whole. Other methods have only jobs and failures.
    """

    jobs: dict[str, Job]
    failures: dict[str, str] = field(default_factory=dict)
    odd: dict[str, list[str]] = field(default_factory=dict)
    members: dict[str, str] = field(default_factory=dict)
    alerts: list[str] = field(default_factory=list)


def gather_cohort(jobs: dict[str, Job], done: list[str], crew: Crew, noun: str) -> Cohort:
    """Summarise whoever has no valid summary, and learn the group from all.

    The results of those ``done`` are known to come from today's input.
    """
    store = crew.store
    waiting = {name: job for name, job in jobs.items() if not _holds(job, store, name in done)}
    if kept := [name for name in jobs if name not in waiting]:
        crew.say(f"Reusing the summaries of {listing(kept, 6)}.")
    failures = {}
    if waiting:
        crew.say(f"Summarising {count(len(waiting), noun)} for the group's model.")
        failures = crew.run(run_summary, waiting, lambda job: job.summary_key, _describe)
    records = {name: store.read(jobs[name].summary_key) for name in jobs if name not in failures}
    if len(records) < 2:
        alone = f"{GROUP_METHOD} needs two {noun}s or more, and the others failed."
        return Cohort({}, dict.fromkeys(records, alone) | failures)

    summaries = {name: records[name]["summary"] for name in sorted(records)}
    with threadpool_limits(1):  # as in the jobs
        group = learn_from(summaries)
    members = {name: _fingerprint(summary) for name, summary in summaries.items()}
    placed = {
        name: replace(jobs[name], group=Membership(group.prior(name), members, record["digests"]))
        for name, record in records.items()
    }
    alerts = _twins(members)
    if not group.converged:
        alerts.append("The group's model did not converge. Look for people who differ.")
    return Cohort(placed, failures, group.odd, members, alerts)


def describe_changes(earlier: Iterable[dict[str, str]], members: dict[str, str]) -> str:
    """Say how the group differs from the ``earlier`` ones, if it does, and why that matters."""
    changes: dict[str, set[str]] = {"added": set(), "removed": set(), "changed": set()}
    for old in earlier:
        changes["added"] |= members.keys() - old.keys()
        changes["removed"] |= old.keys() - members.keys()
        changes["changed"] |= {name for name in old if members.get(name, old[name]) != old[name]}
    told = "; ".join(f"{what}: {listing(sorted(x), 6)}" for what, x in changes.items() if x)
    return told and (
        f"The group is not the same ({told}). With {GROUP_METHOD} each result rests on all the "
        "others, so this changes everyone's."
    )


def _holds(job: Job, store: Store, done: bool) -> bool:
    """Tell whether a job's summary is of today's input and settings."""
    record = store.read(job.summary_key)
    if not record or record["failed"] or record["recipe"] != job.recipe():
        return False
    try:
        digests = store.read(job.key)["digests"] if done else job.digests()
    except Exception:  # the job itself will say what is wrong with its files
        return False
    return bool(record["digests"] == digests)


def _twins(members: dict[str, str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name, fingerprint in members.items():
        alike.setdefault(fingerprint, []).append(name)
    return [
        f"{listing(names)} have the very same trials. Give each person once."
        for names in alike.values()
        if len(names) > 1
    ]


def _describe(record: Record) -> list[str]:
    return [f"{count(record['n_trials'], 'trial')} summarised"]


def _fingerprint(summary: Record) -> str:
    # Every record holds everybody's, and 64 bits are ample to notice a change.
    return hashlib.sha256(json.dumps(summary, sort_keys=True).encode()).hexdigest()[:16]
