"""ANT, BCI2000, Curry, Persyst, Nihon Kohden and MATLAB files give the values that were written."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from mne_singletrial.app._settings import Settings
from mne_singletrial.app.io._read import read_recording
from mne_singletrial.app.preprocess._events import find_trials
from mne_singletrial.app.preprocess.behaviour._gather import gather_behaviour

NAMES = ["Fz", "Cz", "Pz"]
VALUES = np.random.default_rng(0).normal(0, 50, (3, 1000)).round()


def assert_read(recording, markers, step=1):
    np.testing.assert_allclose(recording.data.get_data("eeg"), 1e-6 * step * VALUES, atol=1e-8)
    assert recording.data.info["sfreq"] == 250
    assert [name.title() for name in recording.data.ch_names] == NAMES
    assert (
        sorted(zip(recording.markers["onset"], recording.markers["label"], strict=True)) == markers
    )


@pytest.mark.parametrize(
    ("name", "rf64", "born"),
    [("a.cnt", 0, True), ("a.CNT", 0, True), ("a.cnt", 0, False), ("a.cnt", 1, False)],
)
def test_ant_is_read_with_or_without_a_date_of_birth(tmp_path, name, rf64, born):
    pyeep = pytest.importorskip("antio.libeep").pyeep
    channels = pyeep.create_channel_info()
    for channel in NAMES:
        pyeep.add_channel(channels, channel, "ref", "uV")
    file = pyeep.write_cnt(str(tmp_path / "a.cnt"), 250, channels, rf64)
    pyeep.add_samples(file, VALUES.T.ravel().tolist(), 3)
    pyeep.close(file)
    if born:
        info = b"[StartDate]\n44000.0\n[SubjectDateOfBirth]\n0 0 0 1 1 90 0 0 0\n".ljust(80, b"\n")
        body = (tmp_path / "a.cnt").read_bytes()[8:] + b"info" + struct.pack("<I", 80) + info
        (tmp_path / "a.cnt").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    (tmp_path / "a.trg").write_text("0.004 12\n1.000 0 7\n")
    recording = read_recording((tmp_path / "a.cnt").rename(tmp_path / name))
    assert_read(recording, [(1, "7")])
    assert recording.data.preload != (born and name == "a.cnt")


@pytest.mark.parametrize(("kind", "gain"), [("int16", "0.5"), ("float32", "0.0005mV")])
def test_bci2000_gets_its_gains_names_and_states(tmp_path, kind, gain):
    lines = [
        "[ State Vector Definition ]",
        "Running 1 0 0 0",
        "StimulusCode 9 0 0 1",
        "StimulusType 1 0 1 2",
        "[ Parameter Definition ]",
        "Source int SamplingRate= 250Hz 256 1 % // the rate",
        f"Source floatlist SourceChGain= 3 {gain} {gain} {gain} 0.003 % % // to muV",
        "Source floatlist SourceChOffset= 3 10 10 10 0 % %",
        "Source list ChannelNames= 3 Fz Cz Pz // names",
    ]
    rest = "\r\n".join(["", *lines, "", ""])
    first = "BCI2000V= 1.1 HeaderLen= {:5} SourceCh= 3 StatevectorLen= 2 DataFormat= " + kind
    frames = np.ones(1000, [("signal", kind, 3), ("states", "<u2")])
    frames["signal"] = VALUES.T + 10
    frames["states"][250:270] |= 300 << 1 | 1 << 10
    frames["states"][500:520] |= 4 << 1
    header = first.format(len(first.format(0) + rest)) + rest
    (tmp_path / "a.dat").write_bytes(header.encode() + frames.tobytes())
    markers = [(1, "300"), (1, "target"), (2, "4"), (2, "nontarget")]
    assert_read(read_recording(tmp_path / "a.dat"), markers, 0.5)


def write_curry(folder, data, header, labels, events, **changes):
    def block(name, rows):
        return f"\n{name} START\n{name} END\n{name} START_LIST\n{rows}\n{name} END_LIST\n"

    fields = {"FileVersion": 804, "NumSamples": 1000, "NumChannels": 3, "NumTrials": 1}
    fields |= {"SampleFreqHz": 250, "SampleTimeUsec": 4000, "DataByteOrder": "INTEL"}
    fields |= {
        f"Start{part}": 0 for part in ["Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec"]
    }
    fields |= {"AmplifierInfo": "none"} | changes
    text = "".join(f"{key} = {value}\n" for key, value in fields.items())
    text += "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 3\nDEVICE_PARAMETERS END\n"
    text += (
        block("IMPEDANCE_VALUES", "1 1 1")
        + "EPOCH_INFORMATION START_LIST\nEPOCH_INFORMATION END_LIST\n"
    )
    (folder / header).write_text(text)
    with (folder / labels).open("a") as file:
        file.write(
            block("LABELS", "\n".join(NAMES)) + block("SENSORS", "0 -60 60\n0 0 90\n0 60 60")
        )
    (folder / events).write_text(
        block("NUMBER_LIST", "250 0 7 -1 250 250 0 0 0 0 0") + block("REMARK_LIST", "")
    )
    VALUES.T.astype("<f4").tofile(folder / data)


@pytest.mark.parametrize(
    "files",
    [
        ("a.cdt", "a.cdt.dpa", "a.cdt.dpa", "a.cdt.cef"),
        ("a.dat", "a.dap", "a.rs3", "a.cef"),
        ("A.CDT", "A.CDT.DPO", "A.CDT.DPO", "A.CDT.CEO"),
    ],
)
def test_any_of_currys_files_opens_it(tmp_path, files):
    pytest.importorskip("curryreader")
    write_curry(tmp_path, *files)
    for name in set(files):
        assert_read(read_recording(tmp_path / name), [(1, "7")])


@pytest.mark.parametrize("change", [{"NumTrials": 4}, {"DataSampOrder": "CHAN"}])
def test_curry_files_that_mne_would_misread_are_to_be_converted(tmp_path, change):
    write_curry(tmp_path, "a.cdt", "a.cdt.dpa", "a.cdt.dpa", "a.cdt.cef", **change)
    with pytest.raises(ValueError, match="a.cdt holds.*convert"):
        read_recording(tmp_path / "a.cdt")


@pytest.mark.parametrize("header", ["a.lay", "a.LAY"])
def test_persyst_is_opened_by_its_data_file(tmp_path, header):
    (tmp_path / header).write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength=0\n"
        "Calibration=0.5\nWaveformCount=3\nDataType=0\n[Patient]\nBirthDate=01/02/90\nSex=m\nHand=r\n"
        "First=a\nMiddle=b\nLast=c\nTestDate=01/02/2020\nTestTime=10:00:00\n"
        "[ChannelMap]\nFz=1\nCz=2\nPz=3\n[Comments]\n1.0,0,0,0,go\n"
    )
    VALUES.T.astype("<i2").tofile(tmp_path / "a.dat")
    assert_read(read_recording(tmp_path / "a.dat"), [(1, "go")], 0.5)


def test_nihon_kohden_keeps_its_midline_and_finds_its_log_in_lower_case(tmp_path):
    version, control, block = b"EEG-1100A V01.00", 1024, 6142
    content = bytearray(block + 39 + 30)
    struct.pack_into("<16s113x16sBI", content, 0, version, version, 1, control)
    struct.pack_into("<BI", content, control + 17, 1, block)
    struct.pack_into("<B25xHI6xB" + "B9x" * 3, content, block, 1, 250, 40, 3, 16, 17, 18)
    samples = np.vstack([VALUES + 2**15, np.zeros(1000)]).T.astype("<u2")
    (tmp_path / "a.eeg").write_bytes(content + samples.tobytes())
    log = bytearray(2048)
    struct.pack_into("<16s129xBI", log, 0, version, 1, control)
    struct.pack_into("<x16sxBx20s6s", log, control, version, 1, b"go", b"000002")
    (tmp_path / "a.log").write_bytes(log)
    recording = read_recording(tmp_path / "a.log")
    assert_read(recording, [(2, "go")], 3200 / 2**15)
    assert "whole seconds" in recording.notes[0]


def cells(items):
    array = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


TRIALS = VALUES.reshape(3, 4, 250).swapaxes(0, 1)
TIMES = np.arange(-50, 200) / 250
FIELDTRIP = {
    "label": cells(NAMES),
    "trial": cells(TRIALS),
    "time": cells([TIMES] * 4),
    "trialinfo": np.array([[7, 0.4], [8, 0.5], [7, 0.6], [7, 0.7]]),
}


@pytest.mark.parametrize(("unit", "volts"), [("unknown", 1e-6), ("mV", 1e-3)])
def test_fieldtrips_trials_are_named_by_their_trialinfo(tmp_path, unit, volts):
    header = {"label": cells(NAMES), "chanunit": cells([unit] * 3)}
    savemat(tmp_path / "a.mat", {"cleaned": FIELDTRIP | {"hdr": header}})
    recording = read_recording(tmp_path / "a.mat")
    expected = volts * (TRIALS - TRIALS[..., :51].mean(axis=2, keepdims=True))
    np.testing.assert_allclose(recording.data["7"].get_data(), expected[[0, 2, 3]], atol=1e-12)
    np.testing.assert_allclose(recording.data.times, TIMES)
    trials = find_trials(recording, ())
    metadata = gather_behaviour(recording, trials, None, Settings.of(components=[])).metadata
    assert metadata["trialinfo_2"].tolist() == [0.4, 0.5, 0.6, 0.7]
    assert recording.scales["Pz"] == volts


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ({"data": FIELDTRIP | {"time": cells([TIMES + n for n in range(4)])}}, "differ.*convert"),
        ({"data": FIELDTRIP | {"time": cells([TIMES]), "trial": cells(TRIALS[:1])}}, "no events"),
        ({"one": FIELDTRIP, "two": FIELDTRIP}, "several"),
        ({"erp": {"label": cells(NAMES), "avg": TRIALS[0], "time": TIMES}}, "averages"),
        ({"y": VALUES, "trig": VALUES[0]}, r"\(y.*trig\).*convert"),
    ],
)
def test_other_matlab_files_are_told_what_they_hold(tmp_path, saved, message):
    savemat(tmp_path / "a.mat", saved)
    with pytest.raises(ValueError, match=message):
        read_recording(tmp_path / "a.mat")
