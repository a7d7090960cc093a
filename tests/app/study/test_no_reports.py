"""Skipping the reports of single recordings, and making them later."""

import re

import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.app.analysis._method import Fit
from mne_singletrial.app.report import _document, _page

SKIP = ["--event", 6, "--no-reports"]


def stamps(folder, pattern="s0*"):
    return {file.name: file.stat().st_mtime_ns for file in folder.glob(pattern)}


def links(run):
    return re.findall(r'href="(s0\d\.html)"', (run.folder / "group.html").read_text("utf-8"))


def test_the_group_links_only_to_reports_that_exist_and_a_later_run_makes_the_rest(
    lab, vhdr, track
):
    both = vhdr, lab.brainvision(vhdr.parent, "s02")
    own = stamps(track(vhdr, "--event", 6).folder)
    skipped = track(*both, *SKIP)
    assert stamps(skipped.folder).keys() == {*own, "s02-epo.fif"}
    assert links(skipped) == ["s01.html"]

    full = track(*both, "--event", 6)
    assert (full.status, links(full)) == (0, ["s01.html", "s02.html"])
    assert stamps(full.folder, "s01*") == own
    pd.testing.assert_frame_equal(full.table, skipped.table)


def test_nothing_is_done_for_a_report_that_is_skipped(vhdr, tmp_path, monkeypatch):
    for owner, name in (Fit, "align"), (Fit, "noise_control"), (_page, "build_report"):
        monkeypatch.delattr(owner, name)
    monkeypatch.delattr(_document, "Report")
    table = st.track_study(vhdr, tmp_path / "out", events=6, reports=False, verbose="error")
    assert len(table) == 12
    assert {file.name for file in tmp_path.glob("out/[!.]*")} == {"s01-epo.fif", "trials.csv"}


def test_an_earlier_report_stays_for_as_long_as_it_is_true(vhdr, track):
    folder = track(vhdr, "--event", 6).folder
    report = stamps(folder, "*.html")
    (folder / "s01-epo.fif").unlink()
    assert "Tracking" in track(vhdr, *SKIP).out
    assert stamps(folder, "*.html") == report
    assert "Reusing" in track(vhdr, "--event", 6).out

    assert track(vhdr, *SKIP, "--band", 1, 20).status == 1
    replaced = track(vhdr, *SKIP, "--band", 1, 20, "--overwrite")
    assert (replaced.status, stamps(folder, "*.html")) == (0, {})
    assert "report is" not in replaced.out


@pytest.mark.parametrize("first", [SKIP, SKIP[:2]])
def test_a_page_of_the_users_is_neither_in_the_way_nor_touched(vhdr, track, first):
    page = track(vhdr, *first).folder / "s01.html"
    page.write_text("mine")
    assert "Reusing" in track(vhdr, *SKIP).out
    assert "s01.html (edited" in track(vhdr, "--event", 6).err
    assert page.read_text() == "mine"
