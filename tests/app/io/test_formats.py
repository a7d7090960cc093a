"""A file finds its reader or is told what to do, and a job lists the files that it rests on."""

import gzip
import re
import sys
from unittest import mock

import edfio
import mne
import numpy as np
import pytest

from mne_singletrial.app.io import _brainvision, _edf, _eeglab
from mne_singletrial.app.io._formats import choose_reader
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


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.rec", "a.EDF", "a.dat", "a"])
@pytest.mark.parametrize(("ending", "reader"), [(".edf", _edf.EDF), (".bdf", _edf.BDF)])
def test_edf_and_bdf_are_told_apart_by_their_headers(tmp_path, name, ending, reader):
    kind = edfio.Edf if ending == ".edf" else edfio.Bdf
    signal = edfio.EdfSignal if ending == ".edf" else edfio.BdfSignal
    kind([signal(np.arange(100.0), 100)]).write(tmp_path / name)
    assert choose_reader(tmp_path / name) is reader


@pytest.mark.parametrize(
    ("saved", "name"),
    [
        ("a_raw.fif", "a.eeg"),
        ("a_raw.fif", "A.FIF"),
        ("a_raw.fif.gz", "b.fif.gz"),
        ("a.set", "a.mat"),
        ("a.set", "A.SET"),
    ],
)
def test_fif_and_eeglab_are_read_under_other_endings(lab, tmp_path, saved, name):
    (lab.raw.export if saved == "a.set" else lab.raw.save)(tmp_path / saved)
    recording = read_recording((tmp_path / saved).rename(tmp_path / name))
    np.testing.assert_allclose(recording.data.get_data(), lab.raw.get_data(), atol=1e-10)
    assert (recording.markers["label"] == "target").sum() == 12


NOISE = bytes(range(256)) * 30
ENDINGS = (
    ".ahdr .amrk .asc .bdf .bin .cdt .cdt.dpa .cef .cnt .con .csv .dap .dat .data .edf .eeg .fdt "
    ".fif .fif.gz .gdf .hdr .lay .mat .nedf .ns3 .unknown .raw .rs3 .set .snirf .sqd .txt"
    " .vhdr .vmrk"
)


@pytest.mark.parametrize("ending", ENDINGS.split())
def test_no_ending_gets_advice_for_programmers_or_a_guess_of_damage(tmp_path, ending):
    (tmp_path / f"a{ending}").write_bytes(NOISE)
    with pytest.raises(ValueError, match=f"a{ending}") as raised:
        read_recording(tmp_path / f"a{ending}")
    message = str(raised.value).replace(str(tmp_path), "")
    assert not re.search(r"damaged|mne\.|read_raw|\w=|function|\n", message)
    assert re.search("convert|missing|pip install|not a BrainVision header", message)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xdf", b"XDF:", "XDF.*convert"),
        ("a.eeg", b"XDF:", "XDF.*convert"),
        ("a.mff", b"PK\x03\x04", "archive. Unpack"),
        ("a.edf.gz", gzip.compress(NOISE), "archive. Unpack"),
        ("a.erp", b"MATLAB 5.0 MAT-file", "averages, not single trials"),
        ("a.TRC", NOISE, "Micromed.*convert"),
        ("a.bdf", b"version https://git-lfs.github.com/spec/v1", "has not been downloaded"),
        ("a.edf", b"", "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_read_is_told_what_it_is(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name} .*{message}"):
        read_recording(tmp_path / name)


def test_mnes_averages_are_said_to_be_so(clean, tmp_path):
    clean.epochs.average().save(tmp_path / "a-ave.fif")
    with pytest.raises(ValueError, match="a-ave.fif holds averages"):
        read_recording(tmp_path / "a-ave.fif")


@pytest.mark.parametrize(
    ("package", "files"), [("antio", ["a.cnt"]), ("curryreader", ["a.cdt", "a.cdt.dpa"])]
)
def test_a_missing_package_is_named(tmp_path, monkeypatch, package, files):
    (tmp_path / f"{package}.py").write_text("raise ImportError")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, package, raising=False)
    contents = {"a.cnt": b"RF64" + bytes(8) + b"CNT ", "a.cdt": NOISE}
    for name in files:
        (tmp_path / name).write_bytes(
            contents.get(name, b"SampleTimeUsec = 1000\nSampleFreqHz = 1000")
        )
    with pytest.raises(
        ValueError, match=f"{files[0]} needs the package .*: pip install {package}$"
    ):
        read_recording(tmp_path / files[0])
