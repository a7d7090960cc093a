import io
import threading
import uuid
from contextlib import contextmanager

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_singletrial import StreamDetector
from mne_singletrial.app.cli._main import main
from mne_singletrial.simulation import simulate_oddball

CHANNELS = ["Fz", "Cz", "Pz"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for seed, name in enumerate(["train", "test"]):
        raw, _ = simulate_oddball(
            40, 10, amplitude=80e-6, ch_names=CHANNELS, sfreq=100, random_state=seed
        )
        raw.crop(0.5).save(folder / f"{name}_raw.fif", fmt="double")
    return folder / "train_raw.fif", folder / "test_raw.fif"


@pytest.fixture(scope="module")
def expected(files):
    """The onsets that the library finds in the second file."""
    train, test = map(mne.io.read_raw, files)
    stream = StreamDetector().fit(train, "target")
    return np.array([found.onset for found in stream.push(test.get_data())])


@pytest.fixture
def detect(files, capsys):
    def run(*flags, event="target"):
        capsys.readouterr()
        status = main(["detect", str(files[0]), "--event", event, *map(str, flags)])
        out, err = capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


@pytest.fixture
def amplifier(lsl, files):
    """A stream that sends the second file's ``samples`` at once, when someone listens."""

    @contextmanager
    def serve(samples=slice(0), names=CHANNELS, unit="microvolts", sfreq=100, edit=None):
        data = 1e6 * mne.io.read_raw(files[1]).get_data().T
        stamps = lsl.local_clock() + np.arange(len(data)) / 100
        info = lsl.StreamInfo(uuid.uuid4().hex, "eeg", len(names or CHANNELS), sfreq, "float64", "")
        if names:
            info.set_channel_names(names)
        if unit:
            info.set_channel_units(unit)
        outlets, done = [lsl.StreamOutlet(info)], threading.Event()

        def send():
            while not outlets[0].has_consumers:
                if done.wait(0.02):
                    return
            if len(sent := data[samples]):
                outlets[0].push_chunk(
                    np.array(edit(sent) if edit else sent, order="C"), stamps[samples]
                )

        thread = threading.Thread(target=send)
        thread.start()
        try:
            yield info.name, stamps[0]
        finally:
            done.set()
            thread.join()
            outlets.clear()

    return serve


@pytest.mark.parametrize("method", ["p300", "kalman-svm"])
def test_a_file_gives_a_table_of_its_targets(detect, files, tmp_path, method):
    out = tmp_path / "found.csv"
    status, table, err = detect("--input", files[1], "--out", out, "--method", method)
    raw = mne.io.read_raw(files[1])
    targets = (mne.events_from_annotations(raw, {"target": 1})[0][:, 0] - raw.first_samp) / 100
    hits = np.sum(np.abs(table.onset.to_numpy()[:, None] - targets).min(axis=0) <= 0.3)
    assert status == 0
    assert hits >= 35
    assert f"{hits} of 40 targets found" in err
    pd.testing.assert_frame_equal(pd.read_csv(out), table)


def test_a_result_is_replaced_only_on_request(detect, files, expected, tmp_path):
    out = tmp_path / "found.csv"
    out.write_text("mine")
    status, _, err = detect("--input", files[1], "--out", out)
    assert (status, out.read_text()) == (1, "mine")
    assert "--overwrite" in err
    assert detect("--input", files[1], "--out", out, "--overwrite")[0] == 0
    assert_allclose(pd.read_csv(out).onset, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "event", "message"),
    [
        ([], "oddball", "There is no event 'oddball'"),
        (["--channel", "Oz"], "target", "There is no channel 'Oz'"),
        (["--false-alarm-rate", "5"], "target", "above 0 and below 1"),
        (["--out", "found.fif"], "target", "must name a .csv"),
        (["--duration", "5"], "target", "go with --stream"),
    ],
)
def test_a_mistake_gets_a_message_and_a_status(detect, files, flags, event, message):
    status, table, err = detect("--input", files[1], *flags, event=event)
    assert (status, table) == (1, None)
    assert message in err


