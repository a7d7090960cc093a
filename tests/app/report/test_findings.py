"""Mean amplitude, small conditions and failed checks, in the terminal, reports and figures."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_singletrial as st
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.analysis._group import GroupAnalysis
from mne_singletrial.app.analysis._method import Fit
from mne_singletrial.app.analysis._recording import Analysis
from mne_singletrial.app.report._agreement import plot_agreement
from mne_singletrial.app.report.group._figures import plot_trends
from mne_singletrial.app.study._store import Store
from mne_singletrial.core.tracker import _fit
from mne_singletrial.tracking.component_tracker import _summary
from ._text import page, words

P300 = st.Component("P300", 0.25, 0.6, channel="Pz")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def person(make_epochs):
    """Targets with a P300, and standards that hold only a ramp, which has no peak."""

    def make(n_standards=12, slope=20e-6, **options):
        epochs = make_epochs(24, ["Cz", "Pz"], mixed=True, **options)
        standard = epochs.events[:, 2] == 2
        noise = 1e-6 * np.random.default_rng(1).standard_normal((12, 2, len(epochs.times)))
        epochs.get_data(copy=False)[standard] = noise + slope * epochs.times.clip(0)
        epochs.apply_baseline(epochs.baseline, verbose="error")
        return epochs.drop(np.flatnonzero(standard)[n_standards:], verbose="error")

    return make


def analysed(epochs):
    ledger = pd.DataFrame({"fate": ""}, index=epochs.selection)
    return Analysis(Fit(epochs, Settings.of(components=[P300])), ledger)


def saved(epochs, path):
    epochs.save(path, verbose="error")
    return path


def window_mean(epochs):
    return 1e6 * epochs.copy().crop(0.25, 0.6, verbose="error").get_data("Pz").mean()


def alarm(html):
    return words("".join(re.findall(r'<div class="alert alert-danger".*?</div>', html)))


def test_a_condition_without_a_peak_has_its_mean_amplitude_reported(person, track, tmp_path):
    epochs = person()
    result = track(saved(epochs, tmp_path / "a-epo.fif"), method=None)
    assert result.table.query("condition == 'standard'")["flag"].str.contains("absent").all()
    for text in words(result.out), words(page(result.folder, "a")):
        for name in epochs.event_id:
            assert f"mean amplitude over the window is {window_mean(epochs[name]):.1f} µV" in text
        assert re.search(r"event target minus event standard: .*mean amplitude [-+]\d", text)
    assert (result.err, alarm(page(result.folder, "a"))) == ("", "")


def test_the_groups_mean_amplitude_counts_people_without_a_peak(
    person, make_epochs, track, tmp_path
):
    people = {"a": person(), "b": make_epochs(40, ["Cz", "Pz"], mixed=True), "c": person(2)}
    result = track(*(saved(e, tmp_path / f"{n}-epo.fif") for n, e in people.items()), method=None)
    text = words(page(result.folder, "group"))
    means = [window_mean(people[name]["standard"]) for name in "ab"]
    assert (
        "Across 2 recordings, with or without a peak, its mean amplitude over the window is "
        f"{np.mean(means):.1f} µV (from {min(means):.1f} to {max(means):.1f})"
    ) in text
    sizes = result.table.query("condition == 'standard'").groupby("recording")["amplitude"].mean()
    assert f"with or without a peak, its amplitude is {sizes[['a', 'b']].mean():.1f} µV" in text
    assert "event standard: across 1 recording, it peaks" in text
    assert re.search(r"Pz, amplitude, target minus standard: [^;]*?, from 3 recordings\.", text)
    assert re.search(
        r"latency, target minus standard: [^;]*?, from 2 recordings, without a\.", text
    )
    assert "c: It has only 2 trials of standard, against a median of 16." in text
    assert "too few trials to model in c," in text
    records = {name: Store(result.folder).read(f"{name}.json") for name in people}
    group = GroupAnalysis(result.table, records)
    figure = plot_trends(group.results[1].block_means, "uV")
    assert {ax.get_ylabel(): ax.get_title() for ax in figure.axes} == {
        "Change in amplitude (µV)": "2 recordings",
        "Change in mean amplitude (µV)": "2 recordings",
        "Change in latency (ms)": "1 recording",
    }


def test_no_latency_is_claimed_of_a_peak_that_is_mostly_on_the_edge(
    make_epochs, track, tmp_path, monkeypatch
):
    fit = Fit.__init__

    def on_edge(self, measured, *arguments):
        """Flag 7 of a's 12 targets, and 5 of its standards."""
        fit(self, measured, *arguments)
        place = self.table.groupby("condition").cumcount()
        flagged = place < self.table["condition"].map({"target": 7, "standard": 5})
        self.table["flag"] = np.where(flagged & (len(measured) == 24), "edge", "")

    monkeypatch.setattr(Fit, "__init__", on_edge)
    people = {"a": make_epochs(24, ["Pz"], mixed=True), "b": make_epochs(26, ["Pz"], mixed=True)}
    result = track(*(saved(e, tmp_path / f"{n}-epo.fif") for n, e in people.items()), method=None)
    said = " ".join(Store(result.folder).read("a.json")["findings"])
    target, standard, contrast = re.split(r"P300 at Pz, event ", said)[1:]
    assert "in 7 of 12 trials the peak lies on the window's edge" in target
    assert " ms" not in target + contrast
    assert "mean amplitude" in contrast
    assert "From first trial to last, latency" in standard
    text = words(page(result.folder, "group"))
    latency = result.table.query("recording == 'b' and condition == 'target'")["latency_ms"].mean()
    assert f"event target: across 1 recording, it peaks on average at {latency:.0f} ms" in text
    assert "mostly on the window's edge in a, which the latency omits" in text
    assert "latency, target minus standard: no result" in text


