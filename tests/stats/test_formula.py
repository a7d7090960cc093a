"""What a formula may say, and how it is written for R."""

import subprocess
import sys

import formulaic
import numpy as np
import pytest

from mne_singletrial.stats import regress
from mne_singletrial.stats._design import as_predictor, build_design, evaluate
from mne_singletrial.stats._formula import check_formula


@pytest.mark.parametrize(
    "predictors",
    [
        "group * condition * rt",
        "0 + condition / center(rt)",
        "(group + condition + scale(age)) ** 2",
        "log(rt) + np.log10(age) + log2(age) + exp(-rt) + I(1 / rt) + I(2 * rt ** 2 - age)",
        "poly(rt, 3) + bs(age, df=4)",
        "C(condition, Sum) * C(group, contr.treatment('y')) + C(person)",
        "C(group, Treatment(reference='y')) + log(`reaction time`) + `reaction time`",
    ],
)
def test_the_design_is_what_formulaic_gives_when_it_evaluates_the_text(make_study, predictors):
    table = make_study().assign(**{"reaction time": lambda t: t["rt"]})
    model = check_formula(f"amplitude ~ {predictors}")
    factors, _ = evaluate(model, {name: as_predictor(table[name]) for name in model.columns})
    design = build_design(model, factors, table["person"].to_numpy())
    expected = formulaic.model_matrix(
        predictors, table.astype({"group": object, "condition": object})
    )
    assert design.names == list(expected.columns)
    np.testing.assert_allclose(design.fixed, expected.to_numpy(float), atol=1e-12)


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        ("I(2 * rt ^ 2)", lambda t: 2 * t["rt"] ** 2),
        ("sqrt(abs(rt - 0.5))", lambda t: (t["rt"] - 0.5).abs() ** 0.5),
        ("I(rt >= 0.5)", lambda t: t["rt"] >= 0.5),
        ("I(condition != 'a')", lambda t: t["condition"] != "a"),
    ],
)
def test_a_transform_gives_what_a_column_of_its_values_gives(make_study, factor, expected):
    table = make_study().assign(made=expected)
    result = regress(table, f"amplitude ~ {factor}")
    np.testing.assert_allclose(result["effect"], regress(table, "amplitude ~ made")["effect"])


def test_trials_in_which_a_transform_has_no_value_are_counted_in_a_warning(make_study):
    table = make_study()
    table.loc[[3, 50], "rt"] = [0, -1]
    with pytest.warns(RuntimeWarning, match="no finite value in 2 trials"):
        result = regress(table, "amplitude ~ center(log(rt))")
    expected = regress(table.drop([3, 50]), "amplitude ~ center(log(rt))")
    np.testing.assert_allclose(result["effect"], expected["effect"])


@pytest.mark.parametrize(
    "factor",
    [
        "open({path!r}, 'w')",
        "I(open({path!r}, 'w'))",
        "{{open({path!r}, 'w')}}",
        "np.savetxt({path!r}, rt)",
        "I(rt.to_csv({path!r}))",
        "C(group, open({path!r}, 'w'))",
        "C(group, Treatment(open({path!r}, 'w')))",
        "poly(rt, open({path!r}, 'w'))",
        "I([x for x in rt])",
        "I(rt.__class__)",
        "I(rt[0])",
        "I(lambda: rt)",
        "I(3)",
        "2:rt",
        "poly(rt, 1000)",
    ],
)
def test_a_formula_cannot_run_code(make_study, tmp_path, factor):
    formula = "amplitude ~ " + factor.format(path=str(tmp_path / "written"))
    with pytest.raises(ValueError, match="not allowed in a formula"):
        check_formula(formula)
    with pytest.raises(ValueError, match="not allowed in a formula"):
        regress(make_study(), formula)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("latency ~ rt + (1 | item)", "crossed items.* lme4"),
        ("latency ~ rt + (rt || subject)", "already vary over subjects"),
        ("latency", "one ~"),
        ("", "one ~"),
        ("~ rt", "one ~"),
        ("latency ~ ", "one ~"),
        ("latency ~ rt ~ age", "one ~"),
        ("latency + amplitude ~ rt", "one measure"),
        ("log(latency) ~ rt", "one measure"),
        ("latency ~ 0", "no term"),
        ("latency ~ rt +", "cannot be read"),
        ("latency ~ (rt", "cannot be read"),
        ("latency ~ rt)", "cannot be read"),
        ("latency ~ reaction time", "cannot be read"),
        ("latency ~ log(a b)", "cannot be read"),
        ("latency ~ .", "cannot be read"),
        ("latency ~ (a + b) ** 50", "over 9"),
    ],
)
def test_a_malformed_formula_is_refused_in_one_plain_line(formula, message):
    with pytest.raises(ValueError, match=message) as error:
        check_formula(formula)
    assert str(error.value).isprintable()


@pytest.mark.parametrize(
    ("n_people", "predictors", "expected"),
    [
        (1, "condition", "1 + condition"),
        (8, "age", "1 + age + (1 | subject)"),
        (8, "0 + condition", "0 + condition + (0 + condition | subject)"),
        (8, "group * rt", "1 + group + rt + group:rt + (1 + rt | subject)"),
        (
            8,
            "I(rt ** 2) + C(group, Treatment('y'))",
            '1 + I(rt ^ 2) + relevel(factor(group), "y") + (1 + I(rt ^ 2) | subject)',
        ),
    ],
)
def test_in_lme4_only_what_changes_within_people_has_a_slope_of_its_own(
    make_study, n_people, predictors, expected
):
    result = regress(make_study(n_people), f"latency ~ {predictors}")
    assert result.attrs["lme4"] == f"latency_unpooled ~ {expected}"


def test_formulaic_is_not_loaded_until_there_is_a_formula():
    code = "import sys, mne_singletrial.stats; sys.exit('formulaic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
