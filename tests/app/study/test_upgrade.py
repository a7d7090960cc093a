"""A folder of release 0.1 can be read, and is neither reused nor replaced unasked.

``release_0_1`` holds the records that 0.1 wrote for two simulated recordings, less their images.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

from mne_singletrial.app._settings import Settings
from mne_singletrial.app.analysis._group import GroupAnalysis
from mne_singletrial.app.report.group._page import write_group_report
from mne_singletrial.app.study import _job
from mne_singletrial.app.study._store import STUDY, Store

NAMES = ("s01", "s02")


@pytest.fixture
def old(tmp_path, monkeypatch):
    """The records in a folder, with stand-ins for the files that they describe."""
    monkeypatch.setattr(_job, "__version__", "0.2.0")
    store = Store(tmp_path / "out")
    for name in NAMES:
        record = json.loads((Path(__file__).parent / "release_0_1" / f"{name}.json").read_text())
        with store.publishing(f"{name}.json", record) as stage:
            for file in record["files"]:
                (stage / file).write_text("of 0.1")
    with store.publishing(STUDY, {"recordings": {name: f"{name}.fif" for name in NAMES}}) as stage:
        (stage / "trials.csv").write_text("recording,condition,flag\n")
        (stage / "group.html").write_text("of 0.1")
    return store


@pytest.fixture
def command(lab, tmp_path):
    for name in NAMES:
        lab.raw.save(tmp_path / f"{name}.fif", verbose="error")
    return [*(tmp_path / f"{name}.fif" for name in NAMES), "--event", "target"]


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_records_of_0_1_still_make_a_whole_group_report(old, tmp_path):
    records = {name: old.read(f"{name}.json") for name in NAMES}
    table = pd.concat([pd.DataFrame(r["table"]) for r in records.values()], ignore_index=True)
    group = GroupAnalysis(table, records)
    write_group_report(tmp_path / "group.html", group, [], Settings.of(components=[]))
    page = (tmp_path / "group.html").read_text(encoding="utf-8")
    assert len(table) == 16
    assert f"peaks on average at {table['latency_ms'][:8].mean():.0f} ms" in page
    assert "cannot be told from noise in s02" in page
    assert "Mean amplitude" not in page


def test_a_study_of_0_1_is_refused_untouched_and_overwrite_upgrades_it(old, command, track):
    before = contents(old.folder)
    refused = track(*command, method=None)
    assert (refused.status, contents(old.folder)) == (1, before)
    assert "s01 (the version changed from 0.1.0 to 0.2.0)" in refused.err
    assert "--overwrite" in refused.err

    upgraded = track(*command, "--overwrite", method=None)
    assert upgraded.status == 0
    assert "Reusing" not in upgraded.out
    assert upgraded.table["mean_amplitude"].notna().sum() == 24
    assert not set(contents(old.folder).items()) & set(before.items())
    assert "Reusing the finished results of s01, s02" in track(*command, method=None).out


def test_a_table_of_0_1_is_kept_though_its_reports_were_deleted(old, command, track):
    for file in old.folder.glob("s0*"):
        file.unlink()
    before = contents(old.folder)
    assert (track(*command, method=None).status, contents(old.folder)) == (1, before)
