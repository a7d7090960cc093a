"""Grand averages and the image of all trials, against MNE and SciPy."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter1d

import mne_singletrial as st
from mne_singletrial.viz import plot_grand_average, plot_group_erp_image

P3 = st.Component("P3", 0.25, 0.6, channel="Pz")


def labels(ax):
    return [entry.get_text() for entry in ax.get_legend().get_texts()]


def band(ax):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.transpose([(y[x == t].min(), y[x == t].max()) for t in np.unique(x)])


def averages(people, condition):
    return 1e6 * np.array([e[condition].average("Pz").data[0] for e in people.values()])


def test_curves_are_mnes_grand_averages_and_the_band_is_a_paired_t_interval(people, tmp_path):
    people["s0"].save(tmp_path / "s0-epo.fif", fmt="double", verbose="error")
    left, right = plot_grand_average(people | {"s0": tmp_path / "s0-epo.fif"}, P3, level=0.9).axes
    for line, name in zip(left.lines, "ab", strict=False):
        grand = mne.grand_average([epochs[name].average("Pz") for epochs in people.values()])
        np.testing.assert_allclose(line.get_xydata().T, [grand.times, 1e6 * grand.data[0]])
    test = stats.ttest_rel(averages(people, "a"), averages(people, "b"))
    np.testing.assert_allclose(band(right), test.confidence_interval(0.9))
    assert labels(right) == ["a − b (n = 5)"]
    assert left.get_ylim() == right.get_ylim()
    assert left.get_ylabel() == "Pz (µV)"


def test_groups_of_different_people_get_welchs_interval(people):
    for number, epochs in enumerate(people.values()):
        epochs.metadata = epochs.metadata.assign(group="$ill$" if number < 2 else "well")
    right = plot_grand_average(people, P3, by="group").axes[1]
    waves = averages(people, ["a", "b"])
    test = stats.ttest_ind(waves[:2], waves[2:], equal_var=False)
    np.testing.assert_allclose(band(right), test.confidence_interval())
    assert labels(right) == [r"\$ill\$ − well (n = 2 and 3)"]


def test_rates_and_spans_may_differ(make_person):
    people = {
        "slow": make_person(0, sfreq=128, tmin=-0.1, noise=0),
        "fast": make_person(0, sfreq=500, tmax=0.7, noise=0),
    }
    site = st.Component("P3", 0.25, 0.6, channel={"pz": 1, "cz": -1})
    times, drawn = plot_grand_average(people, site, condition="b").axes[0].lines[0].get_data()
    assert times[[0, -1]] == pytest.approx([-0.1, 0.7])
    true = people["fast"]["b"].average("Pz").crop(-0.1).data[0] / 2
    np.testing.assert_allclose(drawn, 1e6 * true, atol=0.005)


def test_whoever_is_left_out_or_lacks_a_condition_is_named(people, make_person):
    people["s1"].info["bads"] = ["Pz"]
    people["s2"].info["bads"] = ["Cz"]
    people["s3"].drop_channels("Pz")
    people["s4"] = make_person(4, "a")
    with pytest.warns(RuntimeWarning) as caught:
        left, right = plot_grand_average(people, P3).axes
    first, second = (str(warning.message) for warning in caught)
    assert "s1 (Pz is marked bad), s3 (no channel Pz)" in first
    assert "s4 (b)" in second
    assert labels(left) + labels(right) == ["a (n = 3)", "b (n = 2)", "a − b (n = 2)"]


def test_artefacts_in_the_metadata_or_the_table_are_left_out(people):
    epochs = people["s4"]
    table = st.PeakTracker(P3).track(epochs).assign(subject="s4", flag="")
    table.loc[2, "flag"] = "artifact+absent"
    epochs.metadata = epochs.metadata.assign(singletrial_artifact=np.arange(len(epochs)) == 0)
    drawn = plot_grand_average({"s4": epochs}, P3, table).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, 1e6 * epochs[4::2].average("Pz").data[0])


def test_the_image_holds_everyones_trials_in_order_of_reaction_time(people):
    people["s1"].metadata.loc[0, "rt"] = np.nan
    figure = plot_group_erp_image(people, P3, sigma=0)
    pooled = mne.concatenate_epochs(list(people.values()), verbose="error")
    for ax, name in zip(figure.axes, "ab", strict=False):
        rt = pooled[name].metadata["rt"].to_numpy()
        rows = 1e6 * pooled[name].get_data("Pz")[np.argsort(rt), 0]
        np.testing.assert_allclose(ax.images[0].get_array(), rows, atol=1e-5)
        np.testing.assert_allclose(ax.lines[1].get_xdata(), np.sort(rt))
        assert ax.get_title() == f"{name} (35 trials, n = 5)"
    (low, high), other = (ax.images[0].get_clim() for ax in figure.axes[:2])
    assert (low, high) == other == (-high, high)
    assert "Above: no reaction time" in [t.get_text() for t in figure.legends[0].get_texts()]


def test_large_and_small_conditions_are_smoothed_alike(make_person):
    epochs = make_person(0, n=150)
    epochs.drop(np.arange(1, 200, 2), verbose="error")
    figure = plot_group_erp_image({"s": epochs}, P3, sort=None)
    for ax, name in zip(figure.axes, "ab", strict=False):
        rows = gaussian_filter1d(1e6 * epochs[name].get_data("Pz")[:, 0], (150 + 50) / 200, axis=0)
        np.testing.assert_allclose(ax.images[0].get_array(), rows, atol=1e-5)


def test_without_reaction_times_rows_follow_the_recording(people):
    epochs = people["s2"]
    epochs.metadata = None
    _, ax = plt.subplots()
    with pytest.warns(RuntimeWarning, match="in order of recording"):
        plot_group_erp_image({"s": epochs[::-1]}, P3, by=None, sigma=0, axes=ax)
    rows = 1e6 * epochs.get_data("Pz")[:, 0]
    np.testing.assert_allclose(ax.images[0].get_array(), rows, atol=1e-5)


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (plot_grand_average, {"condition": "c"}, r"Nobody has the condition \['c'\]"),
        (plot_grand_average, {"difference": ("a", "c")}, r"Nobody has the condition \['c'\]"),
        (plot_grand_average, {"difference": "a"}, "two conditions such as"),
        (plot_grand_average, {"by": "block"}, "Subject s0: by='block' is not a column"),
        (plot_grand_average, {"component": st.Component("P3", 0.2, 0.6)}, "Give P3 a channel"),
        (plot_group_erp_image, {"sort": "RT"}, "Those are: rt"),
        (
            plot_group_erp_image,
            {"component": st.Component("P3", 0.2, 0.6, channel="Oz")},
            r"No subject can be shown: s0 \(no channel Oz\)",
        ),
    ],
)
def test_bad_arguments_are_explained(people, plot, options, message):
    with pytest.raises(ValueError, match=message):
        plot(people, **{"component": P3} | options)
