import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_singletrial as st
from mne_singletrial.viz import plot_comparison, plot_erp_image


def image_of(ax):
    return np.asarray(ax.images[-1].get_array())


def marks(ax, name="P300 latency"):
    """The marks' times, from the bottom row up."""
    (line,) = [line for line in ax.lines if line.get_label() == name]
    assert_array_equal(line.get_ydata(), np.arange(len(image_of(ax))) + 0.5)
    return line.get_xdata()


def peak_times(ax):
    """Where each row's largest pixel is drawn."""
    left, right, *_ = ax.images[-1].get_extent()
    image = image_of(ax)
    return left + (image.argmax(axis=1) + 0.5) * (right - left) / image.shape[1]


def assert_marks_on_peaks(ax, name="P300 latency"):
    assert_allclose(marks(ax, name), peak_times(ax), atol=0.0025)


SHUFFLE = np.random.default_rng(0).permutation(20)
CHANGES = {
    "whole": lambda epochs: epochs,
    "dropped": lambda epochs: epochs.drop([0, 3, 4]),
    "shuffled": lambda epochs: epochs[SHUFFLE],
    "one condition": lambda epochs: epochs[SHUFFLE]["standard"],
    "repeated": lambda epochs: epochs[[5, 2, 5]],
    "single": lambda epochs: epochs[7],
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("order", [None, "latency", "rt"])
def test_the_marks_stay_on_their_rows(known, change, order):
    epochs, truth = known
    epochs = CHANGES[change](epochs)
    (figure,) = plot_erp_image(epochs, truth.sample(frac=1, random_state=1), order=order)
    assert len(image_of(figure.axes[0])) == len(epochs)
    assert_marks_on_peaks(figure.axes[0])


@pytest.mark.parametrize("order", ["latency", "amplitude", "rt", "condition"])
def test_rows_ascend_by_the_column_and_missing_values_come_last(known, order):
    epochs, truth = known
    (figure,) = plot_erp_image(epochs, truth, order=order, overlay="rt")
    expected = truth.sort_values(order, kind="stable")
    ax = figure.axes[0]
    assert_allclose(image_of(ax), epochs.get_data("Pz", units="uV")[expected.epoch, 0])
    assert_allclose(marks(ax, "Reaction time"), expected.rt)
    assert ("noise" in ax.get_ylabel()) == (order == "latency")


@pytest.mark.parametrize(
    "options",
    [
        {"order": SHUFFLE},
        {"order": lambda times, data: np.argsort(data.max(axis=1))},
        {"evoked": False, "colorbar": False},
        {"colorbar": False, "cmap": "viridis", "title": "mine"},
        {"scalings": {"eeg": 1e3}, "units": {"eeg": "mV"}},
        {"ts_args": {"ci": 0.9, "show_sensors": True}},
        {"ts_args": {"ci": None}},
    ],
)
def test_the_marks_stay_on_their_rows_under_mne_s_options(known, options):
    epochs, truth = known
    (figure,) = plot_erp_image(epochs[SHUFFLE], truth, **{"order": "latency"} | options)
    assert_marks_on_peaks(figure.axes[0])


@pytest.mark.parametrize(
    "options",
    [
        {"picks": "Cz", "sigma": 2.0, "order": SHUFFLE, "vmin": -3, "vmax": np.max},
        {"picks": ["P3", "P4"], "combine": "median"},
        {"picks": ["Fz", "Pz"], "combine": lambda data: data.max(axis=1)},
        {"picks": "eeg", "combine": "std"},
        {"group_by": {"back": [2, 3, 4]}, "combine": "mean"},
    ],
)
def test_the_image_is_the_one_that_mne_draws(known, options):
    epochs, _ = known
    ours = plot_erp_image(epochs, **options)[0].axes[0]
    theirs = mne.viz.plot_epochs_image(epochs, evoked=False, show=False, **options)[0].axes[0]
    assert_allclose(image_of(ours), image_of(theirs), atol=1e-12)
    if "vmin" in options:
        assert_allclose(ours.images[0].get_clim(), theirs.images[0].get_clim())


def test_a_channel_type_gives_the_root_mean_square_as_in_mne(known):
    epochs, _ = known
    ax = plot_erp_image(epochs)[0].axes[0]
    theirs = mne.viz.plot_epochs_image(epochs, evoked=False, show=False)[0].axes[0]
    assert_allclose(image_of(ax), image_of(theirs), atol=1e-12)


@pytest.mark.parametrize(("ch_type", "scale"), [("eog", 1e6), ("mag", 1e15), ("misc", 1)])
def test_any_kind_of_channel_is_drawn_in_its_own_unit(ch_type, scale):
    data = np.random.default_rng(0).standard_normal((4, 1, 30))
    epochs = mne.EpochsArray(data / scale, mne.create_info(["X"], 100, ch_type))
    image, average, _ = plot_erp_image(epochs, picks="X")[0].axes
    assert_allclose(image_of(image), data[:, 0])
    assert_allclose(average.lines[0].get_ydata(), data.mean(axis=0)[0])


def test_mne_s_own_overlay_is_sorted_with_the_rows(known):
    epochs, truth = known
    (figure,) = plot_erp_image(epochs, truth, order="amplitude", overlay_times=truth.latency)
    assert_allclose(figure.axes[0].lines[1].get_xdata(), marks(figure.axes[0]))


def test_trials_rejected_on_loading_take_their_marks_with_them():
    raw, truth = st.simulation.simulate_oddball(12, 0, noise=0, sfreq=250, random_state=0)
    events, ids = mne.events_from_annotations(raw, {"target": 2})
    limit = 1.001 * truth.amplitude.median()
    epochs = mne.Epochs(raw, events, ids, 0.2, 0.8, baseline=None, reject={"eeg": limit})
    (figure,) = plot_erp_image(epochs, truth, order="latency")
    assert len(image_of(figure.axes[0])) == (truth.amplitude < limit).sum()
    assert_marks_on_peaks(figure.axes[0])
    assert len(epochs.events) == 12


def test_each_channel_has_its_own_marks_and_all_one_scale(known, everywhere):
    epochs, truth = known
    front, back = (f.axes[0] for f in plot_erp_image(epochs, everywhere, ["fz", "PZ"]))
    assert_allclose(marks(front), truth.latency)
    assert_allclose(marks(back), truth.latency + 0.02)
    assert front.images[0].get_clim() == back.images[0].get_clim()


def test_a_latency_from_another_channel_says_so(known):
    epochs, truth = known
    assert_marks_on_peaks(plot_erp_image(epochs, truth, "P3")[0].axes[0], "P300 at Pz latency")


def test_a_component_tracked_at_several_other_channels_is_left_out(known, everywhere):
    front = everywhere.query("channel in ['Fz', 'Cz']").assign(component="P3a")
    table = pd.concat([front, everywhere.query("channel in ['P3', 'P4']")])
    (figure,) = plot_erp_image(known[0], table, "P3")
    assert [text.get_text() for text in figure.legends[0].texts] == ["P300 latency"]
    with pytest.raises(ValueError, match="and not Pz"):
        plot_erp_image(known[0], table, "Pz")


def test_a_component_of_several_channels_is_shown_on_their_mean(known):
    epochs, _ = known
    peaks = st.PeakTracker(st.Component("P300", 0.21, 0.7, channel=["Cz", "Pz"])).track(epochs)
    ax = plot_erp_image(epochs, peaks)[0].axes[0]
    assert_allclose(image_of(ax), epochs.get_data(["Cz", "Pz"], units="uV").mean(axis=1))
    assert_marks_on_peaks(ax)


def test_the_first_component_named_sorts_the_rows(known):
    epochs, truth = known
    both = pd.concat([truth, truth.assign(component="N2", latency=0.7 - truth.latency)])
    ax = plot_erp_image(epochs, both, order="latency", component=["N2", "P300"])[0].axes[0]
    assert_allclose(marks(ax, "N2 latency"), np.sort(0.7 - truth.latency))
    assert_marks_on_peaks(ax)


def test_artifact_absent_and_untracked_rows_get_no_latency(known):
    epochs, truth = known
    truth.loc[[1, 2, 3], "flag"] = ["artifact", "absent", "edge"]
    ax = plot_erp_image(epochs, truth.drop(0))[0].axes[0]
    assert_array_equal(np.flatnonzero(np.isnan(marks(ax))), [0, 1, 2, 3])
    for row, name in enumerate(["Artifact", "P300 absent", "P300 on the window's edge"], 1):
        assert_array_equal(np.flatnonzero(np.isfinite(marks(ax, name))), [row])


def test_a_saturated_trial_does_not_bleach_the_image():
    epochs, _ = st.simulation.simulate_epochs(8, ch_names=["Pz"], random_state=0)
    epochs.get_data(copy=False)[3] = 0.3
    low, high = plot_erp_image(epochs)[0].axes[0].images[0].get_clim()
    assert low == -high
    assert 15 < high < 60


@pytest.mark.parametrize("negative_up", [False, True])
def test_a_comparison_has_the_same_rows_and_scales(known, negative_up):
    epochs, truth = known
    half = epochs.copy().apply_function(lambda data: data / 2)[SHUFFLE].drop([0, 1])
    figure = plot_comparison(epochs, half, truth, order="latency", negative_up=negative_up)
    measured, estimated, left, right = figure.axes[:4]
    assert len(image_of(measured)) == 18
    assert_allclose(image_of(measured), 2 * image_of(estimated))
    assert_marks_on_peaks(estimated)
    assert measured.images[0].get_clim() == estimated.images[0].get_clim()
    assert left.get_ylim() == right.get_ylim()
    assert left.yaxis_inverted() == negative_up
    assert max(left.get_ylim()) > image_of(measured).mean(axis=0).max()


def test_the_user_s_axes_are_drawn_in(known):
    epochs, truth = known
    figure, axes = plt.subplots(2, 2)
    by_channel = {"Cz": axes[:, 0], "Pz": axes[:, 1]}
    drawn = plot_erp_image(
        epochs, truth, ["Cz", "Pz"], axes=by_channel, colorbar=False, negative_up=True
    )
    assert drawn == [figure, figure]
    assert_marks_on_peaks(axes[0, 1])
    assert axes[1, 1].yaxis_inverted()
    assert plt.get_fignums() == [figure.number]


def test_a_figure_can_be_drawn_over(known):
    epochs, truth = known
    (figure,) = plot_erp_image(epochs, truth)
    assert plot_erp_image(epochs[:5], truth, fig=figure, clear=True) == [figure]
    assert_marks_on_peaks(figure.axes[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": "speed"}, "no column 'speed'.*rt"),
        ({"order": np.zeros(20, int)}, "argsort"),
        ({"order": np.linspace(0, 1, 20)}, "argsort"),
        ({"picks": "Oz"}, "no channel 'Oz'"),
        ({"component": "N1"}, "P300"),
        ({"overlay": "speed"}, "rt"),
        ({"picks": "eeg", "combine": "sum"}, "combine"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_figure(known, options, message):
    with pytest.raises(ValueError, match=message):
        plot_erp_image(*known, **options)
    assert not plt.get_fignums()


def test_a_table_or_estimates_of_other_trials_are_refused(known):
    epochs, truth = known
    with pytest.raises(ValueError, match="none of these epochs"):
        plot_erp_image(epochs, truth.assign(epoch=truth.epoch + 100))
    with pytest.raises(ValueError, match="one recording"):
        plot_erp_image(epochs, pd.concat([truth, truth.assign(latency=0.3)]))
    renumbered = epochs[5:]
    renumbered.reset_drop_log_selection()
    with pytest.raises(ValueError, match="renumbered"):
        plot_erp_image(renumbered, truth)
    other = epochs.copy()
    other.events[:, 0] += 1
    with pytest.raises(ValueError, match="no trial in common"):
        plot_comparison(epochs, other, picks="Pz")
