"""EGI's files give microvolts, and each event once."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mne_singletrial.app.io._read import read_recording

VALUES = np.random.default_rng(0).normal(0, 50, (3, 1000)).round()


def write(path, version=4, bits=0, full_scale=0, **events):
    events = {"targ": [100, 101, 102, 600]} | events
    lines = [np.isin(np.arange(1000), samples) for samples in events.values()]
    fields = (version, 2021, 3, 4, 10, 0, 0, 0, 250, 3, 1, bits, full_scale, 1000, len(events))
    kind = {2: ">i2", 6: ">f8"}.get(version, ">f4")
    body = np.vstack([VALUES, *lines]).T.astype(kind).tobytes()
    path.write_bytes(struct.pack(">i6hi5hih", *fields) + "".join(events).encode() + body)
    return path


@pytest.mark.parametrize(
    ("form", "step"), [((4, 0, 0), 1), ((6, 0, 0), 1), ((2, 16, 5000), 5000 / 2**16)]
)
def test_simple_binary_gives_microvolts_and_each_event_once(tmp_path, form, step):
    recording = read_recording(write(tmp_path / "a.RAW", *form))
    np.testing.assert_allclose(recording.data.get_data(), 1e-6 * step * VALUES, rtol=1e-6)
    assert recording.markers[["onset", "label"]].to_numpy().tolist() == [
        [0.4, "targ"],
        [2.4, "targ"],
    ]
    assert recording.data.preload == (step != 1)


def test_a_new_epoch_is_a_pause(tmp_path):
    assert read_recording(write(tmp_path / "a.raw", epoc=[0, 500])).pauses.tolist() == [2]


@pytest.mark.parametrize("form", [{"version": 5}, {"epoc": [0, 500], "tim0": [50, 550]}])
def test_segments_are_to_be_converted(tmp_path, form):
    with pytest.raises(ValueError, match="EGI segments.*convert"):
        read_recording(write(tmp_path / "a.raw", **form))


def test_a_truncated_file_is_said_to_be_so(tmp_path):
    path = write(tmp_path / "a.raw")
    path.write_bytes(path.read_bytes()[:-8000])
    with pytest.raises(ValueError, match="truncated: it holds 2 s of the 4 s"):
        read_recording(path)


@pytest.mark.parametrize("name", ["a.mff", "a.MFF"])
def test_an_mff_gives_each_event_once(tmp_path, name):
    mffpy = pytest.importorskip("mffpy")
    start = datetime(2021, 3, 4, 10, 0, 0, 1000, UTC)
    values = np.tile(VALUES, (11, 1)).astype("f4")
    signal = mffpy.bin_writer.BinWriter(250)
    signal.add_block(values)
    events = [
        {"beginTime": start + timedelta(seconds=s), "duration": 1000, "code": "DIN1"}
        for s in (1, 3)
    ]
    writer = mffpy.Writer(str(tmp_path / "a.mff"))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.addxml("eventTrack", "Events_DIN.xml", name="DIN", trackType="STIM", events=events)
    writer.write()
    path = (tmp_path / "a.mff").rename(tmp_path / name)
    recording = read_recording(path / "signal1.bin")
    np.testing.assert_allclose(recording.data.get_data(), 1e-6 * values, rtol=1e-6)
    assert recording.markers[["onset", "label"]].to_numpy().tolist() == [[1, "DIN1"], [3, "DIN1"]]
    assert path / "signal1.bin" in recording.files


@pytest.mark.parametrize(
    ("segments", "message"),
    [("<seg></seg>" * 2, "segments.*convert"), ("<seg><keyCode>#seg</keyCode></seg>", "averages")],
)
def test_an_mff_that_is_not_continuous_is_refused(tmp_path, segments, message):
    (tmp_path / "a.mff").mkdir()
    (tmp_path / "a.mff" / "categories.xml").write_text(f"<categories>{segments}</categories>")
    with pytest.raises(ValueError, match=message):
        read_recording(tmp_path / "a.mff")
