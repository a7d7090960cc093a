"""Time comes from the events, and the level may step between runs."""

import numpy as np
import pandas as pd
import pytest

from mne_singletrial import stats

RUN, N = "singletrial_run", 60
RUNS = np.arange(N) // 15
TESTS = {
    "change": lambda table: stats.trend(table, "amplitude"),
    "trend": lambda table: stats.trend(table, "amplitude", null="no trend"),
    "compare": lambda table: stats.compare(table, ("a", "b"), "amplitude"),
    "correlate": lambda table: stats.correlate(table, "rt", measure="amplitude"),
}
each_test = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


def make(level=0.0, seed=0, **columns):
    rng = np.random.default_rng(seed)
    own = {
        "epoch": np.arange(N),
        "condition": rng.choice(["a", "b"], N),
        "component": "P300",
        "channel": "Pz",
        "amplitude_unpooled": level + rng.standard_normal(N),
        "rt": rng.standard_normal(N),
        "event_sample": rng.integers(100, 900, N).cumsum(),
    }
    return pd.DataFrame(own | columns)


def assert_same(one, other):
    one, other = (result.sort_values("condition", ignore_index=True) for result in (one, other))
    pd.testing.assert_frame_equal(one, other)


def test_a_trend_is_the_least_squares_line_in_order_of_the_events():
    table = make(np.linspace(5, 0, N), condition="a")
    expected = np.polyfit(np.linspace(0, 1, N), table["amplitude_unpooled"], 1)[0]
    renumbered = table.assign(epoch=np.random.default_rng(0).permutation(N))
    assert TESTS["change"](renumbered)["effect"].item() == pytest.approx(expected)


@each_test
def test_rows_and_epoch_numbers_may_come_in_any_order(test):
    table = make(np.linspace(5, 0, N))
    mixed = table.sample(frac=1, random_state=0).assign(epoch=np.arange(N)).sort_values("rt")
    written = mixed.assign(onset=mixed["event_sample"] / 250).drop(columns="event_sample")
    old = table.drop(columns="event_sample")
    for other in mixed, written, old, old.assign(onset=np.nan):
        assert_same(test(other), test(table))


@each_test
def test_the_command_s_recordings_are_one_subject_s_runs(test):
    table = make(5.0 * (RUNS % 2), **{RUN: RUNS})
    written = table.drop(columns=[RUN, "event_sample"]).assign(
        subject="s1",
        recording=[f"s1_run{8 + run}" for run in RUNS],
        epoch=np.arange(N) % 15,
        onset=np.arange(N) % 15 * 1.5,
    )
    assert_same(test(written.sample(frac=1, random_state=0)), test(table))
    for several in written.drop(columns="subject"), written.assign(subject=RUNS // 2):
        with pytest.raises(ValueError, match="one subject's runs at a time"):
            test(several)


def test_the_command_s_latencies_are_tested_in_milliseconds():
    table = make(latency_unpooled=np.sin(np.arange(N)), latency_unpooled_se=np.linspace(0.1, 1, N))
    written = (1e3 * table.filter(like="latency")).add_suffix("_ms")
    found = stats.compare(table.drop(columns=table.filter(like="latency")).join(written)).iloc[1]
    assert found["measure"] == "latency_ms"
    assert found["effect"] == pytest.approx(1e3 * stats.compare(table)["effect"][1])


def test_large_steps_cost_no_more_than_a_level_for_each_run():
    table = make(40.0 * (RUNS % 2), **{RUN: RUNS})
    design = np.column_stack([table["condition"] == "a", np.eye(4)[RUNS]])
    fitted, squares, *_ = np.linalg.lstsq(design, table["amplitude_unpooled"])
    error = np.sqrt(squares[0] / (N - 5) * np.linalg.inv(design.T @ design)[0, 0])
    found = TESTS["compare"](table).iloc[0]
    assert found["effect"] == pytest.approx(fitted[0], abs=0.2 * error)
    assert found["effect_hi"] - found["effect_lo"] == pytest.approx(4 * error, rel=0.15)


def test_a_step_between_two_runs_is_no_difference_between_their_conditions():
    table = make(6.0 * (RUNS // 2), condition=np.repeat(["a", "b"], 30))
    assert TESTS["compare"](table)["p"].item() < 0.01
    assert TESTS["compare"](table.assign(**{RUN: RUNS // 2}))["p"].item() > 0.2
