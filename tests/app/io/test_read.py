"""Other formats give the trials of the clean BrainVision file."""

import edfio
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from scipy import io

from mne_singletrial.app.io._paths import list_recordings
from mne_singletrial.app.io._read import read_recording, source_files

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def with_triggers(lab, values, name="STI 014", first_samp=0):
    info = mne.create_info([*lab.raw.ch_names, name], 100, ["eeg"] * 4 + ["stim"])
    return mne.io.RawArray(np.vstack([lab.raw.get_data(), values]), info, first_samp)


def pulses(lab):
    values = np.zeros(len(lab.raw), int)
    for offset in range(3):
        values[lab.events[:, 0] + offset] = lab.events[:, 2]
    return values


@pytest.mark.parametrize("ending", [".set", ".edf", ".EDF"])
def test_continuous_eeglab_and_edf_give_the_clean_trials(lab, clean, tmp_path, ending):
    path = tmp_path / f"s01{ending.lower()}"
    mne.export.export_raw(path, lab.raw)
    result = lab.prepare(path.rename(path.with_suffix(ending)), "target")
    np.testing.assert_allclose(result.data, clean.data, atol=1e-8)


def test_a_truncated_edf_file_is_refused(lab, tmp_path):
    path = tmp_path / "s01.edf"
    mne.export.export_raw(path, lab.raw)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(ValueError, match="s01.edf is truncated"):
        read_recording(path)


def test_an_edf_file_that_may_have_gaps_is_refused_only_if_it_has(lab, clean, tmp_path):
    path = tmp_path / "s01.edf"
    mne.export.export_raw(path, lab.raw)
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content)
    np.testing.assert_allclose(lab.prepare(path, "target").data, clean.data, atol=1e-8)
    path.write_bytes(content.replace(b"+%d\x14\x14" % (len(lab.raw) // 100 - 1), b"+99\x14\x14"))
    with pytest.raises(ValueError, match="s01.edf has gaps"):
        read_recording(path)


@pytest.mark.parametrize("idle", [0, 0xFF00])
def test_bdf_codes_are_read_without_the_amplifiers_bits(lab, clean, tmp_path, idle):
    status = pulses(lab) | idle | 1 << 20
    status[:500] |= 1 << 16
    whole = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(1e6 * data, 100, label=name, physical_dimension="uV")
        for name, data in zip(lab.raw.ch_names, lab.raw.get_data(), strict=True)
    ]
    signals.append(edfio.BdfSignal(status.astype(float), 100, label="Status", physical_range=whole))
    edfio.Bdf(signals).write(tmp_path / "s01.bdf")
    np.testing.assert_allclose(lab.prepare(tmp_path / "s01.bdf").data, clean.data, atol=1e-9)


def test_fif_with_a_stim_channel_and_a_late_first_sample(lab, clean, tmp_path):
    with_triggers(lab, pulses(lab), first_samp=1234).save(tmp_path / "s01_raw.fif")
    result = lab.prepare(tmp_path / "s01_raw.fif", "S  6")
    np.testing.assert_allclose(result.data, clean.data, atol=1e-10)
    np.testing.assert_allclose(result.ledger["onset"], lab.targets / 100)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([6, 0, 0, 7, 3, 0, 0, 0, 0], {0: "6", 3: "7", 4: "3"}),
        ([0, 6, 7, 6, 0, 0, 0, 0, 0], {1: "6", 2: "7"}),
        ([0, 6, 6, 7, 7, 6, 6, 2, 2], {1: "6", 3: "7", 5: "6", 7: "2"}),
        ([240, 246, 240, 240, 241, 240, 240], {1: "6", 4: "1"}),
        ([0, -6, 0, 0, 6, 0], {1: "-6", 4: "6"}),
        ([0, 5.9999, 0, 0], {1: "6"}),
    ],
    ids=["pulses", "a pulse within a pulse", "held codes", "idle bits", "a sign", "scaled"],
)
def test_each_trigger_gives_one_marker(tmp_path, values, expected):
    info = mne.create_info(["Pz", "STI"], 1, ["eeg", "stim"])
    mne.io.RawArray([values, values], info).save(tmp_path / "a_raw.fif")
    markers = read_recording(tmp_path / "a_raw.fif").markers
    assert dict(zip(markers["onset"], markers["label"], strict=True)) == expected


@pytest.mark.parametrize("held", [False, True])
def test_plain_triggers_are_those_of_find_events(lab, tmp_path, held):
    values = pd.Series(pulses(lab))
    values[:2] = 3
    values[lab.targets[0] + 3 : lab.targets[0] + 6] = 2  # one code straight after another
    values = values.where(values > 0).ffill() if held else values
    raw = with_triggers(lab, values, first_samp=1234)
    raw.save(tmp_path / "s01_raw.fif")
    events = mne.find_events(raw, consecutive=True, shortest_event=1, initial_event=True)
    markers = read_recording(tmp_path / "s01_raw.fif").markers
    np.testing.assert_allclose(markers["onset"], (events[:, 0] - 1234) / 100)
    assert markers["label"].tolist() == list(map(str, events[:, 2]))


