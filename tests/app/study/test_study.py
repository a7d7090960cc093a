"""Many recordings: failures, names, resuming, processes and a cluster."""

import json
import os
from pathlib import Path

import distributed
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial._workers import run_jobs
from mne_singletrial.app.io._paths import unique_names
from mne_singletrial.app.study import _job, _store, _update

QUICK = {"events": 6, "method": "MovingAverage", "verbose": "error"}


@pytest.fixture
def pair(lab, tmp_path):
    """Two recordings of one name, of which the second is twice the first."""
    data = lab.raw.get_data()
    return [lab.brainvision(tmp_path / f"sub{n}", "eeg", data=n * data) for n in (1, 2)]


def stamps(folder):
    return {file.name: file.stat().st_mtime_ns for file in folder.glob("*-epo.fif")}


def test_two_recordings_with_one_name_keep_their_own_results(pair, track):
    result = track(*pair, "--event", 6)
    amplitudes = result.table.pivot(index="epoch", columns="recording", values="amplitude")
    assert (amplitudes["sub2_eeg"] / amplitudes["sub1_eeg"]).round(5).eq(2).all()
    assert set(stamps(result.folder)) == {"sub1_eeg-epo.fif", "sub2_eeg-epo.fif"}
    assert "[2/2] sub2_eeg" in result.out


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (["/d/a/eeg/x.edf", "/d/b/eeg/x.edf", "/d/y-epo.fif"], ["a_x", "b_x", "y"]),
        (["/d/x.edf", "/d/x.set", "/d/a/X.set"], ["x_edf", "x_set", "a_X"]),
        (["/d/x.fif", "/d/x-epo.fif", "/d/group.edf"], ["x_fif", "x_fif_2", "group_2"]),
        (["/a/x.edf", "/b/x.edf", "/a_x.edf"], ["a_x", "b_x", "a_x_2"]),
    ],
)
def test_names_are_short_and_never_shared(paths, expected):
    assert unique_names([Path(path) for path in paths], ["group"]) == expected


def test_a_bad_recording_is_listed_and_stops_no_other(lab, pair, tmp_path, track):
    pair[0].with_suffix(".eeg").write_bytes(b"\0" * 100)
    result = track(*pair, tmp_path / "gone.edf", "--event", 6)
    assert result.status == 1
    assert set(result.table["recording"]) == {"sub2_eeg"}
    for text in (result.err, (result.folder / "group.html").read_text(encoding="utf-8")):
        assert f"{pair[0]}: The data file eeg.eeg is truncated" in text
        assert "gone.edf" in text

    lab.brainvision(pair[0].parent, "eeg")
    mended = track(*pair, "--event", 6)
    assert (mended.status, len(mended.table)) == (0, 24)
    assert "Reusing the finished results of sub2_eeg." in mended.out


def test_python_gives_the_commands_table_and_warns_of_failures(pair, tmp_path, track):
    expected = track(*pair, "--event", 6, "--reject", 120).table
    options = QUICK | {"reject": 120e-6, "verbose": None}
    with pytest.warns(RuntimeWarning, match="1 of 3 recordings failed"):
        table = st.track_study([*pair, tmp_path / "gone.edf"], tmp_path / "python", **options)
    assert list(table.attrs["failed"]) == ["gone"]
    pd.testing.assert_frame_equal(table, expected)
    with pytest.raises(ValueError, match="There is no file"):
        st.track_study(tmp_path / "gone.edf", tmp_path / "none", **QUICK)


def test_a_finished_result_is_reused_if_only_dates_and_places_change(vhdr, tmp_path, track):
    first = track(vhdr, "--event", 6)
    before, content = stamps(first.folder), (first.folder / "trials.csv").read_bytes()
    moved = vhdr.parent.rename(tmp_path / "moved") / vhdr.name
    moved.touch()
    assert track(moved, "--event", 6, "--band", 0.1, 30, "--jobs", 2).status == 0
    assert stamps(first.folder) == before
    assert (first.folder / "trials.csv").read_bytes() == content


