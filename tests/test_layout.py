"""What `lint-imports` cannot see of the layout."""

import ast
from collections import Counter
from pathlib import Path

import mne_singletrial as st

SOURCES = list(Path(st.__file__).parent.rglob("*.py"))


def test_no_two_classes_share_a_name():
    nodes = (node for file in SOURCES for node in ast.parse(file.read_bytes()).body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert "ComponentTracker" in counts
    assert [name for name, count in counts.items() if count > 1] == []
