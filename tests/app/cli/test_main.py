"""The command, end to end."""

import hashlib
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.app._settings import METHODS, method_name
from mne_singletrial.app.cli._main import main
from mne_singletrial.contract._estimator import EpochsEstimator

# One that has no `track`, one with `align`, and one with components of its own.
DRAWN = ("kalman-smoother", "woody-filter", "cooperative-rbpf")


@pytest.mark.parametrize("command", [[], ["demo"], ["track"], ["detect"]])
def test_help_imports_nothing_heavy(command):
    run = [sys.executable, "-X", "importtime", "-m", "mne_singletrial", *command, "--help"]
    result = subprocess.run(run, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "mne", "pandas", "scipy", "matplotlib", "sklearn"}
    assert result.stdout.startswith("usage: mne-singletrial")


def test_the_demo_recovers_its_truth_and_can_be_run_again(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "trials.csv")
    assert table["latency_ms"].corr(table["true_latency_ms"]) > 0.7
    assert table["amplitude"].corr(table["true_amplitude"]) > 0.6
    assert main(["demo", "--out", str(tmp_path)]) == 0
    assert "Reusing" in capsys.readouterr().out


def test_a_childs_p300_is_found_in_a_brainvision_file(data_dir, track):
    path = data_dir / "guess_the_number" / "SPSD_3_2_2015_01.vhdr"
    result = track(path, "--event", 8, "--channel", "Pz", method=None)
    assert (result.status, len(result.table)) == (0, 24)
    assert not result.table["flag"].str.contains("absent").any()
    assert 300 < result.table["latency_ms"].median() < 550
    assert 10 < result.table["amplitude"].median() < 50
    assert len(mne.read_epochs(result.folder / "SPSD_3_2_2015_01-epo.fif")) == 24


def test_the_table_is_the_librarys_in_milliseconds_and_microvolts(lab, vhdr, track):
    components = [
        st.Component("N1", 0.05, 0.18, "neg", "Cz"),
        st.Component("P3", 0.25, 0.6, "pos", "Pz"),
    ]
    flags = [
        x for c in components for x in ("--component", c.name, c.tmin, c.tmax, c.mode, c.channel)
    ]
    result = track(vhdr, "--event", 6, "--response", 9, *flags, method=None)
    epochs = lab.prepare(vhdr).epochs
    tracker = st.ComponentTracker(components, verbose="error").fit(epochs)
    expected, table = tracker.track(epochs), result.table

    assert list(table.columns[:7]) == [
        *("recording", "epoch", "condition", "component", "channel", "latency_ms", "amplitude")
    ]
    for name in ("", "_lo", "_hi", "_unpooled", "_unpooled_se"):
        for ours, theirs, scale in (
            (f"latency{name}_ms", f"latency{name}", 1e3),
            (f"amplitude{name}", f"amplitude{name}", 1e6),
        ):
            np.testing.assert_allclose(table[ours], scale * expected[theirs], rtol=1e-4, atol=1e-4)
    for end in ("", "_lo", "_hi", "_unpooled", "_unpooled_se", "_measured"):
        name = f"mean_amplitude{end}"
        np.testing.assert_allclose(table[name], 1e6 * expected[name], rtol=1e-4, atol=1e-4)
    assert set(table["unit"]) == {"uV"}
    np.testing.assert_allclose(table["onset"], np.repeat(lab.targets / 100, 2))
    np.testing.assert_allclose(table["rt"], np.repeat(lab.truth["rt"].dropna(), 2))
    saved = mne.read_epochs(result.folder / "s01-epo.fif")
    np.testing.assert_allclose(saved.get_data(), tracker.transform(epochs).get_data(), atol=1e-9)


def test_meg_amplitudes_are_in_femtotesla(make_epochs, tmp_path, track):
    epochs = make_epochs(8, ["MEG 1", "Pz"], ["mag", "eeg"])
    epochs.apply_function(lambda x: 1e-8 * x, "mag").save(tmp_path / "s-epo.fif")
    flags = [x for name in epochs.ch_names for x in ("--component", "P", 0.25, 0.6, "pos", name)]
    table = track(tmp_path / "s-epo.fif", *flags).table
    assert table["unit"][:2].tolist() == ["fT", "uV"]
    assert 30 < table["amplitude"][::2].mean() < 90  # half of 10 µV, times 1e-8