@pytest.mark.parametrize("change", ["band", "data", "markers", "metadata", "version", "format"])
def test_after_any_change_a_result_is_neither_reused_nor_replaced_unasked(
    vhdr, tmp_path, track, monkeypatch, change
):
    log = tmp_path / "log.csv"
    log.write_text("n\n" + "1\n" * 12)
    flags = [vhdr, "--event", 6, "--metadata", log]
    first = track(*flags)
    before = stamps(first.folder)

    def replace(file, old, new):
        status = file.stat()
        file.write_bytes(file.read_bytes().replace(old, new, 1))
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))

    if change == "band":
        flags += ["--band", 1, 20]
    elif change == "data":
        replace(vhdr.with_suffix(".eeg"), vhdr.with_suffix(".eeg").read_bytes()[:4], bytes(4))
    elif change == "markers":
        replace(vhdr.with_suffix(".vmrk"), b"S  1", b"S  2")
    elif change == "metadata":
        replace(log, b"1", b"2")
    elif change == "version":
        monkeypatch.setattr(_job, "__version__", "99")
    else:
        record = first.folder / ".singletrial" / "s01.json"
        record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 99}))

    refused = track(*flags)
    assert (refused.status, stamps(first.folder)) == (1, before)
    assert "--overwrite" in refused.err
    assert track(*flags, "--overwrite").status == 0
    assert stamps(first.folder) != before


def test_an_edited_table_and_the_rows_of_other_recordings_are_not_lost_unasked(lab, vhdr, track):
    table = track(vhdr, "--event", 6).folder / "trials.csv"
    other = lab.brainvision(vhdr.parent, "s02")
    assert "the rows of s01 in trials.csv" in track(other, "--event", 6).err
    assert len(track(vhdr, other, "--event", 6).table) == 24
    table.write_text(table.read_text() + "my own remark\n")
    assert "trials.csv (edited" in track(vhdr, other, "--event", 6).err
    assert table.read_text().endswith("my own remark\n")


def test_a_deleted_result_is_made_again(vhdr, track):
    report = track(vhdr, "--event", 6).folder / "s01.html"
    report.unlink()
    assert track(vhdr, "--event", 6).status == 0
    assert report.exists()


def test_a_run_stopped_at_any_write_leaves_whole_files_and_resumes(pair, track, monkeypatch):
    move, allowed = _store._move, iter([])

    def stopping(source, target):
        if not next(allowed, False):
            raise KeyboardInterrupt
        move(source, target)

    monkeypatch.setattr(_store, "_move", stopping)
    # Each recording takes four moves, and so do the study's files.
    for n_moves, status in [(1, 130), (2, 130), (3, 130), (5, 130), (6, 130), (3, 130), (4, 0)]:
        allowed = iter([True] * n_moves)
        result = track(*pair, "--event", 6)
        assert result.status == status
        assert result.table is None or len(result.table) == 24
        for page in result.folder.glob("*.html"):
            assert page.read_text(encoding="utf-8").rstrip().endswith("</html>")
    assert "Reusing the finished results of sub1_eeg, sub2_eeg" in result.out


def test_processes_give_the_same_table(pair, tmp_path, track):
    alone = track(*pair, "--event", 6, out=tmp_path / "alone").table
    pd.testing.assert_frame_equal(track(*pair, "--event", 6, "--jobs", 2).table, alone)


def test_a_job_that_kills_its_process_fails_alone():
    def work(name):
        if name == "b":
            os._exit(1)
        return name, None

    outcomes = dict(run_jobs(work, {name: name for name in "abc"}, 2, None))
    assert (outcomes["a"], outcomes["c"]) == (None, None)
    assert "died" in outcomes["b"]


def test_a_cluster_finishes_the_study_though_a_worker_dies_while_writing(
    pair, tmp_path, track, monkeypatch
):
    expected = track(*pair, "--event", 6, out=tmp_path / "alone").table
    died = tmp_path / "died"

    def mortal(job):
        from mne_singletrial.app.study import _job, _store

        move = _store._move

        def dying(source, target):
            if target.name == "sub1_eeg.html" and not died.exists():
                died.touch()
                os._exit(9)
            move(source, target)

        _store._move = dying
        return _job.run_job(job)

    monkeypatch.setattr(_update, "run_job", mortal)
    # Dask's processes always serve HTTP, so that too is confined to loopback.
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = local | {"nthreads": 1, "local_directory": str(tmp_path / "dask")}
    with distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": local | {"port": 0}},
        workers={name: {"cls": distributed.Nanny, "options": options} for name in "ab"},
    ) as cluster:
        result = track(*pair, "--event", 6, "--scheduler", cluster.scheduler_address)
    assert died.exists()
    assert result.status == 0, result.err
    pd.testing.assert_frame_equal(result.table, expected)
    assert not list(result.folder.glob(".singletrial/scratch-*"))
