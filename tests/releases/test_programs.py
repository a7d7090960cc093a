"""Programs that were written for release 0.1, and a folder that its command wrote."""

import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.app.cli._main import main


@pytest.mark.usefixtures("data_dir")
@pytest.mark.parametrize("number", range(1, 11))
def test_its_tutorials_run_unchanged(release, python, tmp_path, number):
    (tutorial,) = (release / "tutorials").glob(f"{number:02}_*.py")
    code = (
        "import runpy, sys, mne_singletrial as st, matplotlib.pyplot as plt; "
        "runpy.run_path(sys.argv[1], run_name='__main__'); "
        "print(st.__version__, bool(plt.get_fignums()))"
    )
    assert python("-c", code, tutorial, cwd=tmp_path).split()[-2:] == [st.__version__, "True"]


def test_its_output_folder_is_recognised_and_replaced_only_when_asked(
    release, python, tmp_path, capsys
):
    raw, _ = st.simulation.simulate_oddball(12, 0, ch_names=["Cz", "Pz"], random_state=0)
    raw.save(file := tmp_path / "s01_eeg.fif")
    out = tmp_path / "out"
    command = [
        "track",
        str(file),
        "--event",
        "target",
        "--method",
        "sub-average",
        "--out",
        str(out),
    ]
    python("-m", "mne_singletrial", *command, cwd=tmp_path, release=release)
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    table = pd.read_csv(out / "trials.csv")

    assert main(command) == 1
    assert f"the version changed from 0.1.0 to {st.__version__}" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in before} == before
    assert main([*command, "--overwrite"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv(out / "trials.csv"), table)
