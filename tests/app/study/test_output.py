"""What is said before fitting, what is saved, and what is refused before any work."""

import errno
import os
import subprocess
import sys
from unittest import mock

import mne
import numpy as np
import pandas as pd
import psutil
import pytest

import mne_singletrial as st
from mne_singletrial.app.study import _intake, _job, _lock
from mne_singletrial.app.study._store import Store


@pytest.fixture
def oddball(bench):
    markers = [*zip(bench.ONSETS, ["S1", "S2", "S3", "S1"] * 5, strict=True)]
    markers += [(time + 0.4 + i / 10, "R1") for i, time in enumerate(bench.ONSETS[1:12:4])]
    flags = "--event", "rare=2", "--event", "common=1", "--response", 1
    return bench.save(bench.raw(markers=markers)), *flags, "--query", "onset > 4"


UNDERSTOOD = (
    "Event rare: 5 trials, from 'S2'. 3 answered, by 'R1', after a median of 500 ms (400 to 600). "
    "4 kept (1 left out by the query).",
    "Event common: 10 trials, from 'S1'. None answered.",
    "Markers not used: 'S3'.",
)


def test_what_was_understood_is_printed_before_the_fit(oddball, track, monkeypatch, capsys):
    printed = []
    monkeypatch.setattr(_job, "Fit", lambda *_: printed.append(capsys.readouterr().out) or 1 / 0)
    assert track(*oddball).status == 1
    assert [line for line in UNDERSTOOD if line not in " ".join(printed[0].split())] == []


def test_it_is_in_the_reports_and_comes_back_from_other_processes(oddball, bench, track):
    result = track(bench.save(mne.io.read_raw(oddball[0]), "b.fif"), *oddball, "--jobs", 2)
    assert result.out.index("\ns:\n") < result.out.index("] s: ")
    assert " ".join(result.out.split()).count(UNDERSTOOD[0]) == 2
    for page in ("s.html", "group.html"):
        assert "3 answered, by &#x27;R1&#x27;" in (result.folder / page).read_text(encoding="utf-8")


def test_python_logs_it_too(oddball, tmp_path):
    with mne.utils.catch_logging("info") as log:
        st.track_study(oddball[0], tmp_path / "out", events=2, method="moving-average")
    assert "Event 2: 5 trials, from 'S2'." in log.getvalue()


@pytest.mark.parametrize("saved", [False, True])
def test_a_condition_has_one_code_in_every_saved_file(bench, track, saved):
    files = []
    for name, labels in ("a", ["x", "y"]), ("b", ["y", "x"]):
        data = bench.raw(markers=labels * 10)
        if saved:
            events, codes = mne.events_from_annotations(
                data, dict(zip(labels, [7, 9], strict=True))
            )
            data = mne.Epochs(data, events, codes, tmax=0.8)
        files.append(bench.save(data, f"{name}.fif"))
    folder = track(*files, "--event", "y", "--event", "x").folder
    a, b = (mne.read_epochs(folder / f"{name}-epo.fif") for name in "ab")
    assert a.event_id == b.event_id == {"y": 1, "x": 2}
    assert (a.events[0, 2], b.events[0, 2]) == (2, 1)


@pytest.mark.parametrize(
    ("name", "saved"), [("face;happy", "face,happy"), ("ä:b", "ä:b"), ("я", r"\u044f")]
)
def test_saved_estimates_open_whatever_an_event_is_called(bench, track, name, saved):
    result = track(bench.save(bench.raw(markers=name), "s.edf"), "--event", name)
    assert set(result.table["condition"]) == {name}
    assert list(mne.read_epochs(result.folder / "s-epo.fif").event_id) == [saved]


def test_a_second_command_keeps_out_until_the_first_has_ended_or_died(vhdr, tmp_path, track):
    program = (
        "import sys, pathlib; from mne_singletrial.app.study import _lock\n"
        "with _lock.holding(_lock.Store(pathlib.Path(sys.argv[1]))): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, tmp_path / "out"], **pipes) as first:
        first.stdout.readline()
        second = track(vhdr, "--event", 6, "--overwrite")
        first.kill()
    assert (second.status, second.table) == (1, None)
    assert "Another command" in second.err
    assert track(vhdr, "--event", 6).status == 0


def test_a_folder_that_cannot_be_written_is_refused_before_anything_is_read(vhdr, track):
    denied = PermissionError(errno.EACCES, "Permission denied")  # which root would never be
    with mock.patch.object(_lock.tempfile, "TemporaryFile", side_effect=denied):
        result = track(vhdr, "--event", 6)
    assert (result.status, result.out) == (1, "")
    assert f"cannot be written to {result.folder} (Permission denied)" in result.err
    assert "cannot be written" in track(vhdr, "--event", 6, out=vhdr.with_suffix(".eeg") / "x").err


def test_holding_a_folder_leaves_nothing_behind(tmp_path):
    with _lock.holding(Store(tmp_path / "a" / "b")):
        assert (tmp_path / "a" / "b").is_dir()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", [".vhdr", ".edf", ".set"])
def test_a_file_too_large_is_refused_without_being_hashed(bench, track, monkeypatch, ending):
    path = bench.save(bench.raw(markers="Stimulus/S  2"), f"s{ending}")
    size = 12 * psutil.virtual_memory().total  # of which the disk holds none
    os.truncate(path.with_suffix(".eeg") if ending == ".vhdr" else path, size)
    monkeypatch.setattr(_intake, "file_digest", None)
    assert "GiB of memory, and this machine allows" in track(path, "--event", 2).err


def test_a_filter_too_long_is_blamed_on_the_band(vhdr, track):
    assert (
        "The filter for the band from 1e-09 Hz" in track(vhdr, "--event", 6, "--band", 1e-9, 30).err
    )


def test_a_file_that_is_still_being_written_is_refused(vhdr, track, monkeypatch):
    prepare = _intake.prepare

    def meanwhile(*arguments, **options):
        with vhdr.with_suffix(".vmrk").open("a") as file:
            file.write("\n")
        return prepare(*arguments, **options)

    monkeypatch.setattr(_intake, "prepare", meanwhile)
    assert "changed while it was read" in track(vhdr, "--event", 6).err


def test_a_logs_conditions_keep_their_effect_where_all_trials_have_one_marker(bench, track):
    rare = np.random.default_rng(0).permutation(20) < 10
    pd.DataFrame({"condition": np.where(rare, "a", "b")}).to_csv(
        log := bench.folder / "l.csv", index=False
    )
    raw = bench.raw(markers=[(t, "2") for t in bench.ONSETS], times=bench.ONSETS[rare])
    result = track(bench.save(raw), "--event", 2, "--metadata", log)
    means = result.table.groupby("metadata_condition")["amplitude"].mean()
    assert means["a"] - means["b"] == pytest.approx(10, abs=1)
    assert set(result.table["condition"]) == {"2"}
    assert len(mne.read_epochs(result.folder / "s-epo.fif")["condition == 'a'"]) == 10
