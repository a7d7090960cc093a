"""A row for each person reaches that person's trials."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.app.study._participants import Participants

CLEAN = "participant_id\tgroup\tage\nsub-02\tpatient\tn/a\nsub-01\tcontrol\t24.5\nsub-03\tx\t9\n"
EXPECTED = {"group": ["control", "patient"], "age": [24.5, np.nan]}


@pytest.fixture
def bids(bench):
    events = {"onset": bench.ONSETS, "trial_type": "2"}
    for stem in ("sub-01_task-a_run-1", "sub-01_task-a_run-2", "sub-02_task-a_run-1"):
        root = bench.bids(bench.raw(seed=len(stem) + int(stem[5] + stem[-1])), events, ".fif", stem)
    (root / "participants.tsv").write_text(CLEAN)
    return root


def join(folder, content, labels=("01", "02"), inside="sub-{0}/eeg/sub-{0}_eeg.edf", **columns):
    """Give the columns that are added for each label, and the alerts."""
    (folder / "participants.tsv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    paths = {f"r{label}": folder / inside.format(label) for label in labels}
    people = Participants(None, paths, {name: name for name in paths})
    table = pd.DataFrame({"recording": list(paths)} | columns)
    return people.add_to(table).drop(columns=table.columns), " ".join(people.alerts)


@pytest.mark.parametrize("flags", [(), ("--subject", "sub-{subject}_*")])
def test_the_columns_reach_the_table_and_an_edit_needs_no_refit(bids, track, flags):
    result = track(bids, "--event", 2, *flags)
    assert result.table["group"].tolist() == ["control"] * 40 + ["patient"] * 20
    np.testing.assert_array_equal(result.table["age"], [24.5] * 40 + [np.nan] * 20)
    assert not result.err

    (file := bids / "participants.tsv").write_text(edit := "participant_id\tgroup\nsub-01\t=old\n")
    result = track(bids, "--event", 2, *flags)
    assert (result.status, "Tracking" in result.out, file.read_text()) == (0, False, edit)
    assert result.table["group"].fillna("").tolist() == ["'=old"] * 40 + [""] * 20
    assert "age" not in result.table
    assert "has no row for sub-02" in (result.folder / "group.html").read_text(encoding="utf-8")
    assert "warning: participants.tsv has no row for sub-02_task-a_run-1_eeg" in result.err


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\t", ";").replace(".", ",").encode("utf-8-sig"),
        CLEAN.replace("\t", ", "),
        "Our people\n\n" + CLEAN.replace("\nsub-01", "\n\t\t\nsub-01"),
        CLEAN.replace("participant_id", "Participant ID").replace("sub-", "SUB-"),
        CLEAN.replace("sub-", ""),
        CLEAN.replace("sub-0", "") + "\tmean\t16.75\n",
        CLEAN + "01\tcontrol\tn/a\n",
    ],
)
def test_the_file_is_read_as_people_save_it(tmp_path, content):
    added, alerts = join(tmp_path, content)
    pd.testing.assert_frame_equal(added, pd.DataFrame(EXPECTED))
    assert not alerts


@pytest.mark.parametrize(
    "inside", ["sub-{0}-epo.fif", "derivatives/clean/sub-{0}/ses-a/eeg/sub-{0}_ses-a_epo.fif"]
)
def test_it_is_found_for_saved_epochs_too(tmp_path, inside):
    assert join(tmp_path, CLEAN, inside=inside)[0]["group"].tolist() == EXPECTED["group"]


@pytest.mark.parametrize("inside", ["other/sub-{0}-epo.fif", "{0}.edf"])
def test_it_is_not_taken_for_files_that_it_may_not_describe(tmp_path, inside):
    assert join(tmp_path, CLEAN, inside=inside)[0].columns.empty


def test_rows_that_disagree_give_no_value(tmp_path):
    added, alerts = join(tmp_path, CLEAN + "sub-01\tpatient\t24.5\nsub-03\ty\t9\n")
    assert (added["group"].isna().tolist(), added["age"][0]) == ([True, False], 24.5)
    assert "several rows for sub-01, which differ in 'group'" in alerts
    assert "sub-03" not in alerts


def test_a_number_that_could_be_two_people_is_neither_s(tmp_path):
    added, alerts = join(tmp_path, "participant_id\tage\n1\t30\n2\t40\n", ["01", "001", "2", "02"])
    np.testing.assert_array_equal(added["age"], [np.nan, np.nan, 40, np.nan])
    assert "no row for r01, r001, r02" in alerts


def test_a_column_never_replaces_one_of_the_table(tmp_path):
    content = "participant_id\tgroup\tage\tlatency\nsub-01\ta\t1\t5\nsub-02\tb\t2\t6\n"
    added, alerts = join(tmp_path, content, group=["x", "y"], age=[1, 2], latency_ms=[0, 0])
    assert added.to_dict("list") == {"participant_group": ["a", "b"], "participant_latency": [5, 6]}
    assert "'participant_group'" in alerts


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "a row for each participant"),
        ("name\tage\nann\t3\n", "needs a column 'participant_id'"),
        (CLEAN.replace("\tx", "\tControl"), "'control', 'Control', which count apart"),
        (CLEAN.replace("n/a", "89+"), "'age' stays text, because it holds '89+'"),
        ("participant_id\tage\nann\t3\n", "no row for r01, r02"),
    ],
)
def test_a_fault_in_bids_s_file_is_named_and_stops_nothing(tmp_path, content, message):
    assert message in join(tmp_path, content)[1]


def test_without_bids_a_file_or_a_table_names_recordings_or_subjects(bench, track, tmp_path):
    files = [bench.save(bench.raw(), f"{name}.fif") for name in ("ann_run1", "bob_run1")]
    book = openpyxl.Workbook()
    for row in ["Subject", "group"], ["Bob", "old"], ["ann", "young"]:
        book.active.append(row)
    book.save(sheet := tmp_path / "people.xlsx")
    result = track(*files, "--event", 2, "--subject", "{subject}_run*", "--participants", sheet)
    assert result.table["group"].tolist() == ["young"] * 20 + ["old"] * 20

    given = pd.DataFrame({"age": [7]}, pd.Index(["ann_run1"], name="participant_id"))
    options = {"events": 2, "method": "moving-average", "verbose": "error"}
    table = st.track_study(files[0], tmp_path / "python", participants=given, **options)
    assert table["age"].tolist() == [7] * 20


def test_a_named_file_must_be_usable_and_is_never_written_over(vhdr, track, tmp_path):
    flags = vhdr, "--event", 6, "--overwrite", "--participants"
    result = track(*flags, tmp_path / "gone.csv")
    assert (result.status, result.out) == (1, "")
    assert "no file of participants" in result.err
    (file := Path(tmp_path, "trials.csv")).write_text(content := "id,age\ns01,3\n")
    assert "would replace the input" in track(*flags, file, out=tmp_path).err
    assert file.read_text() == content


def test_a_person_is_not_counted_twice_in_silence(bench, track, tmp_path):
    names = ["sub-01_run-1", "sub-01_run-2", "sub-02_run-1"]
    flags = *(bench.save(bench.raw(seed=n), f"{x}.fif") for n, x in enumerate(names)), "--event", 2
    assert "The recordings of sub-01 count as several people" in track(*flags).err
    sheet = tmp_path / "people.csv"
    pd.DataFrame({"subject": list("aab"), "recording": names}).to_csv(sheet, index=False)
    result = track(*flags, "--participants", sheet)
    assert (result.err, "".join(result.table["subject"][::20])) == ("", "aab")
