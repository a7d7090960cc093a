"""The tests in ``stats``, against statsmodels and on series with no effect."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mne_singletrial as st
from mne_singletrial.core._regression import _innovations


def as_table(values, condition="target", errors=1.0, **columns):
    return pd.DataFrame(
        {
            "epoch": np.arange(len(values)),
            "condition": condition,
            "component": "P300",
            "channel": "Pz",
            "amplitude_unpooled": values,
            "amplitude_unpooled_se": errors,
            "flag": "",
        }
        | columns
    )


def test_whitening_equals_generalised_least_squares_on_the_full_covariance():
    rng = np.random.default_rng(0)
    columns, variances, steps = (
        rng.standard_normal((9, 2)),
        rng.uniform(1, 3, 9),
        rng.uniform(0, 1, 8),
    )
    walked = np.r_[0, steps.cumsum()]
    differences = np.diff(np.eye(9), axis=0)
    covariance = (
        differences @ (np.minimum.outer(walked, walked) + np.diag(variances)) @ differences.T
    )
    (white,), (log_determinant,) = _innovations(columns, variances, steps[:, None])
    changes = differences @ columns
    np.testing.assert_allclose(white.T @ white, changes.T @ np.linalg.solve(covariance, changes))
    assert log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_the_trend_is_that_of_least_squares_whatever_the_unit_and_row_order():
    x = np.linspace(0, 1, 200)
    values = -2 * x + np.random.default_rng(0).standard_normal(200)
    fit = sm.OLS(values, sm.add_constant(x)).fit()
    ours = st.stats.trend(as_table(1e-6 * values, errors=1e-6)[::-1], "amplitude").iloc[0]
    assert 1e6 * ours["effect"] == pytest.approx(fit.params[1])
    assert 1e6 * (ours["effect_hi"] - ours["effect_lo"]) == pytest.approx(
        np.ptp(fit.conf_int()[1]), rel=0.1
    )
    assert ours["r"] == pytest.approx(np.corrcoef(x, values)[0, 1])
    at_its_p = st.stats.trend(as_table(values[:60]), "amplitude")["p"].item()
    touching = st.stats.trend(as_table(values[:60]), "amplitude", level=1 - at_its_p)
    assert touching[["effect_lo", "effect_hi"]].abs().min(axis=None) < 1e-8


def test_effects_are_recovered_through_drift(make_epochs):
    rng, epochs = np.random.default_rng(1), make_epochs(300)
    first, rt = rng.random(300) < 0.3, epochs.metadata["rt"].to_numpy()
    base = 0.3 * rng.standard_normal(300).cumsum() + rng.standard_normal(300)
    compared = st.stats.compare(
        as_table(base + 2 * first, np.where(first, "b", "a")), ("b", "a"), "amplitude"
    )
    linked = st.stats.correlate(as_table(base + 50 * rt), "rt", epochs[::-1], "amplitude")
    assert compared["condition"].item() == "b - a"
    for result, truth in ((compared, 2), (linked, 50)):
        assert 0.5 * truth < result["effect_lo"].item() < truth < result["effect_hi"].item()


def test_drift_alone_is_rarely_called_an_effect():
    rng, found = np.random.default_rng(2), []
    for _ in range(100):
        values, rt = 0.4 * rng.standard_normal((2, 60)).cumsum(axis=1) + rng.standard_normal(
            (2, 60)
        )
        table = as_table(values, rt=rt)
        blocked = table.assign(condition=np.repeat(["a", "b"], 30))
        results = (
            st.stats.correlate(table, "rt", measure="amplitude"),
            st.stats.compare(blocked, measure="amplitude"),
            st.stats.trend(table, "amplitude", null="no trend"),
            st.stats.trend(table, "amplitude"),
        )
        found.append([result["p"].item() < 0.05 for result in results])
    *nulls, change = np.mean(found, axis=0)
    assert max(nulls) <= 0.1
    assert change > 0.5


def test_smoothed_values_are_refused_unless_vouched_for(make_epochs):
    table = st.PeakTracker(st.Component("P300", 0.25, 0.55, channel="Pz")).track(make_epochs(60))
    with pytest.raises(ValueError, match="not independent"):
        st.stats.trend(table)
    assert st.stats.trend(table, "mean_amplitude", unsmoothed=True)["effect_hi"].item() < 0


def test_a_test_that_cannot_be_made_says_why():
    values = np.arange(20.0) % 7
    absent = as_table(values, latency_unpooled=values, flag="absent")
    for table, flags in [(absent, ["", "absent"]), (absent[:4].assign(flag=""), ["few", "few"])]:
        result = st.stats.trend(table)
        assert result["flag"].tolist() == flags
        assert result["p"].isna().tolist() == [bool(flag) for flag in flags]
    assert st.stats.trend(as_table(0 * values), "amplitude")["flag"].item() == "constant"
    with pytest.raises(ValueError, match="one recording"):
        st.stats.trend(pd.concat([absent, absent]))
    with pytest.raises(ValueError, match="two of the table's conditions"):
        st.stats.compare(absent, ("target", "standard"))
    with pytest.raises(ValueError, match="pass epochs"):
        st.stats.correlate(absent, "rt")


def three_measures(n_trials=40, **columns):
    rng = np.random.default_rng(3)
    amplitude, latency, mean, measured = rng.standard_normal((4, n_trials))
    return as_table(
        amplitude,
        np.resize(["a", "b"], n_trials),
        latency_unpooled=latency,
        mean_amplitude=np.linspace(0, 100, n_trials),
        mean_amplitude_unpooled=mean,
        mean_amplitude_unpooled_se=1.0,
        mean_amplitude_measured=measured,
        rt=rng.standard_normal(n_trials),
        **columns,
    )


TESTS = {
    "trend": st.stats.trend,
    "compare": st.stats.compare,
    "correlate": lambda table, **options: st.stats.correlate(table, "rt", **options),
}


@pytest.mark.parametrize("name", TESTS)
def test_mean_amplitude_follows_the_rows_that_a_table_without_it_gives(name):
    table = pd.concat([three_measures(), three_measures(component="N2")])
    old = TESTS[name](table.drop(columns=table.filter(like="mean_").columns))
    new = TESTS[name](table)
    assert old["measure"].tolist() == ["amplitude", "latency"] * (len(old) // 2)
    pd.testing.assert_frame_equal(new[: len(old)], old)
    assert new["measure"][len(old) :].tolist() == ["mean_amplitude"] * (len(old) // 2)


@pytest.mark.parametrize(
    ("measure", "column"),
    [("mean_amplitude", "mean_amplitude_unpooled"), ("mean_amplitude_measured",) * 2],
)
def test_mean_amplitude_is_tested_on_each_trials_own_value_with_or_without_a_peak(measure, column):
    table = three_measures(flag="absent").assign(condition="a")
    result = st.stats.trend(table, measure).iloc[0]
    assert (result["measure"], result["flag"], result["n_trials"]) == (measure, "", 40)
    slope = np.polyfit(np.linspace(0, 1, 40), table[column], 1)[0]
    assert result["effect"] == pytest.approx(slope)


@pytest.mark.parametrize("name", TESTS)
def test_a_condition_too_small_to_model_gets_no_number(name):
    table = three_measures(flag=np.resize(["few", ""], 40))
    result = TESTS[name](table)
    small = result["condition"] != "b"
    assert result["flag"].tolist() == np.where(small, "few", "").tolist()
    assert result.loc[small, ["effect", "p"]].isna().all(axis=None)
