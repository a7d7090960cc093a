"""--method group-tracker: two passes, in which each person's result rests on everybody."""

import distributed
import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.app.report.group import _page
from mne_singletrial.app.study import _intake, _job

EVERYONE = "so this changes everyone's"


@pytest.fixture
def save(tmp_path):
    def save(name, seed):
        epochs, _ = st.simulation.simulate_epochs(
            10, amplitude=20e-6, ch_names=["Pz"], sfreq=64, random_state=seed
        )
        epochs.save(file := tmp_path / f"{name}-epo.fif", overwrite=True, verbose="error")
        return file

    return save


@pytest.fixture
def files(save):
    return [save(name, seed) for seed, name in enumerate("abc")]


@pytest.fixture
def run(track, monkeypatch):
    """Run the command. The result's ``read`` spells who was read, in order, in this process."""
    monkeypatch.setattr(_page, "write_group_report", lambda file, *_: file.touch())  # which is slow
    read, names = _intake.read_recording, []
    monkeypatch.setattr(_intake, "read_recording", lambda x: names.append(x.name[0]) or read(x))

    def run(*arguments, **options):
        names.clear()
        result = track(*arguments, method="group-tracker", **options)
        result.read = "".join(names)
        return result

    return run


def results(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def ordered(table):
    return table.sort_values(["recording", "epoch"], ignore_index=True)


def test_it_gives_the_librarys_values_in_any_order_and_on_a_cluster(files, run, tmp_path):
    first = run(*files)
    assert (first.status, first.read) == (0, "abcabc")
    assert first.out.index("[3/3] c: 10 trials summarised") < first.out.index("Tracking 3")
    people = {file.name[0]: mne.read_epochs(file, verbose="error") for file in files}
    tracker = st.GroupTracker(st.Component("P300", 0.25, 0.6, channel="Pz"), verbose="error")
    expected = tracker.fit(people).track(people)
    np.testing.assert_allclose(first.table["latency_ms"], 1e3 * expected["latency"], rtol=1e-6)
    np.testing.assert_allclose(first.table["amplitude"], 1e6 * expected["amplitude"], rtol=1e-6)

    assert run(*files[::-1]).read == ""
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = local | {"nthreads": 1, "local_directory": str(tmp_path / "dask")}
    with distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": local | {"port": 0}},
        workers={"one": {"cls": distributed.Worker, "options": worker}},
    ) as cluster:
        other = run(*files[::-1], "--scheduler", cluster.scheduler_address, out=tmp_path / "other")
    pd.testing.assert_frame_equal(ordered(other.table), first.table, check_exact=True)


def test_a_change_in_the_group_refits_everyone_but_only_if_asked(files, save, run):
    last = run(*files[:2])
    for named, seed, message, read in [
        (files, 1, "(added: c)", "abc"),
        (files[:2], 1, "(removed: c)", "ab"),
        (files[:2], 9, "(changed: b)", "bab"),
    ]:
        before = results(last.folder)
        if seed != 1:
            save("b", seed)
        refused = run(*named)
        assert (refused.status, results(last.folder)) == (1, before)
        assert all(text in refused.err for text in (message, EVERYONE, "--overwrite"))

        again = run(*named, "--overwrite")
        assert (again.status, again.read) == (0, read)
        assert not np.allclose(again.table["latency_ms"][:10], last.table["latency_ms"][:10], 1e-9)
        last = again


def test_an_odd_person_and_one_named_twice_are_told_also_when_reused(files, save, run):
    save("b", 0)
    epochs = mne.read_epochs(files[2], verbose="error").apply_function(lambda x: 10 * x)
    epochs.save(files[2], overwrite=True, verbose="error")
    for result in run(*files), run(*files):
        assert "warning: a, b have the very same trials" in result.err
        assert "warning: c: " in result.err
        assert "times the median subject's" in result.err


def test_who_fails_the_first_pass_is_named_and_changes_everyone_once_mended(files, save, run):
    files[1].write_bytes(b"nonsense")
    for read in "abcac", "b":
        result = run(*files)
        assert (result.status, result.read) == (1, read)
        assert set(result.table["recording"]) == {"a", "c"}
        assert f"1 of 3 recordings failed.\n  {files[1]}" in result.err
    lonely = run(*files[:2], "--overwrite")
    assert "needs two recordings or more, and the others failed" in lonely.err
    save("b", 1)
    assert f"(added: b). With group-tracker each result rests on all the others, {EVERYONE}" in (
        run(*files).err
    )


def test_a_run_resumes_in_either_pass_and_after_a_failure_in_the_second(files, run, monkeypatch):
    def stop(function, name, error):
        original = getattr(_job, function)

        def stopping(job):
            if job.name == name:
                monkeypatch.setattr(_job, function, original)
                raise error
            original(job)

        monkeypatch.setattr(_job, function, stopping)

    stop("_summarize", "b", KeyboardInterrupt)
    assert run(*files).status == 130
    stop("_process", "b", KeyboardInterrupt)
    assert run(*files).read == "bca"
    stop("_process", "b", MemoryError)
    result = run(*files)
    assert (result.status, result.read, set(result.table["recording"])) == (1, "c", {"a", "c"})
    assert f"{files[1]}: It does not fit in memory" in result.err
    result = run(*files)
    assert (result.status, result.read, len(result.table)) == (0, "b", 30)


def test_a_file_that_changes_between_the_passes_is_refused(files, save, run, monkeypatch):
    process = _job._process
    monkeypatch.setattr(_job, "_process", lambda job: save("b", 9) and process(job))
    assert "It changed after it was summarised" in run(*files[:2]).err


def test_what_cannot_work_is_refused_before_anything_is_read(files, run):
    for arguments, message in [
        (files[:1], "there is only one recording"),
        ([*files, "--option", "n_jobs=2"], "Use --jobs"),
        ([*files, "--option", "scheduler=x"], "Use --scheduler"),
    ]:
        result = run(*arguments)
        assert (result.status, result.read, message in result.err) == (1, "", True)
