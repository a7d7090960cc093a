import pytest

from mne_singletrial.core import _memory
from mne_singletrial.core._memory import require_memory


def test_work_beyond_the_machines_memory_is_refused():
    with pytest.raises(ValueError, match="GiB.*Use fewer"):
        require_memory(1e18, "This", "Use fewer.")


def test_a_containers_cap_and_a_process_limit_count(tmp_path, monkeypatch):
    (tmp_path / "unlimited").write_text("max\n")
    (tmp_path / "cap").write_text(f"{2**30}\n")
    monkeypatch.setattr(_memory, "_CAPS", [tmp_path / "unlimited", tmp_path / "cap"])
    with pytest.raises(ValueError, match="allows 1.0 GiB"):
        _memory.require_memory(2**31, "It", "")
    monkeypatch.setattr("resource.getrlimit", lambda _: (2**29, -1))
    with pytest.raises(ValueError, match="allows 0.5 GiB"):
        _memory.require_memory(2**30, "It", "")
