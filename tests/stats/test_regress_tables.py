"""Which rows, columns and people ``stats.regress`` uses, and what it says of the rest."""

import io

import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.stats import regress

Y = "amplitude_unpooled"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def flags(table, formula):
    result = regress(table, formula)
    assert (result["p"].isna() == (result["flag"] != "")).all()
    assert (result["effect"].isna() == result["p"].isna()).all()
    return result["flag"].tolist()


def as_epochs(rows, **metadata):
    events = np.column_stack(
        [100 * rows["epoch"], 0 * rows["epoch"], 1 + (rows["condition"] == "b")]
    )
    data, info = np.zeros((len(rows), 1, 4)), mne.create_info(["Pz"], 100, "eeg")
    metadata = pd.DataFrame({name: np.asarray(values) for name, values in metadata.items()})
    return mne.EpochsArray(
        data, info, events, 0, {"a": 1, "b": 2}, metadata=metadata, verbose="error"
    )


def test_a_pooled_name_stands_for_the_unpooled_column_on_either_side(make_study):
    table = make_study()
    expected = regress(table, "amplitude_unpooled ~ latency_unpooled")
    pooled = table.assign(amplitude=table["rt"], latency=table["rt"])
    before = pooled.copy()
    result = regress(pooled, "amplitude ~ latency")
    pd.testing.assert_frame_equal(result.drop(columns="term"), expected.drop(columns="term"))
    pd.testing.assert_frame_equal(pooled, before)


def test_a_table_without_unpooled_columns_must_be_vouched_for(make_study):
    table = make_study()
    raw = table.rename(columns={Y: "area"})
    with pytest.raises(ValueError, match="unsmoothed=True"):
        regress(raw, "area ~ rt")
    result = regress(raw, "area ~ rt", unsmoothed=True)
    np.testing.assert_array_equal(result["p"], regress(table, "amplitude ~ rt")["p"])


@pytest.mark.parametrize("measure", ["latency", "latency_ms", "latency_unpooled_ms"])
def test_the_commands_file_gives_the_same_model_in_milliseconds(make_study, measure):
    table = make_study().assign(condition=lambda t: np.array(["1", "2", "5"])[t.index % 3])
    table["latency_unpooled_se"] = table["rt"] / 20
    times = ["latency_unpooled", "latency_unpooled_se"]
    written = table.assign(**{f"{name}_ms": 1e3 * table[name] for name in times}, unit="uV")
    written = written.drop(columns=times).rename(columns={"subject": "recording"})
    result = regress(
        pd.read_csv(io.StringIO(written.to_csv(index=False))), f"{measure} ~ condition"
    )
    expected = regress(table, "latency ~ condition")
    assert result["term"].tolist() == ["Intercept", "condition[T.2]", "condition[T.5]"]
    assert set(result["measure"]) == {"latency_ms"}
    np.testing.assert_allclose(result["effect_lo"], 1e3 * expected["effect_lo"])
    assert result.attrs["lme4"] == (
        "latency_unpooled_ms ~ 1 + factor(condition) + (1 + factor(condition) | recording)"
    )


def test_absent_rows_count_for_amplitude_and_not_for_latency(make_study):
    table = make_study()
    absent = (table["subject"] == "s2") & (table["condition"] == "a")
    marked = table.assign(flag=np.where(absent, "edge+absent", ""))
    pd.testing.assert_frame_equal(
        regress(marked, "amplitude ~ condition"), regress(table, "amplitude ~ condition")
    )
    with pytest.warns(RuntimeWarning, match=r"latency of P3 at Pz.* s2 to condition\[T.b\]"):
        result = regress(marked, "latency ~ condition")
        expected = regress(table[~absent], "latency ~ condition")
    pd.testing.assert_frame_equal(result, expected)
    assert result["left_out"].tolist() == ["", "s2"]
    assert result["n_subjects"].tolist() == [8, 7]
    assert result["n_trials"].tolist() == [300, 280]


@pytest.mark.parametrize("n_people", [1, 8])
def test_a_latency_that_is_absent_in_a_whole_condition_is_flagged(make_study, n_people):
    table = make_study(n_people)
    table["flag"] = np.where(table["condition"] == "b", "absent", "")
    assert flags(table, "latency ~ condition + rt") == ["", "absent", ""]
    assert flags(table.assign(flag="absent"), "latency ~ condition") == ["absent"] * 2
    assert flags(table.assign(flag="absent"), "amplitude ~ latency") == ["absent"] * 2


def test_artefacts_and_trials_without_a_predictor_are_left_out_and_empty_people_named(make_study):
    table = make_study()
    spoiled, unknown = table.index % 7 == 0, (table["subject"] == "s5") | (table.index % 9 == 0)
    marked = table.assign(flag=np.where(spoiled, "artifact", None))
    marked["rt"] = marked["rt"].astype("Float64").mask(unknown)
    marked.loc[spoiled, Y] = 1e3
    with pytest.warns(RuntimeWarning, match="s5 to Intercept, rt"):
        result = regress(marked, "amplitude ~ rt")
    expected = regress(table[~spoiled & ~unknown], "amplitude ~ rt")
    pd.testing.assert_frame_equal(result, expected.assign(left_out="s5"))


def test_a_person_with_one_or_two_trials_counts_for_little(make_study):
    table = make_study()
    short = (table["person"] < 6) | (table["epoch"] < table["person"] - 5)
    table.loc[table["person"] > 5, "condition"] = ["a", "b"] * 40
    with pytest.warns(RuntimeWarning, match="s6 to condition"):
        result = regress(table[short], "amplitude ~ condition").iloc[1]
    expected = regress(table[table["person"] < 6], "amplitude ~ condition").iloc[1]
    assert result.n_subjects == 7
    assert result.effect == pytest.approx(expected.effect, abs=0.05)


