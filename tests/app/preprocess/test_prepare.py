"""Preprocessing equals MNE's, copes with labs' channels, and contains saturation."""

import mne
import numpy as np
import pytest

ARTIFACT = "singletrial_artifact"


def by_mne(lab, raw, band=(0.1, 30), **options):
    options = {"tmin": -0.2, "tmax": 0.8, "baseline": (-0.2, 0)} | options
    raw = raw.copy().filter(*band, verbose="error")
    return mne.Epochs(raw, lab.events, 6, preload=True, verbose="error", **options).get_data("eeg")


@pytest.mark.parametrize("reference", [None, "average", ["Fz", "T7"]])
def test_away_from_the_ends_the_flags_do_what_mne_does(lab, vhdr, reference):
    raw = lab.raw.copy().set_eeg_reference(reference or [], verbose="error")
    expected = by_mne(lab, raw, (1, 20), tmin=-0.1, tmax=0.7, baseline=(-0.1, -0.05))
    result = lab.prepare(
        vhdr, band=(1, 20), epoch=(-0.1, 0.7), baseline=(-0.1, -0.05), reference=reference
    )
    np.testing.assert_allclose(result.data[1:-1], expected[1:-1], atol=2e-9)
    assert (result.epochs.info["highpass"], result.epochs.info["lowpass"]) == (1, 20)


def test_the_default_filter_is_mnes_and_ignores_a_dc_amplifiers_drift(lab, clean, tmp_path):
    middle = (lab.targets > 1650) & (lab.targets < len(lab.raw) - 1730)
    assert middle.any()
    np.testing.assert_allclose(clean.data[middle], by_mne(lab, lab.raw)[middle], atol=1e-8)
    drifting = lab.raw.get_data() + 0.03 - 200e-6 * lab.raw.times
    result = lab.prepare(lab.brainvision(tmp_path, data=drifting))
    np.testing.assert_allclose(result.data, clean.data, atol=1e-7)


def test_no_band_and_no_baseline_leave_the_samples_alone(lab, vhdr):
    result = lab.prepare(vhdr, band=(0, None), baseline=None)
    expected = [lab.raw.get_data(start=s - 20, stop=s + 81) for s in lab.targets]
    np.testing.assert_allclose(result.data, expected, atol=1e-10)


@pytest.mark.parametrize("spelled", ["PZ", "pz", "EEG Pz-Ref"])
def test_any_spelling_in_the_file_or_the_flag_finds_pz(lab, clean, vhdr, tmp_path, spelled):
    path = lab.brainvision(tmp_path, ch_names=["Fz", "Cz", spelled, "T7"])
    for result in (lab.prepare(path), lab.prepare(vhdr, channel=spelled)):
        np.testing.assert_array_equal(result.epochs.get_data("Pz"), clean.epochs.get_data("Pz"))


def test_old_and_new_names_give_one_table(lab, tmp_path, track):
    old = lab.brainvision(tmp_path, "old", ch_names=["Fz", "T5", "Pz", "T3"])
    new = lab.brainvision(tmp_path, "new", ch_names=["Fz", "P7", "Pz", "T7"])
    table = track(old, new, "--event", 6, "--channel", "T5,T7").table
    assert set(table["channel"]) == {"P7+T7"}
    np.testing.assert_array_equal(table["amplitude"][:12], table["amplitude"][12:])


def test_an_unknown_channel_gets_the_list_of_those_that_exist(vhdr, track):
    result = track(vhdr, "--event", 6, "--channel", "Oz")
    assert result.status == 1
    assert "Fz, Cz, Pz, T7" in result.err


def test_channels_without_positions_get_the_templates_or_go_without(lab, clean, tmp_path, track):
    assert clean.epochs.get_montage().get_positions()["ch_pos"]["Pz"][1] < -0.03
    path = lab.brainvision(tmp_path, ch_names=["A", "B", "C", "D"])
    assert len(track(path, "--event", 6, "--channel", "C", method=None, figures=True).table) == 12


@pytest.fixture
def blinks(lab):
    times = lab.raw.times
    return sum(300e-6 * np.exp(-(((times - t) / 0.08) ** 2)) for t in np.arange(1, 38, 1.3))


def test_an_eye_channel_typed_as_eeg_enters_neither_reference_nor_rejection(lab, vhdr, blinks):
    data, names = np.vstack([lab.raw.get_data(), blinks]), [*lab.raw.ch_names, "VEOG"]
    path = lab.brainvision(vhdr.parent, "eyes", data=data, ch_names=names)
    result, expected = (lab.prepare(p, reference="average", reject=150e-6) for p in (path, vhdr))
    assert len(expected.data) == 12
    np.testing.assert_array_equal(result.data, expected.data)


