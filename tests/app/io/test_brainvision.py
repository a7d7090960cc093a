"""BrainVision files as labs have them give the clean file's trials, or name the cause."""

import re
import shutil

import mne
import numpy as np
import pytest
from scipy import signal

from mne_singletrial.app.io._paths import list_recordings
from mne_singletrial.app.io._read import read_recording
from mne_singletrial.datasets import THOUGHT_DIGITS


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert re.search(old, text)
    path.write_text(re.sub(old, new, text), encoding="utf-8")


def rename(vhdr, stem, change=str):
    for file in list(vhdr.parent.glob("s01.*")):
        file.rename(file.with_name(stem + change(file.suffix)))
    return vhdr.with_name(stem + change(".vhdr"))


def test_a_renamed_triplet_gives_the_clean_trials_and_says_so(lab, clean, vhdr):
    result = lab.prepare(rename(vhdr, "anna"))
    np.testing.assert_array_equal(result.data, clean.data)
    assert "'s01.eeg'; 'anna.eeg' was read" in result.notes


def test_a_renamed_triplet_does_not_read_the_subject_who_now_has_its_old_name(lab, clean, vhdr):
    renamed = rename(vhdr, "s02")
    lab.brainvision(vhdr.parent, data=-lab.raw.get_data(), events=lab.events[:5])
    np.testing.assert_array_equal(lab.prepare(renamed).data, clean.data)
    renamed.with_suffix(".vmrk").unlink()
    with pytest.raises(ValueError, match="marker file of s02.vhdr is missing"):
        lab.prepare(renamed)


@pytest.mark.parametrize("ending", [".eeg", ".vmrk"])
def test_any_file_of_a_triplet_opens_it(lab, clean, vhdr, ending):
    np.testing.assert_array_equal(lab.prepare(vhdr.with_suffix(ending)).data, clean.data)
    header = vhdr.rename(vhdr.with_name("only_the_header_was_renamed.vhdr"))
    np.testing.assert_array_equal(lab.prepare(vhdr.with_suffix(ending)).data, clean.data)
    assert list_recordings([vhdr.parent / "*"]) == [header]


def test_a_header_may_name_its_files_by_its_own_name(lab, clean, vhdr):
    edit(vhdr, r"=s01\.", "=$b.")
    result = lab.prepare(vhdr)
    np.testing.assert_array_equal(result.data, clean.data)
    assert result.notes == clean.notes


def test_upper_case_endings_are_read(lab, clean, vhdr):
    np.testing.assert_array_equal(lab.prepare(rename(vhdr, "S01", str.upper)).data, clean.data)


@pytest.mark.parametrize("header_knows", [True, False])
def test_data_may_end_in_dat(lab, clean, vhdr, header_knows):
    data = vhdr.with_suffix(".eeg").rename(vhdr.with_suffix(".dat"))
    if header_knows:
        edit(vhdr, r"s01\.eeg", "s01.dat")
    np.testing.assert_array_equal(lab.prepare(vhdr).data, clean.data)
    np.testing.assert_array_equal(lab.prepare(data).data, clean.data)


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [
        ("utf-8-sig", "UTF-8"),
        ("utf-16", "UTF-8"),
        ("cp1252", "ANSI"),
        ("cp1252", "UTF-8"),
        ("utf-8", "ANSI"),
        ("cp1250", "Windows-1250"),
    ],
)
def test_byte_order_marks_and_code_pages_keep_units_and_names(lab, clean, vhdr, encoding, declared):
    name = "Cíl č" if encoding == "cp1250" else "Cíl"
    for file in (vhdr, vhdr.with_suffix(".vmrk")):
        text = file.read_text(encoding="utf-8").replace("UTF-8", declared).replace("S  6", name)
        file.write_text(text, encoding=encoding, newline="\r\n")
    np.testing.assert_array_equal(lab.prepare(vhdr, name).data, clean.data)


@pytest.mark.parametrize("unit", ["μV", "ÂµV", "?V", "uv", ""])
def test_any_spelling_of_microvolts_is_microvolts(lab, clean, vhdr, unit):
    edit(vhdr, ",µV", f",{unit}")
    np.testing.assert_array_equal(lab.prepare(vhdr).data, clean.data)


