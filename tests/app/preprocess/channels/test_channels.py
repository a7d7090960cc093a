"""References, units and sums of channels give the voltages that arithmetic says."""

import mne
import numpy as np
import pytest
from pytest import approx

SCALP = {"Fz": 0, "Cz": 0, "Pz": 1, "C3": 0, "C4": 0}


def near(value):
    return approx(value, abs=0.4)


@pytest.mark.parametrize("name", ["EXG1", "EX3", "BIP2", "Aux1"])
def test_an_outer_channel_is_no_part_of_the_average_even_if_it_is_measured(lab, bench, name):
    path = bench.save(bench.raw(SCALP | {name: 5}))
    assert lab.prepare(path, "2", reference="average").peaks["Pz"] == near(8)
    assert lab.prepare(path, "2", name, reference="average").peaks[name] == near(48)
    assert lab.prepare(path, "2", reference=f"{name},Cz").peaks["Pz"] == near(10 - 25)


def test_an_amplifier_that_calls_every_input_exg_keeps_its_eeg(lab, bench):
    path = bench.save(bench.raw({"EXG1": 1, "EXG2": 0}))
    assert lab.prepare(path, "2", "EXG1", reference="average").peaks["EXG1"] == near(5)


def test_the_channel_that_rejects_is_named_and_can_be_ignored(lab, bench):
    path = bench.save(bench.raw(SCALP | {"Fp1": 20}))
    with pytest.raises(ValueError, match=r"at Fp1 \(20\).*--ignore"):
        lab.prepare(path, "2", reject=1e-4)
    result = lab.prepare(path, "2", reject=1e-4, ignore="fp1,C4", reference="average")
    assert (len(result.data), result.peaks["Pz"]) == (20, near(7.5))
    with pytest.raises(ValueError, match="Pz cannot be both ignored and used"):
        lab.prepare(path, "2", ignore="Pz")


def test_biosemi_is_said_to_need_a_reference_and_its_eye_channels_get_it_too(lab, bench):
    raw = bench.raw({"Pz": 1, "M1": 0, "EXG1": 0}, [], trigger=bench.pulses(bench.ONSETS, 2))
    blinks = 1e-4 * np.sin(raw.times * 2.1) ** 40
    shared = np.random.default_rng(1).normal(0, 1e-4, len(raw))
    raw[:3] = raw.get_data("eeg") + shared + np.outer([0.3, 0, 1], blinks)
    path = bench.save(raw, "s.bdf")
    assert "give --reference" in lab.prepare(path, "2").notes
    assert lab.prepare(path, "2", reference="M1", eog="EXG1").data[:, 0].std(axis=0).max() < 1e-6


@pytest.mark.parametrize("saved", [False, True])
def test_a_restored_online_reference_counts_and_can_be_measured(lab, bench, saved):
    path = bench.save(bench.raw({"Cz": 1, "Pz": 1, "M2": 0.4}))
    if saved:
        path = bench.save(lab.prepare(path, "2").epochs, "s-epo.fif")
    linked = lab.prepare(path, "2", add_reference="M1", reference=["M1", "M2"])
    assert linked.peaks["Pz"] == near(10 - 4 / 2)
    average = lab.prepare(path, "2", "FCz", add_reference="FCz", reference="average")
    assert [average.peaks["FCz"], average.peaks["Pz"]] == near([-6, 4])
    with pytest.raises(ValueError, match="has a signal at Cz"):
        lab.prepare(path, "2", add_reference="Cz", reference="average")


def test_no_reference_is_restored_to_data_that_have_the_average(lab, bench):
    path = bench.save(bench.raw(SCALP).set_eeg_reference())
    with pytest.raises(ValueError, match="already the average"):
        lab.prepare(path, "2", add_reference="FCz", reference="average")


@pytest.mark.parametrize(
    ("name", "given", "n"), [("Cz", None, 4), ("O1", None, 3), ("O1", "O1", 4)]
)
def test_a_channel_of_zeros_counts_in_the_average_if_it_is_the_reference(
    lab, bench, name, given, n
):
    raw = bench.raw({"Fz": 0.5, "Pz": 1, "Oz": 0.9, name: 0})
    raw[name] = 0
    result = lab.prepare(bench.save(raw), "2", reference="average", add_reference=given)
    assert result.peaks["Pz"] == near(10 - 24 / n)
    assert ("--add-reference" in result.notes) == (given is None)


