"""A job parses its recording's header once, and lists the files that stored results rest on."""

from unittest import mock

import mne
import pytest

from mne_singletrial.app.io import _brainvision, _eeglab
from mne_singletrial.app.io._read import read_recording, source_files

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def test_a_job_parses_a_brainvision_header_and_its_markers_once(vhdr, track):
    with mock.patch.object(_brainvision, "_lines", wraps=_brainvision._lines) as lines:
        assert track(vhdr, "--event", 6).status == 0
    assert [call.args[0].name for call in lines.call_args_list] == ["s01.vhdr", "s01.vmrk"]


@pytest.mark.parametrize("epoched", [False, True])
def test_a_job_parses_an_eeglab_header_once_besides_mne(lab, clean, tmp_path, track, epoched):
    path = tmp_path / "s01.set"
    (clean.epochs.copy().set_annotations(None) if epoched else lab.raw).export(path)
    with mock.patch.object(_eeglab, "pymatreader", wraps=_eeglab.pymatreader) as ours:
        assert track(path, "--event", 6 if epoched else "target").status == 0
    assert ours.read_mat.call_count == 1


def test_the_files_are_listed_without_opening_the_samples(vhdr):
    expected = [vhdr, vhdr.with_suffix(".eeg"), vhdr.with_suffix(".vmrk")]
    assert read_recording(vhdr).files == expected
    with mock.patch.object(mne.io, "read_raw_brainvision", side_effect=AssertionError):
        assert source_files(vhdr) == expected


@pytest.mark.parametrize(
    ("own", "others"),
    [
        (["a.edf"], ["a.txt"]),
        (["a.gdf"], ["a.txt"]),
        (["a.fif", "a-1.fif", "a-2.fif"], ["a.txt", "ab.fif"]),
        (["a_split-01_meg.fif", "a_split-02_meg.fif"], ["b_split-02_meg.fif"]),
        (["a.cnt", "a.evt", "a.trg"], ["a.csv", "a.html", "b.evt"]),
        (["a.ds/a.meg4", "a.ds/hz.ds/hz.res4"], ["a.txt"]),
    ],
)
def test_each_format_lists_its_own_files_in_a_fixed_order(tmp_path, own, others):
    for name in own + others:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert source_files(tmp_path / own[0].partition("/")[0]) == [tmp_path / name for name in own]
