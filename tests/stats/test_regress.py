"""The numbers of ``stats.regress``, against closed forms, other libraries and planted effects."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mne_singletrial as st
from mne_singletrial.core.multilevel._people import _adjustments, _satterthwaite

Y = "amplitude_unpooled"
FIGURES = ["effect", "effect_lo", "effect_hi", "p"]


def fit(table, predictors):
    return st.stats.regress(table, f"amplitude ~ {predictors}").set_index("term")


def per_person(table, seed):
    return np.random.default_rng(seed).standard_normal(table["person"].max() + 1)[table["person"]]


def walks(table, seed):
    steps = pd.Series(np.random.default_rng(seed).standard_normal(len(table)))
    return steps.groupby(table["person"]).cumsum()


def test_for_one_subject_a_factor_gives_what_compare_gives(make_study):
    table = make_study(1, 60).drop(columns="subject")
    table[Y] += 0.3 * walks(table, 1)
    table[f"{Y}_se"] = np.random.default_rng(2).uniform(0.5, 2, 60)
    table["singletrial_run"] = table["epoch"] // 25
    expected = st.stats.compare(table, ("b", "a"), "amplitude")[FIGURES].iloc[0]
    np.testing.assert_allclose(
        fit(table, "condition").loc["condition[T.b]", FIGURES].tolist(), expected, 1e-6
    )


def test_for_one_subject_the_intercept_is_the_mean_however_the_level_walks(make_study):
    table = make_study(1, 200)
    steady = fit(table, "1").iloc[0]
    interval = stats.ttest_1samp(table[Y], 0).confidence_interval()
    np.testing.assert_allclose([steady.effect_lo, steady.effect_hi], interval, atol=0.01)
    table[Y] += 0.5 * walks(table, 1)
    assert fit(table, "1")["effect"].item() == pytest.approx(table[Y].mean())


def test_one_subject_without_drift_gives_ordinary_least_squares(make_study):
    table = make_study(1, 400)
    table[Y] += 2 + (table["condition"] == "b") * (1 + 8 * table["rt"])
    ours, theirs = fit(table, "condition * rt"), smf.ols(f"{Y} ~ condition * rt", table).fit()
    assert list(ours.index) == list(theirs.params.index)
    assert (np.abs(ours["effect"] - theirs.params) < 0.5 * theirs.bse).all()
    np.testing.assert_allclose(ours["effect_hi"] - ours["effect"], 1.97 * theirs.bse, rtol=0.15)


def test_people_who_are_alike_give_the_t_tests_on_their_means(make_study):
    table = make_study(8, 30)
    # Everyone has the same trials, so the same weight. Only their levels and slopes differ.
    for name in Y, "condition":
        table[name] = np.tile(table[name][:30], 8)
    levels, slopes = per_person(table, 1), per_person(table, 2)
    table[Y] += levels + slopes * (table["condition"] == "b")
    own = pd.DataFrame([fit(rows, "condition")["effect"] for _, rows in table.groupby("person")])
    shift = fit(table, "condition")["effect"] - own.mean()  # one speed of drift, not their average
    assert shift.abs().max() < 0.03
    expected = stats.ttest_1samp(own + shift, 0)
    np.testing.assert_allclose(fit(table, "condition")["p"], expected.pvalue, rtol=1e-5)
    np.testing.assert_allclose(fit(table, "condition")["df"], 7)

    result = fit(table, "group * condition").loc[["group[T.y]", "group[T.y]:condition[T.b]"]]
    expected = stats.ttest_ind(own[1::2], own[::2])
    np.testing.assert_allclose(result["p"], expected.pvalue, rtol=1e-5)
    np.testing.assert_allclose(result["effect"], own[1::2].mean() - own[::2].mean(), rtol=1e-5)


def test_the_sandwich_is_unbiased_and_has_the_degrees_of_freedom_of_its_quadratic_form():
    design = np.random.default_rng(0).standard_normal((7, 2, 3)) * np.arange(1, 8)[:, None, None]
    stacked = design.reshape(14, 3)
    inverse = np.linalg.pinv(stacked)
    estimator = inverse.reshape(3, 7, 2).transpose(1, 0, 2)
    adjust, remainder = _adjustments(design, estimator), np.eye(14) - stacked @ inverse
    terms = np.array([estimator[i, 1] @ adjust[i] @ remainder[2 * i : 2 * i + 2] for i in range(7)])
    sizes = np.linalg.eigvalsh(terms.T @ terms)
    assert sizes.sum() == pytest.approx(inverse[1] @ inverse[1])
    expected = (1, sizes.sum() ** 2 / np.sum(sizes**2))
    assert _satterthwaite(design, estimator, adjust, estimator[:, 1]) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.*s20 to condition")
def test_many_unequal_people_give_the_effects_and_spreads_of_a_mixed_model(make_study):
    table = make_study(40, 80)
    table["x"] = 10 * (table["rt"] - 0.5)
    b, y = table["condition"] == "b", table["group"] == "y"
    table[Y] += 3 + 2 * per_person(table, 1) + 0.05 * table["age"] + y
    table[Y] += b * (1 + y + 0.7 * per_person(table, 2))
    table[Y] += table["x"] * (0.5 + 0.3 * per_person(table, 3))
    table = table[(table["epoch"] < 8 + 3 * table["person"]) & ~(b & (table["person"] == 20))]
    predictors = "group * condition + age + x"
    model = smf.mixedlm(f"{Y} ~ {predictors}", table, groups="subject", re_formula="~condition + x")
    ours, theirs = fit(table, predictors), model.fit()
    errors = theirs.bse_fe[ours.index]
    assert (np.abs(ours["effect"] - theirs.fe_params[ours.index]) < 0.6 * errors).all()
    np.testing.assert_allclose(ours["effect_hi"] - ours["effect"], 2.05 * errors, rtol=0.25)
    spreads = ours["spread"][["Intercept", "condition[T.b]", "x"]]
    np.testing.assert_allclose(spreads, np.sqrt(np.diag(theirs.cov_re)), rtol=0.15)
    assert ours["spread"][["age", "group[T.y]"]].isna().all()


def test_six_unequal_people_whose_slopes_vary_around_zero_give_uniform_p_values(make_study):
    p = []
    for seed in range(60):
        table = make_study(6, 30, seed)
        table[Y] += per_person(table, seed + 100) * (table["condition"] == "b")
        table[Y] += per_person(table, seed + 200)
        p.append(fit(table[table["epoch"] < 10 + 4 * table["person"]], "group * condition")["p"])
    assert (stats.kstest(p, "uniform").pvalue > 0.01).all()
    assert 0.015 < np.mean(np.array(p) < 0.05) < 0.09


def test_large_effects_in_noisier_people_are_not_understated(make_study):
    table = make_study(12, 200)
    size = np.linspace(0.5, 1.5, 12)[table["person"]]
    table[Y] = size * (table[Y] + 0.3 * (table["condition"] == "b"))
    table[f"{Y}_se"] = table[Y].abs()  # as the tracker's errors grow with an unusual value
    means = table.groupby("condition")[Y].mean()
    effect = fit(table, "condition")["effect"].iloc[1]
    assert effect == pytest.approx(means["b"] - means["a"], rel=0.02)


def test_one_very_noisy_person_does_not_hide_an_effect(make_study):
    table = make_study(10)
    table[Y] = table[Y] * np.where(table["person"] == 0, 100, 1) + (table["condition"] == "b")
    slope = fit(table, "condition").iloc[1]
    assert 0.6 < slope.effect_lo < 1 < slope.effect_hi


def test_practice_that_changes_both_series_in_everyone_is_no_link_between_them(make_study):
    table = make_study(12, 80)
    table["rt"] -= table["epoch"] / 200
    table[Y] -= table["epoch"] / 20
    assert smf.ols(f"{Y} ~ rt", table).fit().tvalues["rt"] > 15
    assert fit(table, "rt").loc["rt", "p"] > 0.05
    table[Y] += 3 * (table["rt"] + table["epoch"] / 200)
    assert fit(table, "rt").loc["rt", "effect"] == pytest.approx(3, abs=0.6)


def test_a_shared_trend_moves_no_slope_even_in_many_people(make_study):
    table = make_study(60, 60)
    table["rt"] -= table["epoch"] / 150
    table[Y] -= table["epoch"] / 60  # too gentle for one person's walk to take up
    slope = fit(table, "rt").loc["rt"]
    assert slope.effect_lo < 0 < slope.effect_hi < 0.6


def test_in_one_subject_two_series_that_wander_are_not_linked(make_study):
    p = []
    for seed in range(40):
        table = make_study(1, 80, seed)
        table[Y] += 0.5 * walks(table, seed + 100)
        table["rt"] += 0.05 * walks(table, seed + 200)
        p.append(fit(table, "rt + epoch")["p"][["rt", "epoch"]])
    assert (np.mean(np.array(p) < 0.05, axis=0) <= 0.125).all()


def test_slow_people_having_large_responses_is_no_slope_within_people(make_study):
    table = make_study(30, 12)
    plain, slowness = fit(table, "rt").loc["rt"], per_person(table, 1)
    moved = table.assign(rt=table["rt"] + slowness, **{Y: table[Y] + 5 * slowness})
    assert fit(moved, "rt").loc["rt", "effect"] == pytest.approx(plain.effect, rel=1e-6)


@pytest.mark.parametrize("predictor", ["epoch", "block"])
def test_a_trend_that_people_share_is_found_at_its_size(make_study, predictor):
    table = make_study(12, 80).assign(block=lambda t: t["epoch"] // 20)
    size = 2 / table[predictor].max()
    table[Y] += size * table[predictor]
    slope = fit(table, f"{predictor} + rt").loc[predictor]
    assert 0.6 * size < slope.effect_lo < size < slope.effect_hi


def test_steps_between_a_subjects_recordings_do_not_blur_an_effect(make_study):
    table = make_study(6, 60)
    table[Y] += table["condition"] == "b"
    plain = fit(table, "condition").iloc[1]
    run = table["epoch"] // 20
    table = table.assign(recording=table["subject"] + run.astype(str), epoch=table["epoch"] % 20)
    table[Y] += 50.0 * (run == 1)
    stepped = fit(table, "condition").iloc[1]
    assert stepped.n_subjects == 6
    assert stepped.effect == pytest.approx(plain.effect, abs=0.05)


def test_coding_centring_units_and_the_order_of_rows_change_no_test(make_study):
    table = make_study().assign(kind=np.random.default_rng(1).choice(list("uvw"), 320))
    table[Y] += per_person(table, 2) * (table["kind"] == "v")
    plain = fit(table, "kind + rt + age")
    other = table.assign(
        rt=1e3 * table["rt"] + 1e4, age=table["age"] - 2000, **{Y: 1e-13 * table[Y]}
    )
    other = fit(other.sample(frac=1, random_state=0), "C(kind, Treatment('v')) + rt + age")
    np.testing.assert_allclose(other["p"].iloc[[1, 3, 4]], plain["p"].iloc[[1, 3, 4]], rtol=1e-5)
    expected = plain["effect"].iloc[[1, 3, 4]] * [-1e-13, 1e-16, 1e-13]
    np.testing.assert_allclose(other["effect"].iloc[[1, 3, 4]], expected, rtol=1e-5)


@pytest.mark.parametrize("n_people", [1, 8])
def test_without_an_intercept_the_terms_are_the_conditions_means(make_study, n_people):
    table = make_study(n_people)
    a, step = fit(table, "condition")["effect"]
    np.testing.assert_allclose(fit(table, "0 + condition")["effect"], [a, a + step], atol=1e-3)


def test_the_interval_ends_at_zero_when_its_level_matches_p(make_study):
    table = make_study()
    p = fit(table, "condition")["p"].iloc[1]
    ends = st.stats.regress(table, "amplitude ~ condition", level=1 - p).iloc[1]
    assert min(abs(ends.effect_lo), abs(ends.effect_hi)) < 1e-8


@pytest.mark.parametrize("predictors", ["condition", "C(condition, Treatment('b')) * rt"])
def test_an_effect_that_only_the_pooled_estimates_show_is_named(make_study, recwarn, predictors):
    table = make_study(8, 60).assign(rt=lambda x: x["rt"] - x["rt"].mean())
    fit(table.assign(amplitude=table[Y] + 0.2 * (table["condition"] == "b")), predictors)
    assert not [w for w in recwarn if "pooled estimates" in str(w.message)]
    with pytest.warns(RuntimeWarning, match="b minus a is larger by 5 in the pooled estimates"):
        fit(table.assign(amplitude=table[Y] + 5 * (table["condition"] == "b")), predictors)


def test_latencies_that_mostly_lie_on_the_windows_edge_count_as_absent(make_study):
    table = make_study(6, 40).assign(latency_unpooled=lambda x: x[Y], latency_unpooled_se=0.5)
    edge = table["epoch"] < table["person"].map({0: 30, 1: 10})
    table["flag"] = np.where(edge, "edge", "")
    with pytest.warns(RuntimeWarning, match="add nothing"):
        found = st.stats.regress(table, "latency ~ 1")
    others = table[table["person"] > 0]
    expected = st.stats.regress(others.assign(flag=""), "latency ~ 1")
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES])
    assert st.stats.quality(table, "latency")["n_subjects"].max() == 5
    assert st.stats.regress(table, "amplitude ~ 1")["n_subjects"].item() == 6
