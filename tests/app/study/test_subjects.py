"""A subject's runs are fitted together."""

from pathlib import Path

import mne
import numpy as np
import pytest
from pytest import approx

import mne_singletrial as st
from mne_singletrial.app.study._subjects import find_subjects

FLAGS = "--event", 2, "--subject", "{subject}_run*"


def runs(bench, subject, gain=1, numbers=(1, 2, 10), **options):
    options = {"times": bench.ONSETS[:2]} | options
    gains = dict.fromkeys(["Fz", "Cz", "Pz"], gain)
    return [
        bench.save(bench.raw(gains, seed=n, **options), f"{subject}_run{n}.fif") for n in numbers
    ]


@pytest.mark.parametrize(
    ("pattern", "name", "subject"),
    [
        ("{subject}_run*", "s_01_RUN2", "s_01"),
        ("{subject}_*", "s01_a_b", "s01"),
        ("*_{subject}", "a_b_s01", "s01"),
        ("sub-{subject}_*.edf", "sub-07_eeg", "07"),
        ("{subject}(?)", "ann(2)", "ann"),
    ],
)
def test_a_pattern_finds_the_subject(pattern, name, subject):
    assert find_subjects(pattern, {name: Path(f"{name}.edf")}) == {name: subject}


@pytest.mark.parametrize("pattern", ["run*", "{subject}*", "{subject}_block*"])
def test_a_pattern_that_could_give_the_wrong_subjects_is_refused(pattern):
    with pytest.raises(ValueError, match="--subject"):
        find_subjects(pattern, {"s01_run1": Path("s01_run1.edf")})


def test_runs_too_short_to_fit_alone_give_each_subjects_response(bench, track):
    files = runs(bench, "s01") + runs(bench, "s02", 2)
    result = track(*sorted(files), *FLAGS, method=None)
    table = result.table
    assert table["recording"].tolist() == np.repeat([file.stem for file in files], 2).tolist()
    assert table["onset"].tolist() == approx([2, 3.6] * 6)
    assert table.groupby("subject")["amplitude"].mean().to_dict() == approx(
        {"s01": 10, "s02": 20}, rel=0.1
    )
    saved = mne.read_epochs(result.folder / "s02-epo.fif")
    assert saved.selection.tolist() == table["epoch"][6:].tolist()
    assert saved.metadata["singletrial_run"].tolist() == table["recording"][6:].tolist()
    assert "Across 2 subjects" in (result.folder / "group.html").read_text(encoding="utf-8")
    assert "Reusing the finished results of s01, s02" in track(*files, *FLAGS, method=None).out
    assert "s01 (the runs changed)" in track(*files[1:], *FLAGS, method=None).err
    assert "the subject and runs changed" in track(*files, "--event", 2, method=None).err


def test_a_step_between_runs_is_not_smeared_over_the_trials_beside_it(bench, tmp_path):
    files = [runs(bench, "s", gain, [n], times=bench.ONSETS)[0] for n, gain in enumerate([1, 2])]
    for method in ("component-tracker", "moving-average"):
        options = {"events": 2, "subject": "{subject}_run*", "method": method, "verbose": "error"}
        table = st.track_study(files, tmp_path / method, **options)
        assert table["amplitude"].tolist() == approx([10] * 20 + [20] * 20, abs=1)


def test_a_run_may_lack_an_event_a_channel_or_any_trial_but_not_all_runs(bench, track):
    files = runs(bench, "s", numbers=[1], markers=["1", "2"]) + runs(bench, "s", numbers=[2])
    files += runs(bench, "s", numbers=[3], markers="9")
    files.append(bench.save(bench.raw({"Pz": 1, "Cz": 1}, times=[2, 4]), "s_run4.fif"))
    result = track(*files, *FLAGS, "--event", 1)
    assert (result.status, result.table["condition"].tolist()) == (0, list("122222"))
    assert "s_run3: It adds no trial" in result.out
    assert "not every run has them: Fz" in result.out
    assert "Reusing" in track(*files, *FLAGS, "--event", 1).out
    assert "No run has the event '7'" in track(*files, *FLAGS, "--event", 7, "--overwrite").err


def test_a_damaged_run_is_named_and_joins_the_others_once_it_is_mended(bench, track):
    files = runs(bench, "s")
    sound = files[1].read_bytes()
    files[1].write_bytes(b"nonsense")
    result = track(*files, *FLAGS)
    assert (result.status, len(result.table)) == (1, 4)
    assert "1 of 3 recordings failed" in result.err
    assert "s_run2.fif" in result.err
    files[1].write_bytes(sound)
    result = track(*files, *FLAGS)
    assert (result.status, len(result.table)) == (0, 6)


def test_runs_at_different_rates_are_refused(bench, track):
    files = [*runs(bench, "s", numbers=[1]), bench.save(bench.raw().resample(125), "s_run2.fif")]
    assert "250 Hz" in track(*files, *FLAGS).err


def test_overwriting_under_other_names_leaves_no_earlier_result_of_the_same_files(bench, track):
    files = runs(bench, "s", numbers=[1, 2])
    other = bench.save(bench.raw(seed=7), "t_run1.fif")

    def held(*arguments):
        return {file.name for file in track(*arguments, "--overwrite").folder.glob("[st][-_.]*")}

    before = held(*files, other, "--event", 2)
    assert held(*files, *FLAGS[2:], "--event", 7) == before  # which fails
    (bench.folder / "out" / "s_run2.html").write_text("my notes")
    kept = {"t_run1.html", "t_run1-epo.fif", "s_run2.html"}
    assert held(*files, *FLAGS) == {"s.html", "s-epo.fif"} | kept
    assert held(*files, "--event", 2) == before