def test_blinks_are_regressed_out(lab, clean, tmp_path, blinks):
    data = np.vstack([lab.raw.get_data() + np.outer([0.5, 0.3, 0.2, 0.1], blinks), blinks])
    path = lab.brainvision(tmp_path, data=data, ch_names=[*lab.raw.ch_names, "Fp1"])
    spoiled = lab.prepare(path)
    assert np.abs(spoiled.data[:, :4] - clean.data).max() > 100e-6
    np.testing.assert_allclose(lab.prepare(path, eog="fp1").data, clean.data, atol=5e-6)
    spoiled.epochs.save(tmp_path / "s-epo.fif")
    np.testing.assert_allclose(
        lab.prepare(tmp_path / "s-epo.fif", eog="Fp1").data, clean.data, atol=15e-6
    )


@pytest.mark.parametrize("level", [0, 0.003, np.nan])
def test_a_flat_channel_is_marked_bad_and_costs_no_trial(lab, vhdr, level):
    data, names = np.vstack([lab.raw.get_data(), np.zeros(len(lab.raw))]), [*lab.raw.ch_names, "O1"]
    path = lab.brainvision(vhdr.parent, "flat", data=data, ch_names=names)
    samples = np.fromfile(path.with_suffix(".eeg"), "<f4")
    samples[4::5] = level / 0.1e-6
    samples.tofile(path.with_suffix(".eeg"))
    result, expected = (lab.prepare(p, reference="average") for p in (path, vhdr))
    assert result.epochs.info["bads"] == ["O1"]
    np.testing.assert_array_equal(result.epochs.get_data(lab.raw.ch_names), expected.data)
    with pytest.raises(ValueError, match="O1 is flat or saturated in every trial"):
        lab.prepare(path, channel="O1")


def test_the_recordings_own_reference_can_be_part_of_a_new_one(lab, clean, tmp_path):
    data, names = np.vstack([lab.raw.get_data(), np.zeros(len(lab.raw))]), [*lab.raw.ch_names, "M1"]
    result = lab.prepare(
        lab.brainvision(tmp_path, data=data, ch_names=names), reference=["M1", "T7"]
    )
    np.testing.assert_allclose(result.data[:, :4], clean.data - clean.data[:, 3:] / 2, atol=1e-12)


def test_rejected_and_annotated_trials_are_dropped_with_their_reasons(lab, tmp_path):
    raw = lab.raw.copy()
    raw[0, lab.targets[2] + 30] = 400e-6
    raw.annotations.append(lab.targets[7] / 100, 0.1, "BAD_cough")
    raw.save(tmp_path / "s_raw.fif")
    result = lab.prepare(tmp_path / "s_raw.fif", "target", reject=200e-6)
    assert result.epochs.selection.tolist() == [0, 1, 3, 4, 5, 6, 8, 9, 10, 11]
    assert result.ledger["fate"][[2, 7]].tolist() == ["above 200 µV", "annotated as bad"]


def test_saturation_is_flagged_and_what_it_holds_reaches_no_other_trial(lab, clean, tmp_path):
    stretch, results = slice(lab.targets[6], lab.targets[6] + 50), []
    for content in (0.3, -0.003, np.random.default_rng(0).normal(0, 20, 50)):
        data = lab.raw.get_data()
        data[1, stretch] = content
        results.append(lab.prepare(lab.brainvision(tmp_path, data=data)))
    for result in results:
        assert np.flatnonzero(result.epochs.metadata[ARTIFACT]).tolist() == [6]
        # The stretch's ends are found to within 0.1 s, so the cuts differ a little.
        assert np.abs(np.delete(result.data - clean.data, 6, axis=0)).max() < 3e-6


@pytest.mark.parametrize(
    ("name", "begins", "n_trials", "n_saturated"),
    [("Stankov_26_1_2015_12", 216.4, 27, 6), ("Horazdovice20141204_022", 163.2, 16, 0)],
)
def test_real_saturation_is_counted_and_moves_no_other_estimate(
    data_dir, tmp_path, track, name, begins, n_trials, n_saturated
):
    path = data_dir / "guess_the_number" / f"{name}.vhdr"
    whole = track(path, "--event", 5, method=None)
    table = whole.table
    assert len(table) == n_trials
    late = table["onset"] + 0.8 > begins
    assert late.sum() == n_saturated
    assert table["flag"][late].str.contains("artifact").all()
    assert table["amplitude"].abs().max() < 300  # as large as a blink, at most
    page = (whole.folder / f"{name}.html").read_text(encoding="utf-8")
    assert f"which touches {n_saturated} trials" in page
    assert ("as blinks in the window are" in page) == name.startswith("Stankov")

    # The same child, had the recording been stopped in time.
    raw = mne.io.read_raw(path, verbose="error").crop(tmax=begins - 0.3)
    raw.save(tmp_path / "stopped_raw.fif", fmt="double")
    stopped = track(tmp_path / "stopped_raw.fif", "--event", 5, method=None, out=tmp_path / "b")
    np.testing.assert_allclose(table["amplitude"][~late], stopped.table["amplitude"], atol=0.5)
    np.testing.assert_allclose(table["latency_ms"][~late], stopped.table["latency_ms"], atol=3)
