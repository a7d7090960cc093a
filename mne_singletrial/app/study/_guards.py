"""What a run may reuse, and what it must not write over."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mne_singletrial.app.io._bids import bids_root
from mne_singletrial.app.io._read import source_files
from mne_singletrial.app.preprocess.behaviour._logs import Sheet
from ._job import Job
from ._store import GROUP, STUDY, TABLE, Record, Store

_EDITED = "{} (edited, or not from this command)"


def protect_inputs(jobs: dict[str, Job], store: Store, tables: Sequence[Path] = ()) -> None:
    """Refuse to write over an input, or into a folder that is one, whatever the user allows."""
    folder = store.folder.resolve()
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{store.folder} is a file. The results need a folder.")
    names = [TABLE, GROUP, *(name for job in jobs.values() for name in job.outputs)]
    existing = [folder / name for name in names if (folder / name).exists()]
    for job, name, path in ((j, *run) for j in jobs.values() for run in j.paths.items()):
        sheet = job.sheets.get(name)
        inputs = [path, *tables, *([sheet.path] if isinstance(sheet, Sheet) and sheet.path else [])]
        with suppress(Exception):  # the job itself will say what is wrong with its files
            inputs += source_files(path) if existing else []
        for file in filter(Path.exists, inputs):
            if any(file.samefile(target) for target in existing):
                raise ValueError(f"A result would replace the input {file}. Choose another folder.")
        root = bids_root(path) or path
        if folder.is_relative_to(root.resolve()) and "derivatives" not in folder.parts:
            raise ValueError(
                f"The results would be written into the input {root}. Choose another folder; in "
                "a BIDS data set, one under 'derivatives'."
            )


def survey(jobs: dict[str, Job], store: Store) -> tuple[list[str], list[str]]:
    """List the recordings whose results can be reused, and what the run would otherwise replace."""
    done, obstacles = [], []
    tabled = _tabled(store)
    for name, job in jobs.items():
        record = store.read(job.key)
        present = any((store.folder / file).exists() for file in job.outputs)
        change = _change(job, record) if record and (present or name in tabled) else None
        asked = [file for file in job.outputs if file not in job.skipped]
        if not (change or record.get("failed")) and store.complete(job.key, asked, job.skipped):
            done.append(name)
        elif foreign := store.foreign(job.key, asked):
            obstacles += [_EDITED.format(file) for file in foreign]
        elif change and record["finished"]:
            obstacles.append(f"{name} ({change})")
    foreign = store.foreign(STUDY, [TABLE, GROUP] if len(jobs) > 1 else [TABLE])
    obstacles += [_EDITED.format(file) for file in foreign]
    owners = {str(path): job for job in jobs.values() for path in job.paths.values()}
    for name, path in tabled.items():
        if name in jobs:
            continue
        if path not in owners:
            obstacles.append(
                f"the rows of {name} in {TABLE} (name that recording too, to keep them)"
            )
        elif (record := store.read(f"{name}.json")) and (change := _change(owners[path], record)):
            obstacles.append(f"{name} ({change})")  # the same file, which now has another name
    return done, obstacles


def earlier_groups(jobs: dict[str, Job], store: Store) -> dict[str, dict[str, str]]:
    """Give the members of the group that each result in the folder rests on, if it does on one."""
    tabled = _tabled(store)
    return {
        name: record["members"]
        for name, job in jobs.items()
        if "members" in (record := store.read(job.key))
        and record["finished"]
        and (name in tabled or any((store.folder / file).exists() for file in job.outputs))
    }


def _tabled(store: Store) -> dict[str, str]:
    """Give the recordings that have rows in the folder's table, each with its first file."""
    return store.read(STUDY).get("recordings", {}) if (store.folder / TABLE).exists() else {}


def retire(jobs: dict[str, Job], records: dict[str, Record], store: Store) -> None:
    """Remove the results that ``records`` replace under other names, as runs' by their subject."""
    tabled = store.read(STUDY).get("recordings", {})
    paths = {str(path) for name in records for path in jobs[name].paths.values()}
    digests = {digest for record in records.values() for digest in record["digests"]}
    needed = [store.folder / file for job in jobs.values() for file in job.outputs]
    needed += [path for job in jobs.values() for path in job.paths.values()]
    needed = list(filter(Path.exists, needed))
    for name in store.names():
        # Where letter case does not count, another spelling is the same record.
        if any(_same(store.private / f"{name}.json", store.private / j.key) for j in jobs.values()):
            continue
        old = set(store.read(f"{name}.json").get("digests", []))
        if tabled.get(name) in paths or (old and old <= digests):
            store.discard(f"{name}.json", lambda file: any(map(file.samefile, needed)))
            (store.private / f"{name}.summary").unlink(missing_ok=True)


def _same(one: Path, other: Path) -> bool:
    return one.name.casefold() == other.name.casefold() and other.exists() and one.samefile(other)


def _change(job: Job, record: Record) -> str | None:
    """Say how a job differs from the one that made a record, if it does."""
    old, new = record["recipe"], job.recipe()
    if record.get("failed"):  # a run that was left out may have been mended, or its log
        new.pop("metadata")
    # An older record lacks the later settings, which is to have them unset.
    if other := [
        key for key, value in new.items() if old.get(key) != value and (value or key in old)
    ]:
        # The version comes last in a recipe.
        versions = f" from {old.get('version')} to {new['version']}" if "version" in other else ""
        return f"the {' and '.join(other)} changed{versions}"
    try:
        same = record.get("failed") or job.digests() == record["digests"]
    except Exception:  # missing or damaged in any way
        return "the recording can no longer be read"
    return None if same else "the recording changed"