def test_terms_that_cannot_be_tested_say_why(make_study):
    table = make_study().assign(site="here", twice=lambda t: 2 * t["rt"])
    assert flags(table, "amplitude ~ site + condition") == ["", "constant", ""]
    assert flags(table, "amplitude ~ rt + twice") == ["", "confounded", "confounded"]
    assert flags(table.assign(**{Y: 1.0}), "amplitude ~ rt") == ["constant"] * 2
    assert flags(table.assign(rt=np.nan), "amplitude ~ rt") == ["few"] * 2
    assert flags(table.assign(flag="artifact"), "amplitude ~ condition") == ["few"] * 2
    # A group of one person shows nothing of how such people vary.
    table["group"] = np.where(table["person"] == 0, "y", "x")
    assert flags(table, "amplitude ~ group * condition") == ["", "few", "", "few"]
    # Nor does a study become a test within one person when the others drop out.
    assert (
        flags(table.assign(rt=table["rt"].where(table["person"] == 0)), "amplitude ~ rt")
        == ["few"] * 2
    )


@pytest.mark.parametrize(("n_rare", "flag"), [(1, "few"), (2, "few"), (3, "")])
def test_one_subject_needs_three_trials_in_a_condition(make_study, n_rare, flag):
    table = make_study(1).assign(condition="a")
    table.loc[[5, 20, 30][:n_rare], "condition"] = "b"
    assert flags(table, "amplitude ~ condition") == ["", flag]
    assert flags(table, "amplitude ~ condition + rt") == ["", flag, ""]
    assert flags(table[:5], "amplitude ~ rt") == ["few"] * 2


def test_each_component_is_modelled_alone(make_study):
    first, second = make_study(seed=1), make_study(seed=2).assign(component="N2")
    expected = pd.concat([regress(t, "amplitude ~ rt") for t in (first, second)], ignore_index=True)
    pd.testing.assert_frame_equal(regress(pd.concat([first, second]), "amplitude ~ rt"), expected)


def test_metadata_are_paired_by_subject_and_epoch_from_objects_and_files(make_study, tmp_path):
    table = make_study(3)
    table["subject"] = table["person"]  # as 000, 001 and 002 come back from a file
    people = {f"{k:03}": as_epochs(x, rt=x["rt"])[::-1] for k, x in table.groupby("subject")}
    as_epochs(table[80:], rt=table["rt"][80:]).save(tmp_path / "s-epo.fif", verbose="error")
    people["002"] = tmp_path / "s-epo.fif"
    result = regress(table.drop(columns="rt"), "amplitude ~ condition * rt", people)
    pd.testing.assert_frame_equal(result, regress(table, "amplitude ~ condition * rt"), rtol=1e-6)

    with pytest.raises(ValueError, match="'rt' is not a column of the table; pass epochs"):
        regress(table.drop(columns="rt"), "amplitude ~ rt")
    with pytest.raises(ValueError, match="'speed' is not a column of the table or the metadata"):
        regress(table, "amplitude ~ speed", people)
    with pytest.raises(ValueError, match="lacks these subjects of the table: 1, 2"):
        regress(table, "amplitude ~ rt", {"000": people["000"]})
    with pytest.raises(ValueError, match="3 subjects, so epochs must be a dict"):
        regress(table, "amplitude ~ rt", people["000"])
    with pytest.raises(ValueError, match="epochs of 0 are not those"):
        regress(table, "amplitude ~ rt", people | {"000": people["001"]})
    with pytest.warns(RuntimeWarning, match="both have a column 'rt'"):
        regress(table.assign(rt=1.0), "amplitude ~ rt", people)


def test_a_trackers_table_and_its_epochs_give_the_planted_link_with_reaction_time():
    epochs, truth = st.simulation.simulate_epochs(noise=2e-6, random_state=0)
    p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
    table = st.ComponentTracker(p300, verbose="error").fit(epochs).track(epochs)
    slope = regress(table, "latency ~ rt", epochs).iloc[1]
    assert (
        0
        < slope.effect_lo
        < np.polyfit(epochs.metadata["rt"], truth["latency"], 1)[0]
        < slope.effect_hi
    )


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (lambda t: t.drop(columns="subject"), "amplitude ~ rt", "apart by a column subject"),
        (lambda t: t[:0], "amplitude ~ rt", "no rows"),
        (lambda t: t.assign(subject=t["subject"][5:]), "amplitude ~ rt", "5 rows .* no subject"),
        (lambda t: t.assign(unit=t["group"]), "amplitude ~ rt", "several units"),
        (lambda t: t.astype({"rt": str}), "amplitude ~ rt", "rt is a factor with 3.. levels"),
        (lambda t: t.assign(**{Y: "high"}), "amplitude ~ rt", "must hold numbers"),
        (lambda t: t.assign(rt=t["rt"] + 1e9), "latency ~ rt", r"Use center\(rt\)"),
        (lambda t: t, "latency_ms ~ rt", "in seconds"),
        (lambda t: t, "latency ~ latency_unpooled", "from itself"),
        (lambda t: t, "latency ~ channel", "modelled apart"),
        (lambda t: t, "latency ~ log(group)", "'group'.* holds categories"),
        (lambda t: t, "latency ~ poly(age, 8)", "more than 8 different values of 'age'"),
        (lambda t: t, "latency ~ C(group, Treatment('z'))", "no trial has. They are: x, y"),
    ],
)
def test_bad_input_gets_a_message_that_names_its_cause(make_study, change, formula, message):
    with pytest.raises(ValueError, match=message):
        regress(change(make_study()), formula)
