"""``stats.quality``, against MNE, the analysis of variance, and studies that are run twice."""

import io

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mne_singletrial as st
from mne_singletrial.stats import quality

Y = "amplitude_unpooled"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def with_people(table, spread, seed=1):
    """Let people's true scores differ, independently in each condition."""
    scores = spread * np.random.default_rng(seed).standard_normal((table["person"].max() + 1, 2))
    return table.assign(**{Y: table[Y] + scores[table["person"], 1 * (table["condition"] == "b")]})


def test_the_sme_of_the_measured_mean_is_that_of_mne():
    from mne.stats.erp import compute_sme

    epochs, _ = st.simulation.simulate_epochs(20, 30, noise=3e-6, random_state=0)
    start, last, after = epochs.times[epochs.time_as_index(0.25) + np.array([0, 40, 41])]
    p300 = st.Component("P300", start, last, channel="Pz")
    result = quality(st.ComponentTracker(p300, verbose="error").fit(epochs).track(epochs))
    assert list(result["measure"].unique()) == [
        "amplitude",
        "latency",
        "mean_amplitude",
        "mean_amplitude_measured",
    ]
    assert result["reliability"].isna().all()
    assert set(result["measure"][result["optimistic"]]) == {"amplitude", "latency"}
    for row in result[result["measure"] == "mean_amplitude_measured"].itertuples():
        # MNE's window stops short of its end, and truncates both ends to samples.
        with mne.use_log_level("error"):
            expected = compute_sme(epochs[row.condition].pick("Pz"), start + 1e-6, after + 1e-6)
        assert row.sme == pytest.approx(expected.item(), rel=1e-9)


def test_with_equal_trials_reliability_is_the_intraclass_correlation_of_the_mean(make_study):
    table = with_people(make_study(12, 40), 0.6).query("condition == 'a'")
    ratio = stats.f_oneway(*(rows[Y] for _, rows in table.groupby("subject"))).statistic
    row = quality(table, "amplitude", reliability=0.9).iloc[0]
    assert row.reliability == pytest.approx(1 - 1 / ratio)
    ends = 1 - stats.f.ppf([0.975, 0.025], 11, 12 * 19) / ratio
    np.testing.assert_allclose([row.reliability_lo, row.reliability_hi], ends, atol=0.01)
    # The Spearman-Brown formula.
    assert row.trials_needed == np.ceil(20 * 0.9 / 0.1 * (1 - row.reliability) / row.reliability)


@pytest.mark.parametrize("condition", ["a", "b - a"])
def test_a_study_run_twice_with_the_trials_needed_correlates_as_asked(make_study, condition):
    def run(n_trials, seed):
        table = with_people(make_study(1000, 2 * n_trials, seed), 0.4)
        result = quality(table, "amplitude", reliability=0.7, difference=("b", "a"))
        return result[result["condition"] == condition]

    needed = int(run(8, 2)["trials_needed"].iloc[0])
    assert needed == pytest.approx(0.7 / 0.3 / 0.4**2, rel=0.2)
    assert run(needed, 3)["mean"].corr(run(needed, 4)["mean"]) == pytest.approx(0.7, abs=0.05)


def test_people_who_do_not_differ_cannot_be_told_apart_with_any_number_of_trials(make_study):
    table = make_study()
    table[Y] -= 0.9 * table.groupby(["subject", "condition"])[Y].transform("mean")
    result = quality(table, "amplitude")
    assert (result["reliability"] == 0).all()
    assert np.isinf(result["trials_needed"]).all()


def test_every_subject_keeps_a_row_that_says_why_it_has_no_error(make_study):
    table = with_people(make_study(6), 1).assign(condition="a")
    table.loc[table["person"] == 0, "flag"] = "absent"
    table.loc[(table["person"] == 1) & (table["epoch"] > 0), "flag"] = "artifact"
    table.loc[table["person"] == 2, "condition"] = "b"
    result = quality(table).query("condition == 'a'").set_index("measure")
    assert result.loc["latency", "flag"].tolist() == ["absent", "few", "few", "", "", ""]
    assert result.loc["amplitude", "n_trials"].tolist() == [40, 1, 0, 40, 40, 40]
    assert (result["sme"].isna() == (result["flag"] != "")).all()
    others = quality(table[~table["person"].isin([1, 2])], "amplitude").iloc[0]
    assert result.loc["amplitude", "reliability"].iloc[0] == pytest.approx(others.reliability)
    assert set(result.loc["amplitude", "n_subjects"]) == {4}


def test_the_commands_file_gives_its_own_units_and_joins_a_subjects_runs(make_study):
    table = make_study()
    written = table.assign(
        latency_unpooled_ms=1e3 * table["latency_unpooled"],
        recording=table["subject"] + (table["epoch"] // 20).astype(str),
    ).drop(columns="latency_unpooled")
    result = quality(pd.read_csv(io.StringIO(written.to_csv(index=False))), "latency")
    assert set(result["measure"]) == {"latency_ms"}
    np.testing.assert_allclose(result["sme"], 1e3 * quality(table, "latency")["sme"])


def test_bad_arguments_and_pooled_tables_are_refused(make_study):
    table = make_study()
    with pytest.raises(ValueError, match="reliability must be a number above 0 and below 1"):
        quality(table, reliability=80)
    for difference in "ab", ("a", "a"), ("a", "c"), True:
        with pytest.raises(ValueError, match=r"two of the table's conditions \(a, b\)"):
            quality(table, difference=difference)
    pooled = table.rename(columns=lambda name: name.removesuffix("_unpooled"))
    with pytest.raises(ValueError, match="unsmoothed=True"):
        quality(pooled)
    expected = quality(table).assign(optimistic=False)
    pd.testing.assert_frame_equal(quality(pooled, unsmoothed=True), expected)
