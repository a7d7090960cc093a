"""Neuroscan's files give their samples and events at either width, or are refused."""

import struct

import numpy as np
import pytest

from mne_singletrial.app.io._read import read_recording

NAMES = ("Fz", "Cz", "Pz", "HEOGL")
DIGITS = np.random.default_rng(0).normal(0, 200, (2000, 4)).round()
STIMULI = [(300, 2, 0), (900, 7, 0), (1500, 2, 0)]  # sample, code, keypad


def write(
    path, width=2, *, digits=DIGITS, count=None, events=STIMULI, kind=2, block=1, places=True
):
    """Write 250 Hz, with a step of 0.1 µV from a zero of 5."""
    header = bytearray(900 + 75 * len(NAMES))
    body = digits.reshape(-1, block, 4).swapaxes(1, 2).astype(f"<i{width}").tobytes()
    header[:11] = b"Version 3.0"
    struct.pack_into("<H4xH", header, 370, len(NAMES), 250)
    struct.pack_into("<i", header, 864, len(digits) if count is None else count)
    struct.pack_into("<i4xi", header, 886, len(header) + len(body), block * width * (block > 1))
    for index, name in enumerate(NAMES):
        entry = 900 + 75 * index
        header[entry : entry + len(name)] = name.encode()
        struct.pack_into("<ff", header, entry + 19, places * (1 + index), places * index**2)
        struct.pack_into("<h10xf8xf", header, entry + 47, 5, 10.24, 2)
    table = b""
    for sample, code, keypad in events:
        place = sample + 1 if kind == 3 else len(header) + 4 * width * (sample + 1)
        table += struct.pack("<HBBi", code, 0, keypad, place) + bytes(11 * (kind > 1))
    path.write_bytes(header + body + struct.pack("<Bii", kind, len(table), 0) + table)
    return path


def assert_read(recording):
    np.testing.assert_allclose(recording.data.get_data(), (DIGITS.T - 5) * 1e-7, rtol=1e-6)
    np.testing.assert_allclose(recording.markers["onset"], [1.2, 3.6, 6])
    assert recording.markers["label"].tolist() == ["2", "7", "2"]
    assert recording.data.ch_names == list(NAMES)
    assert recording.data.info["bads"] == []


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("count", [None, 0, -732, 123, 10**6])
def test_the_width_is_found_whatever_the_header_counts(tmp_path, width, count):
    recording = read_recording(write(tmp_path / "a.cnt", width, count=count))
    assert_read(recording)
    assert (f"that of {8 * width}" in " ".join(recording.notes)) == (count is not None)


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("form", [{"kind": 1}, {"kind": 3}, {"block": 40}, {"places": False}])
def test_each_table_of_events_and_order_of_samples_is_read(tmp_path, width, form):
    assert_read(read_recording(write(tmp_path / "A.CNT", width, count=0, **form)))


def test_the_samples_wait_and_the_padding_is_left_out(tmp_path):
    padded = np.vstack([DIGITS, np.zeros((300, 4))])
    recording = read_recording(write(tmp_path / "a.dat", 4, digits=padded, count=2000))
    assert not recording.data.preload
    assert_read(recording)


@pytest.mark.parametrize(
    "form",
    [{"digits": 0 * DIGITS, "count": 0}, {"digits": 3000 * DIGITS, "count": 0}, {"count": 4000}],
)
def test_a_width_that_is_in_doubt_is_refused(tmp_path, form):
    with pytest.raises(ValueError, match="16 or 32 bits.*convert"):
        read_recording(write(tmp_path / "a.cnt", 4, **form))


def test_presses_pauses_and_rejected_blocks_are_told_from_stimuli(tmp_path):
    events = [(250, 2, 1), (500, 0, 0xE0), (750, 0, 0xC0), (1000, 0, 0xD0), (1500, 0, 0xC0)]
    recording = read_recording(write(tmp_path / "a.cnt", events=events))
    assert set(recording.markers["label"][:2]) == {"2", "KeyPad Response 1"}
    assert recording.pauses.tolist() == [2]
    bad = [
        (a["onset"], a["duration"]) for a in recording.data.annotations if "BAD" in a["description"]
    ]
    np.testing.assert_allclose(bad, [(3, 1), (6, 2)], atol=0.005)


@pytest.mark.parametrize("lost", [5, 5000])
def test_a_truncated_file_is_said_to_be_so(tmp_path, lost):
    path = write(tmp_path / "a.cnt")
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(ValueError, match="a.cnt is truncated"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "message"), [("a.eeg", "segments.*convert"), ("a.avg", "averages")]
)
def test_sweeps_and_averages_are_named(tmp_path, name, message):
    content = bytearray(write(tmp_path / name).read_bytes())
    struct.pack_into("<H4xH", content, 362, 8, 250)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_recording(tmp_path / name)
