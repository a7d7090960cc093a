"""Mean amplitude, conditions too small to model, and amplitudes on the far side of zero."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st
from mne_singletrial import viz


@pytest.fixture(scope="module")
def small(make_epochs):
    """Twelve targets and two standards, their tracker and their table."""
    epochs = make_epochs(24, ["Cz", "Pz"], mixed=True).drop(range(5, 24, 2), verbose="error")
    p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
    tracker = st.ComponentTracker(p300, verbose="error").fit(epochs)
    return epochs, tracker, tracker.track(epochs)


def points(ax, marker, hollow):
    chosen = [
        line.get_xydata()
        for line in ax.lines
        if (line.get_marker(), line.get_markerfacecolor() == "none") == (marker, hollow)
    ]
    found = np.vstack([np.empty((0, 2)), *chosen])
    return found[np.isfinite(found[:, 1])]


@pytest.mark.parametrize("flag", ["absent", "edge"])
def test_a_mean_amplitude_is_solid_where_only_the_peak_is_in_doubt(known, flag):
    table = known[1].assign(mean_amplitude=-3e-6, condition="target", flag=flag)
    peak, mean = viz.plot_peaks(table, measures=["amplitude", "mean_amplitude"]).axes
    assert mean.get_ylabel() == "Mean amplitude (µV)"
    assert_allclose(points(mean, "o", hollow=False)[:, 1], np.full(20, -3))
    assert not len(points(peak, "o", hollow=False))


def test_a_trough_above_zero_is_drawn_above_zero(known):
    table = known[1].assign(component="N2", amplitude=4e-6)
    (ax,) = viz.plot_peaks(table, measures="amplitude", negative_up=True).axes
    assert_allclose(points(ax, "o", hollow=False)[:, 1], np.full(20, 4))
    assert ax.get_ylim()[0] > 4 > 0 > ax.get_ylim()[1]


def test_trials_too_few_to_model_are_marked_with_or_without_a_value(small):
    epochs, _, table = small
    figure = viz.plot_peaks(table, measures=["mean_amplitude", "mean_amplitude_measured"])
    pooled, measured = (points(ax, "D", hollow=True) for ax in figure.axes)
    means = epochs["standard"].crop(0.25, 0.6, verbose="error").get_data("Pz").mean(axis=(1, 2))
    assert_allclose(measured, np.c_[[1, 3], 1e6 * means])
    assert_allclose(pooled, [[1, 0], [3, 0]])
    assert "Too few trials to model" in [text.get_text() for text in figure.legends[0].texts]


def test_an_image_sorted_by_mean_amplitude_marks_the_few_at_its_top(small):
    epochs, _, table = small
    ax = viz.plot_erp_image(epochs, table, order="mean_amplitude")[0].axes[0]
    (marks,) = (line for line in ax.lines if line.get_label() == "P300: too few trials")
    assert np.flatnonzero(np.isfinite(marks.get_xdata())).tolist() == [12, 13]
    assert ax.get_ylabel() == "Trials, by P300 mean amplitude"


def test_the_models_figure_speaks_of_the_bump_and_names_a_condition_too_small(small):
    axes = viz.plot_component_model(small[1]).axes
    assert axes[0].get_title() == "P300: bump, where clearest"
    for ax in axes[3:5]:
        labels = [label.get_text() for label in ax.get_xticklabels()]
        assert sorted(labels) == ["standard\n(too few)", "target"]
        heights = np.reshape([bar.get_height() for bar in ax.patches], (2, 2))
        assert np.isnan(heights).all(axis=0).tolist() == ["few" in label for label in labels]
