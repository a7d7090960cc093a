"""--formula: a test of the group, which is no part of any recording's fit."""

import re

import numpy as np
import pytest

import mne_singletrial as st
from mne_singletrial.app.study import _update

GAINS = [1.0, 1.3, 0.9, 2.0, 2.4, 1.9]


@pytest.fixture
def files(bench):
    rows = [f"sub-{n}\t{'ab'[n // 3]}\n" for n in range(6)]
    (bench.folder / "participants.tsv").write_text("participant_id\tgroup\n" + "".join(rows))
    return [bench.save(bench.raw({"Pz": x}, seed=n), f"sub-{n}.fif") for n, x in enumerate(GAINS)]


def test_a_new_formula_tests_the_participants_groups_without_a_new_fit(files, track, monkeypatch):
    first = track(*files, "--event", 2)
    monkeypatch.setattr(_update, "run_job", None)
    formulas = "--formula", "mean_amplitude ~ group", "--formula", "mean_amplitude ~ height"
    formulas += "--formula", "mean_amplitude ~ group * epoch"
    result = track(*files, "--event", 2, *formulas)
    assert (result.status, result.table.equals(first.table)) == (0, True)
    told = re.search(r"mean_amplitude ~ group, .*?: (\S+) µV", " ".join(result.out.split()))
    means = result.table.groupby("recording")["mean_amplitude"].mean().to_numpy()
    assert float(told[1]) == pytest.approx(np.mean(means[3:] - means[:3]), abs=0.15)
    slopes = re.findall(
        r"epoch, ([^:]*): \S+ µV for each unit of epoch", " ".join(result.out.split())
    )
    assert slopes == ["epoch", "group = b × epoch"]
    assert re.search("warning: .*'mean_amplitude ~ height' could not be tested", result.err)

    options = {"events": 2, "method": "moving-average", "verbose": "warning"}
    with pytest.warns(RuntimeWarning) as caught:
        st.track_study(
            files, first.folder, formula="latency ~ x", formulas=["latency ~ y"], **options
        )
    assert sum("could not be tested" in str(warning.message) for warning in caught) == 2


@pytest.mark.parametrize(
    ("n_files", "formula", "message"),
    [
        (2, "latency", "one ~"),
        (2, "latency ~ (rt", "cannot be read"),
        (1, "latency ~ rt", "only one"),
    ],
)
def test_a_formula_that_cannot_work_is_refused_before_any_work(track, n_files, formula, message):
    result = track(*["a.edf", "b.edf"][:n_files], "--event", 2, "--formula", formula)
    assert (result.status, result.out, result.folder.exists()) == (1, "", False)
    assert message in result.err
