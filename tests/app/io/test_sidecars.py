"""In BIDS, the tables say what happened, and the recording passes its usual checks."""

import shutil

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from mne_singletrial.app.io._paths import list_recordings
from mne_singletrial.app.io._read import read_recording


def only(root):
    (path,) = list_recordings([root])
    return path


def test_events_tsv_takes_the_place_of_the_triggers(lab, bench):
    on = bench.ONSETS
    raw = bench.raw(markers=[], lag=0.032, trigger=bench.pulses(on, 11))
    events = {"onset": on[5:] + 0.032, "trial_type": "target", "value": 11}
    result = lab.prepare(only(bench.bids(raw, events, ".bdf")), "11")
    assert result.ledger["onset"].tolist() == approx(on[5:] + 0.032)
    assert result.peaks["Pz"] == approx(10, abs=0.5)


def test_codes_and_responses_that_events_tsv_lacks_come_from_the_recording(lab, bench):
    on = bench.ONSETS
    raw = bench.raw(markers=[], trigger=bench.pulses(on, 11) | bench.pulses(on + 0.5, 201))
    root = bench.bids(raw, {"onset": on[5:] + 0.032, "trial_type": "target"}, ".bdf")
    result = lab.prepare(only(root), "11", responses="201")
    assert result.metadata["rt"].tolist() == approx([0.468] * 15)


@pytest.mark.parametrize("event", ["target", "2", "S2", "1-5"])
def test_an_event_is_found_by_its_type_or_its_value(lab, bench, event):
    on = bench.ONSETS
    events = {
        "onset": np.r_[on, on + 0.5, 1],
        "trial_type": ["target"] * 20 + ["response"] * 20 + [None],
        "value": [2] * 20 + [1, 202] * 10 + [None],
    }
    result = lab.prepare(only(bench.bids(bench.raw(), events)), event, responses="1")
    assert result.ledger["onset"].tolist() == approx(on)
    assert result.metadata["rt"].tolist() == approx([0.5, np.nan] * 10, nan_ok=True)


def test_columns_keep_their_types_order_and_values_whatever_their_names(bench, track):
    names = ["task", "label", "subject", "condition", "clash", "code", "fields", "rt", "response"]
    names += ["metadata_task", "amplitude", "marker"]
    events = {"onset": bench.ONSETS, "trial_type": "target", "error": [1] * 5 + [0] * 14 + [None]}
    events |= {name: f"own {name}" for name in names}
    press = pd.DataFrame({"onset": bench.ONSETS + 0.5, "trial_type": "press", "error": "none yet"})
    root = bench.bids(bench.raw(), pd.concat([pd.DataFrame(events), press]))
    flags = "--event", "a=target,other", "--response", "press", "--query", "error == 0"
    table = track(root, *flags).table
    assert table["onset"].tolist() == approx(bench.ONSETS[5:19])
    own = [value for value in table.iloc[0] if str(value).startswith("own ")]
    assert sorted(own) == sorted(f"own {name}" for name in names)
    assert table.iloc[0][["task", "rt", "condition"]].tolist() == ["a", 0.5, "a"]


def test_a_truncated_file_is_refused_here_too(bench):
    path = only(bench.bids(bench.raw(), {"onset": bench.ONSETS, "value": 2}))
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(ValueError, match="eeg.edf is truncated"):
        read_recording(path)


def test_onsets_in_milliseconds_are_refused(bench):
    with pytest.raises(ValueError, match="not in seconds"):
        read_recording(only(bench.bids(bench.raw(), {"onset": 1e3 * bench.ONSETS, "value": 2})))


def test_a_bad_stretch_in_events_tsv_drops_its_trial(lab, bench):
    events = {"onset": [*bench.ONSETS, 3.0], "duration": 1, "trial_type": ["a"] * 20 + ["BAD_x"]}
    fates = lab.prepare(only(bench.bids(bench.raw(), events)), "a").ledger["fate"]
    assert np.flatnonzero(fates != "").tolist() == [1]


def test_a_table_is_inherited_from_above_but_never_from_another_run(bench):
    root = bench.bids(bench.raw(), {"onset": [3], "value": 7}, stem="sub-01_task-a_run-1")
    second = bench.save(bench.raw(), "bids/sub-01/eeg/sub-01_task-a_run-2_eeg.edf")
    assert set(read_recording(second).markers["label"]) == {"2"}
    (root / "task-a_events.tsv").write_text("onset\tvalue\n4\t9\n")
    assert [read_recording(p).markers["label"][0] for p in list_recordings([root])] == ["7", "9"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_channels_and_positions_are_those_that_mne_bids_reads(bench):
    raw = bench.raw({"Fz": 1, "Cz": 1, "Pz": 1, "X1": 0}).set_channel_types({"X1": "eog"})
    raw.set_montage("easycap-M1").info["bads"] = ["Fz"]
    where = mne_bids.BIDSPath("01", task="a", datatype="eeg", root=bench.folder / "bids")
    where = mne_bids.write_raw_bids(raw, where, allow_preload=True, format="EDF")
    ours, theirs = read_recording(where.fpath).data, mne_bids.read_raw_bids(where)
    assert ours.get_channel_types() == theirs.get_channel_types() == ["eeg"] * 3 + ["eog"]
    assert ours.info["bads"] == ["Fz"]
    assert ours.info["chs"][2]["loc"][:3] == approx(raw.info["chs"][2]["loc"][:3], abs=1e-6)


def test_one_command_gives_erp_cores_correct_trials_with_their_reaction_times(
    data_dir, bench, track
):
    expected = []
    for subject in ("001", "016"):
        file = data_dir / "erp_core" / "events" / f"sub-{subject}_task-N170_events.tsv"
        events = pd.read_csv(file, sep="\t")
        noise = np.random.default_rng(0).normal(0, 5e-6, (1, 250 * int(events["onset"].max() + 3)))
        raw = mne.io.RawArray(noise, mne.create_info(["PO8"], 250, "eeg"))
        root = bench.bids(raw, events, stem=f"sub-{subject}_task-N170")
        shutil.copyfile(file, root / f"sub-{subject}" / "eeg" / file.name)
        events["rt"] = -events["onset"].diff(-1)
        expected.append(events[(events["value"] <= 80) & (events["value"].shift(-1) == 201)])
    flags = "--event faces=1-40 --event cars=41-80 --response 201 --query rt>0 --channel PO8"
    result, expected = track(root, *flags.split()), pd.concat(expected).query("rt < 5")
    assert result.table["onset"].tolist() == approx(expected["onset"].tolist())
    assert result.table["rt"].tolist() == approx(expected["rt"].tolist())
    assert result.table["condition"].tolist() == (expected["event_type"] + "s").tolist()
    assert "Event faces: 80 trials, from 'stimulus/' 1-40 (80)" in result.out