def test_accents_spaces_and_brackets_may_be_in_the_path(lab, tmp_path, track):
    name = "Žofie Müller [2] (100%)"
    plain = track(lab.brainvision(tmp_path), "--event", 6, out=tmp_path / "plain")
    odd = track(lab.brainvision(tmp_path / "é [x]", name), "--event", 6, out=tmp_path / "ü [y]")
    assert set(odd.table["recording"]) == {name}
    assert odd.table.drop(columns="recording").equals(plain.table.drop(columns="recording"))
    assert (odd.folder / f"{name}.html").exists()


@pytest.mark.parametrize(
    ("ending", "named", "message"),
    [
        (".vmrk", ".vhdr", "marker file of s01.vhdr is missing"),
        (".eeg", ".vhdr", "data file of s01.vhdr is missing"),
        (".vhdr", ".eeg", "header 's01.vhdr' is missing"),
    ],
)
def test_a_missing_file_is_named(vhdr, track, ending, named, message):
    vhdr.with_suffix(ending).unlink()
    result = track(vhdr.with_suffix(named), "--event", 6)
    assert result.status == 1
    assert message in result.err


def test_a_data_file_that_has_lost_trials_is_refused(lab, vhdr):
    data = vhdr.with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[: 2000 * 16 + 3])
    with pytest.raises(ValueError, match=r"s01.eeg is truncated: it ends at 20.0 s"):
        lab.prepare(vhdr)
    data.write_bytes(b"")
    with pytest.raises(ValueError, match="s01.eeg is empty"):
        lab.prepare(vhdr)


def test_a_data_file_cut_after_its_last_marker_is_read_with_a_note(lab, clean, vhdr):
    data = vhdr.with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[:-5])
    result = lab.prepare(vhdr)
    np.testing.assert_allclose(result.data, clean.data, atol=0.3e-6)
    assert "truncated" in result.notes


def test_vectorized_data_are_read_but_not_if_cut_anywhere(lab, clean, vhdr):
    data = vhdr.with_suffix(".eeg")
    np.fromfile(data, "<f4").reshape(-1, 4).T.copy().tofile(data)
    edit(
        vhdr,
        "DataOrientation=MULTIPLEXED",
        f"DataOrientation=VECTORIZED\nDataPoints={len(lab.raw)}",
    )
    np.testing.assert_array_equal(lab.prepare(vhdr).data, clean.data)
    data.write_bytes(data.read_bytes()[:-16])
    with pytest.raises(ValueError, match="truncated"):
        lab.prepare(vhdr)


@pytest.mark.parametrize(
    ("ending", "old", "new", "message"),
    [
        (".vhdr", r"0\.1,", "0,1,", "Ch1=Fz,,0,1,µV in s01.vhdr is damaged"),
        (".vhdr", "Ch4=.*", "", "NumberOfChannels is 4"),
        (".vhdr", "SamplingInterval=.*", "", "SamplingInterval in s01.vhdr"),
        (".vhdr", r"\[Binary Infos\]", "Averaged=YES\n[Binary Infos]", "an average"),
        (".vhdr", "BinaryFormat=", "UseBigEndianOrder=YES\nBinaryFormat=", "big-endian"),
        (".vhdr", "BinaryFormat=", "DataOffset=900\nBinaryFormat=", "cannot follow.*convert"),
        (".vhdr", r"(?s).+", "hello", "not a BrainVision header"),
        (".vmrk", r"(Mk9=\w+,[^,]+,\d\d)(?s:.*)", r"\1", "marker file s01.vmrk is damaged"),
    ],
)
def test_damage_to_the_text_files_is_named(lab, vhdr, ending, old, new, message):
    edit(vhdr.with_suffix(ending), old, new)
    with pytest.raises(ValueError, match=message):
        lab.prepare(vhdr)


@pytest.mark.parametrize("code", [6, 1, 9])
def test_a_second_marker_on_a_target_changes_nothing(lab, clean, tmp_path, code):
    events = np.vstack([lab.events, [lab.targets[3], 0, code]])
    result = lab.prepare(lab.brainvision(tmp_path, events=events))
    np.testing.assert_array_equal(result.data, clean.data)


def test_a_trial_with_two_of_the_conditions_is_dropped_and_counted(lab, clean, tmp_path):
    events = np.vstack([lab.events, [lab.targets[3], 0, 1]])
    result = lab.prepare(lab.brainvision(tmp_path, events=events), ["6", "1"])
    assert (result.ledger["fate"] == "two conditions on one sample").sum() == 2
    np.testing.assert_array_equal(result.epochs["6"].get_data(), np.delete(clean.data, 3, axis=0))


