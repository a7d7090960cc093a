"""A headset's table gives its samples, rate, markers and gaps, or is refused."""

import numpy as np
import pandas as pd
import pytest

from mne_singletrial.app.io._read import read_recording

N = 5000
ROWS = np.arange(N)
VALUES = np.random.default_rng(0).normal(0, 20, (2, N)).round(3)
MARKED = np.arange(200, N, 400)
MARKER = np.where(np.isin(ROWS, MARKED), 2, 0)


def write(folder, times=ROWS / 250, *, title="timestamps", keep=ROWS, top="", more=None, **form):
    columns = {title: times, "TP9": VALUES[0], "AF7": VALUES[1], "Right AUX": 1.5, "Marker": MARKER}
    table = pd.DataFrame(columns | (more or {})).dropna(axis="columns", how="all").iloc[keep]
    encoding = form.pop("encoding", "utf-8")
    (folder / "a.csv").write_text(top + table.to_csv(index=False, **form), encoding)
    return folder / "a.csv"


def assert_read(recording, keep=ROWS, sfreq=250, pauses=(), label="2"):
    np.testing.assert_allclose(recording.data.get_data(), 1e-6 * VALUES[:, keep])
    assert recording.data.info["sfreq"] == sfreq
    np.testing.assert_allclose(recording.markers["onset"] * sfreq, np.flatnonzero(MARKER[keep]))
    assert set(recording.markers["label"]) == {label}
    np.testing.assert_allclose(recording.pauses * sfreq, pauses)


def stamps(kind, sfreq=250, seed=1):
    rng, even = np.random.default_rng(seed), ROWS / sfreq
    arrivals = (ROWS // 12 + 1) * 12 / sfreq + rng.exponential(0.004, N)[ROWS // 12]
    return (
        1.6e9
        + {
            "rounded": even.round(3),
            "jittered": even + rng.normal(0, 0.001, N),
            "bursts": arrivals,
            "spread bursts": arrivals + ROWS % 12 * 1e-5,
            "backdated": arrivals + ROWS % 12 / sfreq,
        }[kind]
    )


KINDS = ["rounded", "jittered", "bursts", "spread bursts", "backdated"]


@pytest.mark.parametrize("sfreq", [128, 256, 500])
@pytest.mark.parametrize("kind", KINDS)
def test_uneven_times_move_no_marker_and_make_no_pause(tmp_path, kind, sfreq):
    assert_read(read_recording(write(tmp_path, stamps(kind, sfreq))), sfreq=sfreq)


@pytest.mark.parametrize("kind", KINDS)
def test_lost_samples_are_pauses(tmp_path, kind):
    keep = np.r_[:1200, 1260:3000, 3600:N]
    assert_read(read_recording(write(tmp_path, stamps(kind), keep=keep)), keep, pauses=[1200, 2940])


def test_one_lost_sample_shows_in_even_times_or_in_a_counter(tmp_path):
    keep = np.delete(ROWS, 700)
    assert_read(read_recording(write(tmp_path, stamps("rounded"), keep=keep)), keep, pauses=[700])
    counted = write(tmp_path, stamps("bursts"), keep=keep, more={"Sample Index": ROWS % 256})
    assert_read(read_recording(counted), keep, pauses=[700])


def test_a_clock_that_begins_again_is_a_pause(tmp_path):
    assert_read(read_recording(write(tmp_path, ROWS % 3000 / 250)), pauses=[3000])


@pytest.mark.parametrize(
    "form",
    [
        {"times": 4 * ROWS},
        {"times": 4 * ROWS, "title": "Time (ms)"},
        {"times": 1.6e15 + 4000 * ROWS},
        {"times": pd.Timestamp("2024-01-01 23:59:55") + pd.to_timedelta(4 * ROWS, "ms")},
        {"times": np.nan, "top": "# Sampling rate: 250 Hz\n"},
        {"times": ROWS, "top": "# Sampling rate: 250 Hz\n"},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "encoding": "utf-16"},
        {"sep": " "},
        {"more": {"Marker": np.convolve(MARKER, np.ones(30))[:N]}},
        {"more": {"Marker": np.where(MARKER, 2, np.nan)}},
    ],
)
def test_each_way_to_write_the_table_gives_the_same(tmp_path, form):
    assert_read(read_recording(write(tmp_path, **form)))