@pytest.mark.parametrize("n_trials", [1, 2])
def test_a_condition_too_small_is_reported_and_the_other_measured(lab, track, tmp_path, n_trials):
    surplus = np.flatnonzero(lab.events[:, 2] == 1)[n_trials:]
    vhdr = lab.brainvision(tmp_path / "data", events=np.delete(lab.events, surplus, axis=0))
    result = track(vhdr, "--event", 1, "--event", 6, "--response", 9, method=None, figures=True)
    assert result.status == 0, result.err
    small, large = (rows for _, rows in result.table.groupby("condition"))
    assert small["flag"].tolist() == ["few"] * n_trials
    assert small["mean_amplitude_measured"].notna().all()
    assert large["amplitude"].notna().all()
    for text in words(result.out), words(page(result.folder, "s01")):
        assert f"event 1: too few trials to model ({n_trials})" in text
        assert "event 6: over 12 trials, it peaks" in text
        assert not re.search(r"\bnan\b|minus event", text)


def test_a_contradiction_is_announced_everywhere_and_again_when_reused(
    person, track, tmp_path, monkeypatch
):
    monkeypatch.setattr(_summary, "agrees", lambda _, __, label, ___: label != "<b>")
    odd = person()
    odd.event_id = {"<b>": 1, "standard": 2}
    files = saved(odd, tmp_path / "a-epo.fif"), saved(person(), tmp_path / "b-epo.fif")
    first, again = track(*files, method=None), track(*files, method=None)
    said = "The estimates of P300 in event <b> contradict the measured average"
    assert "Reusing" in again.out
    for result in first, again:
        assert result.err.startswith(f"warning: a: {said}")
        assert len(result.err.splitlines()) == 1
    assert said in alarm(page(first.folder, "a"))
    assert f"a: {said}" in alarm(page(first.folder, "group"))
    assert not alarm(page(first.folder, "b"))
    with pytest.warns(RuntimeWarning, match=said):
        st.track_study(files, first.folder)
    figure = plot_agreement(analysed(odd).results)
    assert ["Contradicts" in ax.get_title() for ax in figure.axes] == [True, False]


def test_a_fit_that_did_not_converge_is_announced(person, track, tmp_path, monkeypatch):
    monkeypatch.setattr(_fit, "MAX_ITER", 1)
    result = track(saved(person(), tmp_path / "a-epo.fif"), method=None)
    assert "warning: a: The fit did not converge" in result.err
    assert "The fit did not converge" in alarm(page(result.folder, "a"))


@pytest.mark.parametrize("offset", [0, 40e-6])
def test_the_figure_holds_the_mean_estimate_and_peak_against_the_average(person, offset):
    epochs = person(baseline=None)
    epochs.get_data(copy=False)[:] += offset
    analysis = analysed(epochs)
    target, standard = plot_agreement(analysis.results).axes
    for name, ax in ("target", target), ("standard", standard):
        lines = {line.get_label(): line.get_ydata() for line in ax.lines}
        for label, trials in ("measured", epochs), ("estimate", analysis.fit.estimates):
            average = trials[name].average("Pz").apply_baseline((None, 0), verbose="error")
            assert_allclose(lines[label], 1e6 * average.data[0], atol=1e-9)
        inside = (epochs.times > 0.245) & (epochs.times < 0.605)
        assert_allclose(lines["mean amplitude"], lines["measured"][inside].mean())
    rows = analysis.fit.table.query("condition == 'target'")
    dot = target.containers[0].lines[0].get_xydata()[0]
    assert_allclose(dot, [rows["latency"].mean(), 1e6 * rows["amplitude"].mean()])
    assert not standard.containers
    assert (target.get_ylim(), target.get_ylabel()) == (standard.get_ylim(), "P300 at Pz (µV)")
