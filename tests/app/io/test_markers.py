"""Each event gives one trial, and each break in a recording is a pause."""

import mne
import numpy as np
import pytest
from pytest import approx

from mne_singletrial.app.io._read import read_recording


@pytest.mark.parametrize("shift", [0, 0.003, 0.032])
def test_an_annotation_made_from_a_trigger_replaces_it(lab, bench, shift):
    on = bench.ONSETS
    path = bench.save(bench.raw(times=on + shift, trigger=bench.pulses(on, 2)))
    assert lab.prepare(path, "2").ledger["onset"].tolist() == approx(on + shift, abs=1e-5)


def test_triggers_that_lack_their_annotation_are_remarked_on(lab, bench):
    on = bench.ONSETS
    result = lab.prepare(bench.save(bench.raw(times=on[5:], trigger=bench.pulses(on, 2))), "2")
    assert len(result.ledger) == 20
    assert "an annotation (15) and a trigger (20)" in result.notes
    assert len(lab.prepare(bench.folder / "s.fif", "2", ignore="Status").ledger) == 15


def test_a_ports_step_in_a_marker_file_is_no_trial_unless_it_always_comes(lab, bench):
    on = bench.ONSETS
    markers = [*zip(on, ["S1", "S3"] * 10, strict=True), *((t - 0.004, "S1") for t in on[1::4])]
    result = lab.prepare(bench.save(bench.raw(markers=markers)), ["1", "3"])
    assert result.ledger["onset"].tolist() == approx(on, abs=1e-5)
    markers = [*((t, "S1") for t in on), *((t + 0.004, "S3") for t in on)]
    assert len(lab.prepare(bench.save(bench.raw(markers=markers), "b.fif"), "1").ledger) == 20


@pytest.mark.parametrize("name", ["MARKER", "Trig", "Event 1"])
def test_a_headsets_marker_channel_gives_events_and_its_sensors_are_no_eeg(lab, bench, name):
    raw = bench.raw({"COUNTER": 0, "Pz": 1, "GYROX": 0, name: 0}, [])
    raw[0] = 1e-6 * (np.arange(len(raw)) % 129)
    raw[2] = 1e-6 * np.random.default_rng(0).integers(1700, 1703, len(raw))
    raw[3] = 1e-6 * bench.pulses(bench.ONSETS, [2, 107] * 10, 0.004)
    result = lab.prepare(bench.save(raw, "s.edf"), "2")
    assert result.ledger["onset"].tolist() == approx(bench.ONSETS[::2])
    assert set(result.ledger["fate"]) == {""}
    assert result.epochs.get_channel_types() == ["misc", "eeg", "misc", "misc"]


@pytest.mark.parametrize(
    ("label", "ending"),
    [
        ("-99", ".set"),
        ("-99.0", ".edf"),
        ("boundary", ".vhdr"),
        ("EDGE boundary", ".vhdr"),
        ("DC Correction/", ".fif"),
        ("BAD_ACQ_SKIP", ".fif"),
        (1 << 16, ".bdf"),
    ],
)
@pytest.mark.parametrize("in_bids", [False, True])
def test_every_kind_of_pause_keeps_a_jump_out_of_the_trials(lab, bench, label, ending, in_bids):
    on, pause = bench.ONSETS, bench.ONSETS[10] + 0.2
    if ending == ".bdf":
        status = bench.pulses(on, 2) | bench.pulses([0, pause], label, 0.5) | 1 << 20
        raw = bench.raw(markers=[], trigger=status)
    else:
        raw = bench.raw(markers=[*((t, "2") for t in on), (pause, label)])
    raw[:3, round(pause * 250) :] = raw.get_data("eeg", round(pause * 250)) + 1e-4
    if in_bids:
        (path,) = bench.bids(raw, {"onset": on, "value": 2}, ending).rglob(f"*_eeg{ending}")
    else:
        path = bench.save(raw, f"s{ending}")
    result = lab.prepare(path, "2" if in_bids or ending != ".vhdr" else "Comment/2")
    assert np.flatnonzero(result.ledger["fate"] != "").tolist() == [10]
    assert np.abs(result.data).max() < 12e-6


def test_a_bad_annotation_that_mne_exported_to_brainvision_still_drops_its_trial(lab, bench):
    raw = bench.raw(markers="Stimulus/S  2")
    raw.annotations.append(bench.ONSETS[3] + 0.1, 0.2, "BAD_cough")
    assert lab.prepare(bench.save(raw, "s.vhdr"), "2").ledger["fate"][3] == "annotated as bad"


@pytest.mark.parametrize("unit", ["uv", "UV", "microV", "mV", "nV", "V"])
def test_an_edfs_unit_is_read_however_it_is_spelled(bench, unit):
    raw = bench.raw()
    volts = {"mV": 1e-3, "nV": 1e-9, "V": 1}.get(unit, 1e-6)
    recording = read_recording(bench.save(raw, "s.edf", unit))
    assert recording.data.get_data() / volts == approx(1e6 * raw.get_data(), abs=1e-3)
    assert recording.scales["Pz"] == volts


def test_an_edf_with_another_ending_and_latin_annotations_is_read(bench):
    path = bench.save(bench.raw(markers="Tuer"), "s.edf")
    path.with_suffix(".rec").write_bytes(path.read_bytes().replace(b"Tuer", b"T\xfcre"))
    recording = read_recording(path.with_suffix(".rec"))
    assert recording.markers["label"].tolist() == ["Türe"] * 20
    assert recording.data.get_data() == approx(mne.io.read_raw(path).get_data())