@pytest.mark.parametrize("saved", [False, True])
def test_an_average_projector_is_applied_aloud_without_the_eyes_unless_overruled(lab, bench, saved):
    data = bench.raw({"Fz": 0.2, "Cz": 0.6, "Pz": 1, "VEOG": 9}).set_eeg_reference(projection=True)
    if saved:
        data = mne.Epochs(data, tmax=0.8, proj=False, preload=True)
    path = bench.save(data, "s-epo.fif" if saved else "s.fif")
    result = lab.prepare(path, "2")
    assert (result.peaks["Pz"], "projector" in result.notes) == (near(4), True)
    assert lab.prepare(path, "2", reference="Fz").peaks["Pz"] == near(8)


def test_other_projectors_are_applied_aloud_and_before_a_new_reference(lab, bench):
    raw = bench.raw({"Fz": 0.7, "Cz": 0.4, "Pz": 1})
    raw.add_proj(mne.compute_proj_raw(bench.raw({"Fz": 100, "Cz": 0, "Pz": 0}), n_eeg=1))
    result = lab.prepare(bench.save(raw), "2", reference="Cz")
    assert [result.peaks["Pz"], result.peaks["Fz"]] == near([6, -4])
    assert "projectors were applied" in result.notes


@pytest.mark.parametrize(
    ("name", "claimed", "factor", "true"),
    [
        ("s.edf", "", 1, "uV"),
        ("s.edf", "mV", 10, "µV"),
        ("s.edf", "uV", 1e-6, "V"),
        ("s.fif", "", 1e6, "uV"),
        ("s.set", "", 1e-3, "mV"),
        ("s.vhdr", "", 1e-6, "V"),
    ],
)
def test_a_wrong_unit_is_refused_and_the_true_one_can_be_given(
    lab, bench, name, claimed, factor, true
):
    raw = bench.raw(markers="Stimulus/S  2").apply_function(lambda x: factor * x)
    path = bench.save(raw, name, claimed)
    with pytest.raises(ValueError, match="--unit"):
        lab.prepare(path, "2", reject=150e-6)
    size = 10 if claimed == "mV" else 1
    assert lab.prepare(path, "2", unit=true).peaks["Pz"] / size == near(10)


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ("PO7-PO8", 10 - 4),
        ("po7 - po8", 10 - 4),
        ("Fp1-F7", 7),
        ("Fp1-F7-PO8", 7 - 4),
        ("PO7-0.5*PO8-1/2*Fp1", 10 - 2 - 1),
        ("PO7-PO8,Fp1", (6 + 2) / 2),
        ("1*PO7+1*PO8", 14),
    ],
)
def test_a_channel_may_be_a_sum_unless_one_has_that_name(bench, track, channel, expected):
    path = bench.save(bench.raw({"PO7": 1, "PO8": 0.4, "Fp1": 0.2, "F7": 0, "Fp1-F7": 0.7}))
    result = track(path, "--event", 2, "--channel", channel)
    assert result.table["amplitude"].mean() == near(expected)


@pytest.mark.parametrize(
    ("channel", "message"), [("Pz-Oz", "no channel 'Oz'"), ("Pz+Cz", "sum or a mean")]
)
def test_a_sum_that_is_unclear_is_refused(lab, bench, channel, message):
    with pytest.raises(ValueError, match=message):
        lab.prepare(bench.save(bench.raw()), "2", channel)


@pytest.mark.parametrize(
    ("names", "placed"),
    [
        (["A1", "A2", "A19", "B4", "C3", "C21"], []),
        (["Fz", "Pz", "C3", "A1", "F11"], ["Fz", "Pz", "C3", "A1"]),
    ],
)
def test_a_numbered_cap_gets_no_10_05_positions(lab, bench, names, placed):
    epochs = lab.prepare(bench.save(bench.raw(dict.fromkeys(names, 1))), "2", "C3").epochs
    assert [
        ch["ch_name"] for ch in epochs.info["chs"] if np.nan_to_num(ch["loc"][:3]).any()
    ] == placed
