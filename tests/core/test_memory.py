import pytest

from mne_singletrial.core._memory import require_memory


def test_work_beyond_the_machines_memory_is_refused():
    with pytest.raises(ValueError, match="GiB.*Use fewer"):
        require_memory(1e18, "This", "Use fewer.")
