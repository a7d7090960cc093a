"""Running jobs, and saying what each has understood and found."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mne_singletrial._workers import Outcome, run_jobs
from ._bulletins import listening
from ._job import Job
from ._store import Record, Store


@dataclass(frozen=True)
class Crew:
    """Where jobs run, the folder that they write to, and where their progress goes."""

    store: Store
    n_jobs: int
    scheduler: Any
    say: Callable[[str], object]

    def show(self, title: str, lines: list[str]) -> None:
        """Say a title, with a list under it."""
        wrapped = (
            textwrap.fill(x, 100, initial_indent="  - ", subsequent_indent="    ") for x in lines
        )
        self.say("\n".join([title, *wrapped]))

    def run(
        self,
        work: Callable[[Job], Outcome[None]],
        jobs: dict[str, Job],
        key: Callable[[Job], str],
        describe: Callable[[Record], list[str]],
    ) -> dict[str, str]:
        """Do work that leaves a record under ``key``, and give the causes of failures.

        ``describe`` gives a record's headline, and then any further lines.
        """
        failures = {}
        elsewhere = self.scheduler is not None or self.n_jobs != 1
        outcomes = run_jobs(work, jobs, self.n_jobs, self.scheduler)
        with listening(self.store, lambda x, y: self.show(f"{x}:", y), poll=elsewhere) as catch_up:
            for number, (name, failure) in enumerate(outcomes, 1):
                catch_up()
                record, title = self.store.read(key(jobs[name])), f"[{number}/{len(jobs)}] {name}:"
                if failure is None and not record.get("finished"):
                    failure = f"Its results are not in {self.store.folder}. "
                    failure += "Every worker must see the same folders."
                if failure:
                    failures[name] = failure
                    self.say(f"{title} failed")
                else:
                    headline, *lines = describe(record)
                    self.show(f"{title} {headline}", lines)
        return failures
