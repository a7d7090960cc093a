import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import mne
import numpy as np
import pandas as pd
import pytest

from mne_singletrial import datasets
from mne_singletrial.datasets import _download


@pytest.fixture
def server(data_dir, tmp_path, monkeypatch):
    """The recordings, served on loopback in place of their host; the user's folder is empty."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.asked.append(self.path)
            if httpd.fault == "missing":
                self.send_error(404)
                return
            content = next(data_dir.glob(f"**/{self.path.rsplit('/', 1)[1]}")).read_bytes()
            self.send_response(200)
            self.end_headers()
            self.wfile.write(content[:-1] if httpd.fault == "truncated" else content)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.asked, httpd.fault = [], None
        monkeypatch.setattr(_download, "_HOST", f"http://127.0.0.1:{httpd.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("MNE_SINGLETRIAL_DATA", str(tmp_path / "data"))
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield httpd
        httpd.shutdown()
        thread.join()


@pytest.fixture
def local(server, data_dir, monkeypatch):
    monkeypatch.setenv("MNE_SINGLETRIAL_DATA", str(data_dir))
    yield
    assert not server.asked


def test_every_file_is_downloaded_once_from_a_pinned_commit(server, data_dir, tmp_path):
    for _ in range(2):
        datasets.fetch_eeglab()
        datasets.fetch_muse()
        for name in datasets.THOUGHT_DIGITS:
            datasets.fetch_guess_the_number(name)
    files = list((tmp_path / "data").glob("*/*"))
    assert len(files) == len(server.asked) == 3 + 6 + 7 * 3
    for file in files:
        assert file.read_bytes() == (data_dir / file.parent.name / file.name).read_bytes()
    assert all(re.match(r"/[^/]+/[^/]+/[0-9a-f]{40}/", path) for path in server.asked)
    assert any(path.endswith("/data/numbers/DoD/Dod_2015_07.eeg") for path in server.asked)


@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [("truncated", ValueError, "SHA256"), ("missing", OSError, "MNE_SINGLETRIAL_DATA")],
)
def test_a_failed_download_leaves_no_file(server, tmp_path, fault, error, message):
    server.fault = fault
    with pytest.raises(error, match=message):
        datasets.fetch_eeglab()
    assert not list((tmp_path / "data").glob("*/*"))


def test_a_changed_file_is_neither_used_nor_overwritten(server):
    header = datasets.fetch_guess_the_number("DoD_2015_02")
    header.write_text("my notes")
    with pytest.raises(ValueError, match="differs from the published file"):
        datasets.fetch_guess_the_number("DoD_2015_02")
    assert header.read_text() == "my notes"


def test_a_full_folder_may_be_read_only(server, tmp_path):
    path = datasets.fetch_eeglab()
    folders = [path.parent, path.parent.parent]
    changed = [folder.stat().st_mtime_ns for folder in folders]
    for folder in folders:
        folder.chmod(0o555)
    try:
        assert datasets.fetch_eeglab() == tmp_path / "data" / "eeglab" / "eeglab_data.set"
        assert [folder.stat().st_mtime_ns for folder in folders] == changed
    finally:
        for folder in folders:
            folder.chmod(0o755)


def test_an_unknown_recording_gets_the_list(local):
    with pytest.raises(ValueError, match="DoD_2015_02"):
        datasets.load_guess_the_number("dod")


def test_the_eeglab_recording_has_names_types_and_positions(local):
    raw = datasets.load_eeglab()
    assert raw.copy().pick("eog").ch_names == ["EOG1", "EOG2"]
    assert raw.annotations.count() == {"rt": 74, "square": 80}
    positions = raw.get_montage().get_positions()["ch_pos"]
    assert positions["Fz"][1] > 0 > positions["Pz"][1]
    assert positions["C4"][0] > 0 > positions["C3"][0]


def test_the_eeglab_targets_have_a_p300_and_reaction_times(local):
    epochs = datasets.load_eeglab_targets()
    _, latency, amplitude = epochs.average("Pz").get_peak(mode="pos", return_amplitude=True)
    assert (len(epochs), len(epochs.ch_names), epochs.metadata["rt"].count()) == (80, 30, 74)
    assert latency == pytest.approx(0.42, abs=0.04)
    assert amplitude == pytest.approx(30e-6, rel=0.15)


@pytest.mark.parametrize(
    ("name", "digit", "n_trials"),
    [
        ("DoD_2015_02", 6, 16),
        ("DoD_2015_04", 7, 18),
        ("Horazdovice20141204_022", 5, 16),
        ("SPSD_3_2_2015_01", 8, 24),
        ("Stankov_26_1_2015_12", 5, 27),
        ("Tachov_26_3_2015_08", 7, 8),
    ],
)
def test_the_thought_digit_names_the_recorder_s_own_markers(local, name, digit, n_trials):
    raw = datasets.load_guess_the_number(name)
    ours, _ = mne.events_from_annotations(raw, {str(datasets.THOUGHT_DIGITS[name]): digit})
    recorded, _ = mne.events_from_annotations(
        mne.io.read_raw(datasets.fetch_guess_the_number(name), verbose="error")
    )
    np.testing.assert_array_equal(ours, recorded[recorded[:, 2] == digit])
    assert len(ours) == n_trials


def test_a_child_s_eye_channel_is_not_eeg(local):
    raw = datasets.load_guess_the_number("Tachov_26_3_2015_08")
    assert raw.get_channel_types() == ["eeg", "eeg", "eeg", "eog"]


def test_the_muse_runs_keep_their_markers_when_joined(local):
    table = np.vstack([np.loadtxt(csv, delimiter=",", skiprows=1) for csv in datasets.fetch_muse()])
    raw = datasets.load_muse()
    events, _ = mne.events_from_annotations(raw, {"standard": 1, "target": 2})
    np.testing.assert_array_equal(events[:, 0], np.flatnonzero(table[:, -1]))
    np.testing.assert_array_equal(events[:, 2], table[events[:, 0], -1])
    np.testing.assert_allclose(raw.get_data(units="uV").T, table[:, 1:5])


def test_erp_core_is_downloaded_from_its_two_sources(server, data_dir, tmp_path):
    for path in datasets.fetch_erp_core("N400"):
        assert path.read_bytes() == (data_dir / path.relative_to(tmp_path / "data")).read_bytes()
    assert len(server.asked) == 22
    assert server.asked[0].endswith(
        "/data/ERPCORE/N400/Validation%20and%20Test%20Datasets/erpcore_N400_test.csv"
    )
    assert re.fullmatch(
        r"/nemarDatasets/nm000132/[0-9a-f]{40}/sub-040/eeg/sub-040_task-N400_events.tsv",
        server.asked[-1],
    )


def test_an_unknown_task_gets_the_list(local):
    with pytest.raises(ValueError, match="'N170', 'N400'"):
        datasets.load_erp_core("P3")


@pytest.mark.parametrize(
    ("task", "condition", "codes"),
    [("N170", "face", range(1, 41)), ("N400", "related", [211, 212])],
)
def test_every_erp_core_trial_is_paired_with_its_own_event(local, data_dir, task, condition, codes):
    people = datasets.load_erp_core(task)
    assert len(people) == 20
    for name, epochs in people.items():
        log = pd.read_csv(data_dir / f"erp_core/events/{name}_task-{task}_events.tsv", sep="\t")
        at = np.abs(log["onset"].to_numpy() - epochs.events[:, :1] / 128).argmin(axis=1)
        shown = log["value"].iloc[at].astype(int)
        is_condition = epochs.events[:, 2] == epochs.event_id[condition]
        np.testing.assert_array_equal(is_condition, shown.isin(codes))
        delay = np.diff(log["sample"])[at] / 1024
        np.testing.assert_allclose(epochs.metadata["rt"], delay - 0.026, atol=1e-3)
        if task == "N170":
            np.testing.assert_array_equal(epochs.metadata["item"], shown)
    assert task == "N400" or len(people["sub-016"]["face"]) == 2


@pytest.mark.parametrize(
    ("task", "lower", "higher", "window"),
    [("N170", "face", "car", (0.11, 0.15)), ("N400", "unrelated", "related", (0.3, 0.5))],
)
def test_erp_core_shows_its_textbook_effects(local, task, lower, higher, window):
    effects = [
        epochs[higher].get_data(None, None, "uV", *window).mean()
        - epochs[lower].get_data(None, None, "uV", *window).mean()
        for epochs in datasets.load_erp_core(task).values()
    ]
    assert 2 < np.mean(effects) < 10
    assert np.sum(np.greater(effects, 0)) >= 16
