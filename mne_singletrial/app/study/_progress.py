"""Running jobs, and saying what each has understood and found."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

from joblib import cpu_count, effective_n_jobs

from mne_singletrial._workers import DIED, Outcome, Work, run_jobs
from mne_singletrial.app.io._isolation import may_fork
from ._bulletins import listening
from ._forks import Forks, map_in_forks
from ._job import Job
from ._store import Record, Store

_MOST_DRAWING = 4  # a report of one result has six figures, and a fork costs a third of one


class Crew:
    """Where jobs run, the folder that they write to, and where their progress goes.

    The command's ``own_process`` is forked where that is safe, and those workers stay until the
    ``with`` block ends. A user's program may hold what a fork would break, such as windows.
    """

    def __init__(
        self,
        store: Store,
        n_jobs: int,
        scheduler: Any,
        say: Callable[[str], object],
        own_process: bool = False,
    ) -> None:
        self.store, self.scheduler, self.say = store, scheduler, say
        self.n_jobs, self._forkable = effective_n_jobs(n_jobs), own_process and scheduler is None
        self._forks = Forks(lambda task: task[0](task[1]), self.n_jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._forks.close(abruptly=error is not None)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[Any]:
        """Do as ``map`` does, on several cores if that is asked for and needs no new imports."""
        return map_in_forks(function, items, self.n_jobs if self._forkable else 1)

    def spare_cores(self, n_jobs: int) -> int:
        """Count the cores on which each of so many jobs may draw. Only a lone one has others."""
        return min(cpu_count(), _MOST_DRAWING) if n_jobs == 1 and self._forkable else 1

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
        failures, several = {}, min(self.n_jobs, len(jobs)) > 1
        forking = several and self._forkable and may_fork()
        poll = not forking and (several or self.scheduler is not None)
        with listening(self.store, lambda x, y: self.show(f"{x}:", y), poll=poll) as catch_up:
            if forking:
                outcomes = self._in_forks(work, jobs, catch_up)
            else:
                outcomes = run_jobs(work, jobs, self.n_jobs, self.scheduler)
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

    def _in_forks(
        self, work: Work[None], jobs: dict[str, Job], meanwhile: Callable[[], None]
    ) -> Iterator[Outcome[None]]:
        tasks = {name: (work, job) for name, job in jobs.items()}
        lost = dict.fromkeys(jobs, DIED)
        for name, outcome in self._forks.run(tasks, meanwhile):
            del lost[name]
            yield outcome
        yield from lost.items()