def test_nothing_is_filtered_or_cut_across_a_pause(lab, tmp_path):
    pause, results = lab.targets[5] + 30, []
    for jump in (0, 0.05):
        data = lab.raw.get_data()
        data[:, pause:] += jump
        path = lab.brainvision(tmp_path, data=data)
        with path.with_suffix(".vmrk").open("a") as file:
            file.write(f"Mk99=New Segment,,{pause + 1},1,0,20240101120000000000\n")
        results.append(lab.prepare(path))
    assert results[1].ledger["fate"].tolist() == [""] * 5 + ["across a pause"] + [""] * 6
    np.testing.assert_allclose(results[1].data, results[0].data, atol=2e-8)


def test_brainamp_data_at_5000_hz_give_the_same_trials(lab, clean, tmp_path):
    data = signal.resample_poly(lab.raw.get_data(), 50, 1, axis=1)
    path = lab.brainvision(tmp_path, data=data, sfreq=5000, events=lab.events * [50, 1, 1])
    np.round(data.T / 0.1e-6).astype("<i2").copy().tofile(path.with_suffix(".eeg"))
    edit(path, "IEEE_FLOAT_32", "INT_16")
    result = lab.prepare(path)
    assert result.epochs.info["sfreq"] == 1000
    difference = result.data[..., ::10] - clean.data
    # The baseline's samples differ, which moves each trial by a constant.
    assert difference.std(axis=2).max() < 0.1e-6
    assert np.abs(difference).max() < 1.5e-6
    np.testing.assert_allclose(result.ledger["onset"], clean.ledger["onset"])


def test_segments_from_analyzer_are_the_trials_locked_to_their_time_zero(lab, tmp_path, track):
    both = lab.prepare(lab.brainvision(tmp_path), ["6", "1"], responses="9")
    path = lab.brainvision(tmp_path, "cut", data=np.hstack(both.data + 40e-6), events=[])
    edit(path, "DataFormat=", "SegmentationType=MARKERBASED\nSegmentDataPoints=101\nDataFormat=")
    lines = []
    for index, (name, rt) in enumerate(
        zip(both.ledger["condition"], both.epochs.metadata["rt"], strict=True)
    ):
        start = 101 * index + 1
        lines += [
            f"New Segment,,{start}",
            f"Time 0,,{start + 20}",
            f"Stimulus,S  {name},{start + 20}",
        ]
        lines += [f"Response,R  9,{start + 20 + round(100 * rt)}"] if rt < 0.8 else []
        lines += [f"Stimulus,S  6,{start + 100}"]  # the next trial's
    with path.with_suffix(".vmrk").open("a") as file:
        file.writelines(f"Mk{n}={line},1,0\n" for n, line in enumerate(lines, 2))

    result = lab.prepare(path, responses="9")
    np.testing.assert_allclose(result.data, both.epochs["6"].get_data(), atol=1e-10)
    np.testing.assert_allclose(result.epochs.times, both.epochs.times)
    np.testing.assert_allclose(result.epochs.metadata["rt"], both.epochs["6"].metadata["rt"])
    table = track(path, "--event", 6).table
    assert len(table) == 12
    assert table["onset"].isna().all()


def test_electrodes_without_coordinates_stay_eeg(lab, clean, vhdr):
    places = "".join(f"Ch{n}=0,0,0\n" for n in range(1, 5))
    edit(vhdr, r"\[Comment\]", f"[Coordinates]\n{places}[Comment]")
    np.testing.assert_array_equal(lab.prepare(vhdr).data, clean.data)


@pytest.mark.parametrize("name", THOUGHT_DIGITS)
def test_a_real_file_reads_as_in_mne(data_dir, tmp_path, name):
    for file in (data_dir / "guess_the_number").glob(f"{name}.*"):
        shutil.copyfile(file, tmp_path / f"renamed{file.suffix}")
    theirs = mne.io.read_raw(data_dir / "guess_the_number" / f"{name}.vhdr", verbose="error")
    ours = read_recording(tmp_path / "renamed.eeg")
    np.testing.assert_array_equal(ours.data.get_data(), theirs.get_data())
    assert ours.data.get_channel_types() == theirs.get_channel_types()
    assert ours.data.info["lowpass"] == theirs.info["lowpass"]
    assert ours.data.info["meas_date"] == theirs.info["meas_date"]
    marks = theirs.annotations
    is_pause = np.array([label == "New Segment/" for label in marks.description])
    np.testing.assert_allclose(ours.pauses, marks.onset[is_pause])
    np.testing.assert_allclose(ours.markers["onset"], marks.onset[~is_pause])
    assert ours.markers["label"].tolist() == list(marks.description[~is_pause])


