"""Each person's condition means."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mne_singletrial as st
from mne_singletrial.viz import plot_subject_means


@pytest.fixture
def table(people):
    tracker = st.PeakTracker(st.Component("P3", 0.25, 0.6, channel="Pz"))
    table = pd.concat(tracker.track(e).assign(subject=name, flag="") for name, e in people.items())
    table["flag"] = np.where((table["subject"] == "s1") & (table["condition"] == "a"), "absent", "")
    return table


def lines(ax):
    return np.array([line.get_ydata() for line in ax.lines[:5]])


def test_an_absent_peak_counts_for_the_amplitudes_and_not_for_the_latency(table):
    means = table.groupby(["subject", "condition"]).mean(numeric_only=True).unstack()
    means.loc["s1", ("latency", "a")] = np.nan
    figure = plot_subject_means(table)
    scales = {"mean_amplitude": 1e6, "amplitude": 1e6, "latency": 1e3}
    for ax, (measure, scale) in zip(figure.axes, scales.items(), strict=True):
        np.testing.assert_allclose(lines(ax), scale * means[measure])
        test = stats.ttest_1samp(scale * means[measure]["a"].dropna(), 0)
        bar = ax.containers[0].lines[2][0].get_segments()[0]
        np.testing.assert_allclose(bar[:, 1], test.confidence_interval())
    assert [ax.get_xticklabels()[0].get_text()[-1] for ax in figure.axes] == ["5", "5", "4"]
    hollow = [sum(line.get_mfc() == "white" for line in ax.lines) for ax in figure.axes]
    assert hollow == [0, 1, 0]


def test_the_commands_table_gives_the_same_figure(table, tmp_path):
    written = table.rename(columns={"subject": "recording"}).assign(
        latency_ms=1e3 * table["latency"], amplitude=1e6 * table["amplitude"], unit="uV"
    )
    written.drop(columns=["latency", "event_sample"]).to_csv(tmp_path / "trials.csv", index=False)
    ours, read = (
        plot_subject_means(rows, ["amplitude", "latency"], condition=["b", "a"]).axes
        for rows in (table, pd.read_csv(tmp_path / "trials.csv"))
    )
    for one, other in zip(ours, read, strict=True):
        np.testing.assert_allclose(lines(one), lines(other))
        assert one.get_ylabel() == other.get_ylabel()


def test_a_table_without_people_or_with_trials_twice_is_refused(table):
    with pytest.raises(ValueError, match="needs a column 'subject'"):
        plot_subject_means(table.drop(columns="subject"))
    with pytest.raises(ValueError, match="several rows for one trial of s0"):
        plot_subject_means(pd.concat([table, table[:1]]))
