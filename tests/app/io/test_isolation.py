"""A reader that crashes costs only its own recording."""

import os
import sys

import mne
import pymatreader
import pytest

import mne_singletrial as st
from mne_singletrial.app.io import _isolation
from mne_singletrial.app.io._read import read_recording, source_files

ANT = b"RIFF\0\0\0\0CNT " + bytes(100)


@pytest.fixture
def crashing_antio(tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "antio.py").write_text("import os; os.abort()")
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.delitem(sys.modules, "antio", raising=False)
    (tmp_path / "bad.cnt").write_bytes(ANT)
    return tmp_path / "bad.cnt"


@pytest.fixture
def forking(monkeypatch):
    """A fork takes a test's patches along."""
    monkeypatch.setattr(_isolation, "may_fork", lambda: True)


@pytest.mark.parametrize("may_fork", [True, False])
def test_the_study_goes_on_after_a_crash(crashing_antio, vhdr, track, monkeypatch, may_fork):
    monkeypatch.setattr(_isolation, "may_fork", lambda: may_fork)
    result = track(crashing_antio, vhdr, "--event", 6)
    assert result.status == 1
    assert "bad.cnt crashed" in result.err
    assert "memory" not in result.err
    assert result.table["recording"].tolist() == ["s01"] * 12


def test_python_gets_an_error(crashing_antio, tmp_path):
    with pytest.raises(ValueError, match="bad.cnt crashed"):
        st.track_study(crashing_antio, tmp_path / "out", events="6", verbose=False)


def test_listing_a_recordings_files_survives_a_crash(tmp_path, monkeypatch, forking):
    monkeypatch.setattr(pymatreader, "read_mat", lambda *_, **__: os.abort())
    (tmp_path / "a.set").write_bytes(b"MATLAB 5.0 MAT-file")
    with pytest.raises(ValueError, match="a.set crashed"):
        source_files(tmp_path / "a.set")


def test_a_crash_in_the_midst_of_the_samples_is_met_too(vhdr, tmp_path, monkeypatch, forking):
    raw = mne.io.read_raw(vhdr)
    get_data = raw.get_data
    raw.get_data = lambda start, **more: get_data(start=start, **more) if start else os.abort()
    monkeypatch.setattr(mne.io, "read_raw", lambda _: raw)
    (tmp_path / "a.snirf").write_bytes(b"HDF")
    with pytest.raises(ValueError, match="a.snirf crashed"):
        read_recording(tmp_path / "a.snirf")


def test_a_new_interpreter_gives_the_result_or_the_error(tmp_path, monkeypatch):
    monkeypatch.setattr(_isolation, "may_fork", lambda: False)
    assert _isolation.isolated(os.fspath, tmp_path) == str(tmp_path)
    with pytest.raises(FileNotFoundError):
        _isolation.isolated(os.stat, tmp_path / "none")


def test_readers_in_python_start_no_process(vhdr, monkeypatch):
    monkeypatch.delattr(_isolation, "may_fork")
    assert read_recording(vhdr).files == source_files(vhdr)