def test_it_finds_the_targets_that_mne_lsls_player_plays(detect, files):
    from mne_lsl.player import PlayerLSL

    # The same 1.5 s around one target, over and over: detections must recur with that period.
    raw = mne.io.read_raw(files[1])
    onset = mne.events_from_annotations(raw, {"target": 1})[0][1, 0] - raw.first_samp
    once = raw.get_data(start=onset - 30, stop=onset + 120)
    once -= np.linspace(once[:, 0], once[:, -1], 150).T
    loop = mne.io.RawArray(np.tile(once, 200), raw.info)
    name = uuid.uuid4().hex
    with PlayerLSL(loop, name=name, annotations=False):
        status, table, _ = detect("--stream", name, "--duration", 6, "--timeout", 30)
    assert status == 0
    onsets = table.onset[table.score > 0.7 * table.score.max()]  # a false alarm would recur too
    assert len(onsets) >= 3
    assert_allclose(np.diff(onsets)[-2:], 1.5, atol=0.06)


def test_a_stream_in_microvolts_with_other_spellings_gives_the_files_detections(
    detect, amplifier, expected
):
    names = ["PZ", "Trigger", "EEG Cz-Ref", "fz"]
    with amplifier(slice(3000), names, edit=lambda x: x[:, [2, 0, 1, 0]]) as (name, first):
        status, table, err = detect("--stream", name, "--duration", 30, "--timeout", 30)
    assert status == 0
    assert "warning" not in err
    assert_allclose(table.onset[table.onset < 29], expected[expected < 29], atol=0.02)
    assert_allclose(table.timestamp - first, table.onset, atol=0.05)


@pytest.mark.parametrize("loss", ["dropped", "NaN"])
def test_lost_samples_are_reported_and_later_onsets_stay_true(detect, amplifier, expected, loss):
    def blank(data):
        data[1000:1100] = np.nan
        return data

    sent = (np.r_[:1000, 1100:3100],) if loss == "dropped" else (slice(3000),)
    with amplifier(*sent, edit=blank if loss == "NaN" else None) as (name, _):
        status, table, err = detect("--stream", name, "--duration", 30, "--timeout", 30)
    assert status == 0
    assert "dropped about" in err
    late = expected[(expected > 15) & (expected < 29)]
    assert_allclose(table.onset[table.onset.between(15, 29)], late, atol=0.03)


def test_a_stream_that_stalls_is_reported_and_its_detections_kept(
    detect, amplifier, expected, tmp_path
):
    with amplifier(slice(1500)) as (name, _):
        status, _, err = detect("--stream", name, "--timeout", 4, "--out", tmp_path / "live.csv")
    assert status == 1
    assert "has stalled" in err
    assert_allclose(pd.read_csv(tmp_path / "live.csv").onset[:3], expected[:3], atol=0.02)


def test_a_stream_whose_program_ends_is_reported(detect, crashing_stream):
    status, _, err = detect("--stream", crashing_stream, "--timeout", 60)
    assert status == 1
    assert "has closed" in err


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        ({"names": ["TP9", "Cz", "Pz"]}, "Fz were there in training and are missing among TP9"),
        ({"names": None, "unit": None}, "does not name its 3 channels"),
        ({"sfreq": 250}, "sampled at 250 Hz"),
        ({"sfreq": 0}, "holds markers"),
        ({"unit": None}, "Give the unit"),
    ],
)
def test_an_unsuitable_stream_is_named_and_leaves_no_file(
    detect, amplifier, tmp_path, stream, message
):
    with amplifier(**stream) as (name, _):
        status, _, err = detect("--stream", name, "--timeout", 30, "--out", tmp_path / "live.csv")
    assert status == 1
    assert message in err
    assert not list(tmp_path.iterdir())


def test_a_stream_that_is_not_there_is_reported(detect):
    status, _, err = detect("--stream", "absent", "--timeout", 0.5)
    assert status == 1
    assert "No stream named 'absent'" in err