def as_text(vhdr, by_channel, decimal=".", separator=" ", named=True):
    data, names = vhdr.with_suffix(".eeg"), ["Fz", "Cz", "Pz", "T7"]
    values = np.fromfile(data, "<f4").reshape(-1, 4)
    rows = [
        [f"{x:.4f}".replace(".", decimal) for x in row]
        for row in (values.T if by_channel else values)
    ]
    if named:
        titles = names if by_channel else range(len(rows))
        rows = [names, *([str(title), *row] for title, row in zip(titles, rows, strict=True))]
    data.write_text("".join(separator.join(row) + "\n" for row in rows), newline="\r\n")
    edit(vhdr, "=BINARY", "=ASCII")
    edit(vhdr, "=MULTIPLEXED", "=VECTORIZED" if by_channel else "=MULTIPLEXED")
    form = f"DecimalSymbol={decimal}\nSkipLines={named:d}\nSkipColumns={named:d}"
    edit(vhdr, r"\[Binary Infos\]\n.*", f"[ASCII Infos]\n{form}")
    return data


@pytest.mark.parametrize("by_channel", [False, True])
@pytest.mark.parametrize(
    "form", [(".", "  ", True), (",", "\t", True), (".", ",", False), (",", ";", False)]
)
def test_text_data_give_the_clean_trials(lab, clean, vhdr, by_channel, form):
    as_text(vhdr, by_channel, *form)
    result = lab.prepare(vhdr)
    np.testing.assert_allclose(result.data, clean.data, atol=1e-10)
    assert result.notes == clean.notes


@pytest.mark.parametrize("by_channel", [False, True])
def test_text_data_that_were_cut_are_refused(vhdr, by_channel):
    data = as_text(vhdr, by_channel)
    data.write_bytes(data.read_bytes()[: data.stat().st_size * 4 // 5])
    with pytest.raises(ValueError, match="s01.eeg is truncated"):
        read_recording(vhdr)


def test_v_amps_variant_has_a_channel_more_than_it_lists(lab, clean, vhdr):
    data = vhdr.with_suffix(".eeg")
    np.pad(np.fromfile(data, "<f4").reshape(-1, 4), [(0, 0), (0, 1)]).tofile(data)
    edit(vhdr, r"\.vmrk", ".amrk")
    vhdr.with_suffix(".vmrk").rename(vhdr.with_suffix(".amrk"))
    vhdr.rename(vhdr.with_suffix(".ahdr"))
    result = lab.prepare(data)
    np.testing.assert_array_equal(result.data, clean.data)
    assert result.notes == clean.notes


@pytest.mark.parametrize(
    ("hardware", "software", "band"),
    [
        (["10  40"] * 4, "", (1 / (20 * np.pi), 40)),
        (["10  1000"] * 4, "Off  30", (1 / (20 * np.pi), 30)),
        (["10  40", "DC  45"] * 2, "", (0, 45)),
        (["DC  1000"] * 4, "", (0, 50)),
        (["10  40"] * 3, "", (0, 50)),
        (["what  ever"] * 4, "", (0, 50)),
    ],
)
def test_the_recorders_filters_are_kept_where_they_are_clear(vhdr, hardware, software, band):
    lines = ["Channels", "#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]"]
    lines += [f"{n}  old name  {n}  0.1 µV  {row}  Off" for n, row in enumerate(hardware, 1)]
    if software:
        lines += ["", "#  Low Cutoff [s]  High Cutoff [Hz]", *(f"{n}  {software}" for n in "1234")]
    edit(vhdr, r"\[Comment\]", "\n".join(["[Comment]", *lines]))
    info = read_recording(vhdr).data.info
    assert (info["highpass"], info["lowpass"]) == pytest.approx(band)


def test_each_channels_scale_is_that_of_its_unit(vhdr):
    before = read_recording(vhdr).data.get_data()
    for name, unit in {"Fz": "mV", "Cz": "V", "Pz": ""}.items():
        edit(vhdr, f"({name},,0.1,)µV", rf"\g<1>{unit}")
    recording = read_recording(vhdr)
    assert recording.scales == {"Fz": 1e-3, "Cz": 1, "Pz": 1e-6, "T7": 1e-6}
    np.testing.assert_allclose(
        recording.data.get_data(), before * [[1e3], [1e6], [1], [1]], rtol=1e-6
    )
