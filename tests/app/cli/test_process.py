"""What the command spares itself in a process of its own."""

import subprocess
import sys

import pytest

from mne_singletrial.app.cli._process import postponing

UNNEEDED = [
    "distributed",
    "formulaic",
    "openpyxl",
    "pooch",
    "pywt",
    "scipy.stats",
    "sklearn.svm",
    "mne_singletrial.app.analysis._group",
    "mne_singletrial.app.report.group",
    "mne_singletrial.detection",
    "mne_singletrial.viz.group",
]


def test_one_recording_needs_none_of_these_heavy_modules(vhdr, tmp_path):
    code = (
        "import sys; from mne_singletrial.app.cli._main import main; status = main(); "
        "print(*sys.modules); sys.exit(status)"
    )
    command = [sys.executable, "-c", code, "track", vhdr, "--event", "6", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = done.stdout.splitlines()[-1].split()
    assert "mne.report" in imported
    assert [name for name in UNNEEDED if name in imported] == []


@pytest.fixture
def slow(tmp_path, monkeypatch):
    (tmp_path / "slow").mkdir()
    (tmp_path / "slow/__init__.py").write_text("size = 3\ndef twice(x): return 2 * x")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    del sys.modules["slow"]


def test_a_postponed_package_is_imported_when_its_function_is_called(slow):
    with postponing("slow", "twice"):
        from slow import twice
    assert "slow" not in sys.modules
    assert twice(x=2) == 4


def test_a_postponed_package_is_imported_as_soon_as_more_is_needed(slow):
    with postponing("slow", "twice"):
        from slow import size
    assert size == sys.modules["slow"].size == 3
