"""Running one function on many jobs: here, in other processes, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import joblib
import mne
from joblib.externals.loky import BrokenProcessPool
from threadpoolctl import threadpool_limits

# Matplotlib, the capture of warnings and MNE's log level are not safe in a Dask worker's threads.
_ONE_AT_A_TIME = threading.Lock()
DIED = (
    "The process that worked on it died. A library may have crashed on the file, or the system "
    "may have ended the process, as it does when memory runs out."
)

_Result = TypeVar("_Result")
Outcome = tuple[str, _Result | str]  # a job's name, and its result or the cause of its failure
Work = Callable[[Any], Outcome[_Result]]


@contextmanager
def as_job() -> Iterator[None]:
    """Run a job alone in its process, with MNE silent.

    It gets one thread, so that its result does not depend on how many jobs run.
    """
    with _ONE_AT_A_TIME, mne.use_log_level("error"), threadpool_limits(1):
        yield


def check_jobs(n_jobs: object) -> None:
    """Require a number of jobs as joblib counts them."""
    if not isinstance(n_jobs, int) or n_jobs == 0:
        raise ValueError(f"The number of jobs must be 1 or more, or -1, not {n_jobs!r}.")


def run_jobs(
    work: Work[_Result], jobs: dict[str, Any], n_jobs: int, scheduler: Any
) -> Iterator[Outcome[_Result]]:
    """Yield each job's outcome as it ends. A job that kills its worker fails alone.

    With one job at a time there is no worker. The readers that can crash run apart even then.
    """
    if scheduler is not None:
        yield from _on_cluster(work, jobs, scheduler)
    elif (n_processes := min(joblib.effective_n_jobs(n_jobs), len(jobs))) > 1:
        yield from _in_processes(work, jobs, n_processes)
    else:
        yield from map(work, jobs.values())


def _in_processes(
    work: Work[_Result], jobs: dict[str, Any], n_jobs: int
) -> Iterator[Outcome[_Result]]:
    def pool(chosen: list[Any]) -> Iterator[Outcome[_Result]]:
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
        return iter(parallel(map(joblib.delayed(work), chosen)))

    waiting = dict(jobs)
    try:
        for name, result in pool(list(jobs.values())):
            del waiting[name]
            yield name, result
    except BrokenProcessPool:
        # There is no telling which job it was. One at a time, each also has all the memory.
        for name, job in waiting.items():
            try:
                yield from pool([job])
            except BrokenProcessPool:
                yield name, DIED


def _on_cluster(
    work: Work[_Result], jobs: dict[str, Any], scheduler: Any
) -> Iterator[Outcome[_Result]]:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("A scheduler needs Dask: pip install 'dask[distributed]'") from error

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            is_file = isinstance(scheduler, os.PathLike) or str(scheduler).endswith(".json")
            if is_file and not Path(scheduler).is_file():  # Dask would wait for it for ever
                raise ValueError(f"There is no scheduler file {scheduler}.")
            where = {"scheduler_file": str(scheduler)} if is_file else {"address": scheduler}
            try:
                client = stack.enter_context(distributed.Client(**where, set_as_default=False))
            except OSError as error:
                raise OSError(f"No Dask scheduler answers at {scheduler}.") from error
        names = {client.submit(work, job, pure=False): name for name, job in jobs.items()}
        stack.callback(client.cancel, list(names))
        # Dask gives the job of a worker that died to another, and gives up after a few deaths.
        for future in distributed.as_completed(names, loop=client.loop):
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield names[future], DIED
            except Exception as error:  # such as a worker without this package
                yield names[future], f"The cluster could not run it: {error!r}"