def test_every_estimator_is_a_method_by_either_name():
    public = {name: getattr(st, name) for name in st.__all__ if name[0].isupper()}
    estimators = {name for name, kind in public.items() if issubclass(kind, EpochsEstimator)}
    assert set(METHODS.values()) == estimators | {"GroupTracker"}
    for method, name in METHODS.items():
        assert method_name(method) == method_name(name) == method_name(name.upper()) == method


@pytest.mark.parametrize("method", list(METHODS)[2:])
def test_every_method_finds_a_large_p300(lab, vhdr, track, method):
    flags = ["--pair", "Fz", "Pz", "--option", "n_particles=300"] if "rbpf" in method else []
    result = track(vhdr, "--event", 6, *flags, method=method, figures=method in DRAWN)
    assert result.status == 0, result.err
    rows = result.table[result.table["channel"] == "Pz"]
    rows = rows[rows["component"] != "P3a"]
    assert len(rows) == 12
    assert abs(rows["latency_ms"].median() - 380) < 45
    assert 12 < rows["amplitude"].median() < 45


def test_an_option_reaches_the_method(lab, clean, vhdr, track):
    result = track(vhdr, "--event", 6, "--option", "drift=0.5", method="KalmanFilter")
    expected = st.KalmanFilter(drift=0.5).fit_transform(clean.epochs)
    saved = mne.read_epochs(result.folder / "s01-epo.fif")
    np.testing.assert_allclose(saved.get_data(), expected.get_data(), atol=1e-10)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--window 250 600", "in seconds"),
        ("--window 0.6 0.25", "tmin before tmax"),
        ("--window 0,25 0,6", "not a number"),
        ("--window none 1", "two times"),
        ("--mode up", "invalid choice"),
        ("--component N2 0.1 0.2 down Cz", "mode"),
        ("--band 30 1", "lower to a higher"),
        ("--band 60 70", "data end at 50 Hz"),
        ("--epoch -200 800", "in seconds"),
        ("--baseline -1 -0.5", "outside"),
        ("--reference M1", "no channel 'M1'"),
        ("--eog Pz", "cannot be both"),
        ("--reject 1", "No trial is left (12 above 1 µV)"),
        ("--reject -5", "above zero"),
        ("--response 5", "no event '5'"),
        ("--query rt<1", "The columns are"),
        ("--query onset", "true or false"),
        ("--query onset<0", "(12 left out by the query)"),
        ("--metadata nowhere.csv", "no metadata file"),
        ("--method magic", "kalman-smoother"),
        ("--method cooperative-rbpf", "--pair"),
        ("--option speed=1", "has no option speed"),
        ("--delay 26", "in seconds"),
        ("--unit kV", "V, mV, uV, nV"),
        ("--ignore Oz", "--ignore: There is no channel 'Oz'"),
        ("--add-reference M1", "Give --reference too"),
        ("--match port", "--metadata"),
        ("--jobs 0", "number of jobs"),
        ("--scheduler nowhere.json", "no scheduler file"),
    ],
)
def test_a_mistake_ends_in_one_line_and_writes_nothing(vhdr, track, flags, message):
    result = track(vhdr, "--event", 6, *flags.split(), method=None)
    assert result.status in (1, 2)
    assert result.err.startswith("error: ")
    assert message in result.err
    assert len(result.err.splitlines()) == 1
    assert not result.folder.exists()


def test_inputs_are_never_changed_even_with_overwrite(clean, vhdr, track):
    folder = vhdr.parent
    clean.epochs.copy().save(folder / "saved-epo.fif")
    (folder / "trials.csv").write_text("n\n" + "1\n" * 12)

    def contents():
        return {file: hashlib.sha256(file.read_bytes()).digest() for file in folder.iterdir()}

    before = contents()
    assert track(vhdr, "--event", 6).status == 0
    for inputs in ([folder / "saved-epo.fif"], [vhdr, "--metadata", folder / "trials.csv"]):
        assert main(["track", *map(str, inputs), "--out", str(folder), "--overwrite"]) == 1
    assert contents() == before