def test_eeglab_boundaries_are_pauses(lab, tmp_path):
    raw = lab.raw.copy()
    raw.annotations.append((lab.targets[2] + 9.5) / 100, 0, "boundary")
    mne.export.export_raw(tmp_path / "s01.set", raw)
    assert lab.prepare(tmp_path / "s01.set", "target").ledger["fate"][2] == "across a pause"


@pytest.mark.parametrize("old_exporter", [False, True])
def test_epoched_eeglab_is_taken_as_it_is(lab, vhdr, tmp_path, old_exporter):
    both = lab.prepare(vhdr, ["target=6", "standard=1"]).epochs
    both.set_annotations(None)
    mne.export.export_epochs(tmp_path / "s01.set", both)
    if old_exporter:
        content = io.loadmat(tmp_path / "s01.set")
        for epoch, sample in zip(content["epoch"].ravel(), both.events[:, 0], strict=True):
            epoch["eventlatency"] = np.array(1000 * sample / both.info["sfreq"])
        io.savemat(tmp_path / "s01.set", {k: v for k, v in content.items() if k[0] != "_"})
    result = lab.prepare(tmp_path / "s01.set", "target")
    np.testing.assert_allclose(result.data, both["target"].get_data(), atol=1e-10)
    np.testing.assert_allclose(result.epochs.times, both.times)


def test_an_eeglab_epoch_is_not_named_for_its_neighbours_event(lab, clean, tmp_path):
    path = tmp_path / "s01.set"
    mne.export.export_epochs(path, clean.epochs.copy().set_annotations(None))
    content = {k: v for k, v in io.loadmat(path).items() if not k.startswith("__")}
    kinds = [[6.0, 1.0], [1.0, 6.0]] * 6
    cells = [(np.array(pair, object), np.array([0.0, 700.0], object)) for pair in kinds]
    content["epoch"] = np.array(cells, [("eventtype", "O"), ("eventlatency", "O")])
    marks = [(k, 101 * i + 21 + 70 * j) for i, pair in enumerate(kinds) for j, k in enumerate(pair)]
    content["event"] = np.array(marks, [("type", "O"), ("latency", "O")])
    io.savemat(path, content)
    np.testing.assert_allclose(lab.prepare(path).data, clean.data[::2], atol=1e-10)


def test_saved_epochs_keep_their_data_numbers_and_onsets_also_when_decimated(lab, vhdr, tmp_path):
    epochs = lab.prepare(vhdr, ["target/left=6", "standard=1"], band=(1, 10)).epochs
    epochs.decimate(2).drop([0, 5]).save(tmp_path / "any name.fif")
    result = lab.prepare(tmp_path / "any name.fif", "target")
    np.testing.assert_allclose(result.data, epochs["target"].get_data(), atol=1e-10)
    assert result.ledger.index.tolist() == epochs["target"].selection.tolist()
    np.testing.assert_allclose(result.ledger["onset"], epochs["target"].events[:, 0] / 100)
    assert len(lab.prepare(tmp_path / "any name.fif", None).data) == 22


@pytest.mark.parametrize("name", ["a.fif", "a.set", "a.edf", "a.bdf", "a.vhdr", "a.docx"])
def test_a_file_of_nonsense_is_named_in_one_line(tmp_path, track, name):
    (tmp_path / name).write_bytes(bytes(range(256)) * 3)
    result = track(tmp_path / name, "--event", 6)
    assert result.status == 1
    assert name in result.err
    assert len(result.err.splitlines()) == 1


@pytest.fixture
def bids(lab, tmp_path):
    root = tmp_path / "bids"
    for subject in ("01", "02"):
        raw = lab.raw.copy()
        raw.info["bads"] = ["T7"] if subject == "02" else []
        mne_bids.write_raw_bids(
            raw.set_montage(None),
            mne_bids.BIDSPath(subject, task="oddball", datatype="eeg", root=root),
            event_id={"standard": 1, "target": 6, "response": 9},
            allow_preload=True,
            format="BrainVision",
            verbose="error",
        )
    return root


def test_a_bids_folder_gives_each_recording_with_what_its_sidecars_say(lab, clean, bids, track):
    first, second = list_recordings([bids])
    events = second.with_name("sub-02_task-oddball_events.tsv")
    table = pd.read_csv(events, sep="\t")
    table.assign(load=table["sample"]).to_csv(events, sep="\t", index=False)
    assert events in source_files(second)
    assert read_recording(second).files == source_files(second)
    np.testing.assert_allclose(lab.prepare(first, "6").data, clean.data, atol=1e-9)
    assert lab.prepare(second, "target").epochs.info["bads"] == ["T7"]

    result = track(bids, "--event", "target", out=bids / "derivatives" / "singletrial")
    assert result.status == 0
    assert result.table["subject"].tolist() == [1] * 12 + [2] * 12
    assert result.table["load"][12:].tolist() == lab.targets.tolist()
    assert list_recordings([bids]) == [first, second]
    assert list_recordings([bids / "sub-02"]) == [second]


def test_results_are_not_written_among_the_raw_bids_files(bids, track):
    result = track(bids, "--event", "target", "--overwrite", out=bids / "sub-01")
    assert "derivatives" in result.err
    assert result.table is None