def test_markers_may_be_words_and_the_notes_say_what_was_assumed(tmp_path):
    recording = read_recording(write(tmp_path, more={"Marker": np.where(MARKER, "rare", "")}))
    assert_read(recording, label="rare")
    for words in ("microvolts", "250 Hz", "left out: Right AUX"):
        assert words in " ".join(recording.notes)


def test_a_unit_in_a_title_is_followed(tmp_path):
    path = write(tmp_path, more={"TP9": np.nan, "AF7": np.nan, "Cz (mV)": VALUES[0] / 1000})
    recording = read_recording(path)
    np.testing.assert_allclose(recording.data.get_data()[0], 1e-6 * VALUES[0])
    assert recording.scales == {"Cz": 1e-3}


def test_openbci_and_emotiv_keep_only_their_electrodes(tmp_path):
    rows = np.column_stack([ROWS % 256, *VALUES, ROWS % 3, ROWS % 2, stamps("bursts"), MARKER])
    for names, top in (
        (
            ["EXG Channel 0", "EXG Channel 1"],
            "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\nSample Index, "
            "EXG Channel 0, EXG Channel 1, Other, Other, Timestamp, Marker Channel",
        ),
        (
            ["AF3", "T7"],
            "title:a, start timestamp:1600000000.0, sampling rate:eeg_250;mot_64, samples:5000\n"
            "EEG.Counter,EEG.AF3,EEG.T7,CQ.AF3,MarkerIndex,Timestamp,MarkerValueInt",
        ),
    ):
        np.savetxt(tmp_path / "a.txt", rows, "%.4f", ", ", header=top, comments="")
        recording = read_recording(tmp_path / "a.txt")
        assert_read(recording)
        assert recording.data.ch_names == names


def test_a_marker_on_a_row_of_its_own_and_a_last_row_cut_short_cost_nothing(tmp_path):
    lines = write(tmp_path, more={"Marker": ""}).read_text().splitlines()
    for row in MARKED[::-1]:
        lines.insert(row + 1, f"{row / 250},,,,2")
    (tmp_path / "a.csv").write_text("\n".join([*lines, "20.0,1"]))
    assert_read(read_recording(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"times": np.nan}, "neither a column of times nor a sampling rate"),
        ({"times": ROWS}, "samples or milliseconds"),
        ({"times": 1.6e9 + ROWS / 10}, "EEG's rate"),
        ({"times": 1.6e9 + ROWS // 250}, "too rough"),
        ({"times": np.zeros(N)}, "EEG's rate"),
        ({"top": "%Sample Rate = 200 Hz\n"}, "states 200 Hz, but its times give 250"),
        ({"keep": ROWS[ROWS % 100 > 2]}, "too uneven"),
        ({"times": ROWS % 250 / 250}, "times"),
        ({"more": {"Marker": np.nan}}, "no column of markers"),
        ({"more": {"Marker": VALUES[0]}}, "a signal, and no markers"),
        ({"more": {"TP9": "left"}}, "'left' in its column 'TP9'"),
        ({"header": False}, "no columns that are named for electrodes"),
        ({"decimal": ",", "quoting": 3, "escapechar": " "}, "more values than it has titles"),
    ],
)
def test_a_table_that_leaves_doubt_is_to_be_converted(tmp_path, form, message):
    with pytest.raises(ValueError, match=f"a.csv .*{message}.*convert"):
        read_recording(write(tmp_path, **form))


@pytest.mark.parametrize("name", ["log.csv", "log.txt", "log.xlsx"])
def test_a_behavioural_log_is_sent_to_metadata(tmp_path, name):
    (tmp_path / name).write_text("time,stimulus,rt\n" + "1.5,face,0.4\n" * 200)
    with pytest.raises(ValueError, match="behavioural log, give it to --metadata"):
        read_recording(tmp_path / name)


def test_the_muse_recordings_are_read_row_for_row(data_dir):
    paths = sorted((data_dir / "muse").glob("*.csv"))
    assert len(paths) == 6
    for path in paths:
        rows, recording = np.loadtxt(path, delimiter=",", skiprows=1), read_recording(path)
        np.testing.assert_allclose(recording.data.get_data(), 1e-6 * rows[:, 1:5].T)
        np.testing.assert_allclose(256 * recording.markers["onset"], np.flatnonzero(rows[:, 6]))
        assert len(recording.pauses) == 0
