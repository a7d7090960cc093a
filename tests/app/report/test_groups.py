"""With another ``by``, the reports follow the model's groups and the table keeps its events."""

import re

import numpy as np
import pytest

import mne_singletrial as st
from mne_singletrial.app.study._store import Store
from mne_singletrial.tracking.component_tracker import _summary
from ._text import page, words

P300 = st.Component("P300", 0.25, 0.6, channel="Pz")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def person(make_epochs, tmp_path):
    """Two events in two blocks. Block 1 holds only a ramp, which has no peak."""

    def make(name, seed=0, dtype=int):
        epochs = make_epochs(24, ["Cz", "Pz"], mixed=True, seed=seed)
        noise = 1e-6 * np.random.default_rng(1).standard_normal((12, 2, len(epochs.times)))
        epochs.get_data(copy=False)[12:] = noise + 20e-6 * epochs.times.clip(0)
        epochs.apply_baseline(epochs.baseline, verbose="error")
        epochs.event_id = {"1": 1, "0": 2}  # spelled like the blocks, and not to be taken for them
        epochs.metadata = epochs.metadata.astype({"block": dtype})
        epochs.save(tmp_path / f"{name}-epo.fif", fmt="double", verbose="error")
        return epochs, tmp_path / f"{name}-epo.fif"

    return make


def test_each_group_has_its_own_peak_reliability_and_figures(person, track):
    epochs, file = person("a")
    result = track(file, "--option", "by=block", method=None, figures=True)
    tracker = st.ComponentTracker(P300, by="block").fit(epochs)
    summaries = Store(result.folder).read("a.json")["summaries"]
    assert [(s["condition"], s["trials"], s["absent"]) for s in summaries] == [
        ("0", 12, False),
        ("1", 12, True),
    ]
    assert [s["mean_amplitude_reliability"] for s in summaries] == pytest.approx(
        tracker.reliability_["mean_amplitude"].tolist()
    )
    assert result.table["condition"].tolist() == ["1", "0"] * 12

    text, latency = (
        words(page(result.folder, "a")),
        1e3 * tracker.track(epochs)["latency"][:12].mean(),
    )
    assert f"block 0: over 12 trials, it peaks on average at {latency:.0f} ms" in text
    assert "block 1: its peak cannot be told from noise in these 12 trials" in text
    assert "block 0 minus block 1: mean amplitude" in text
    assert "event 1 minus event 0: mean amplitude" in text
    assert not re.search(r"event [01]: (over|its)", text)


@pytest.mark.parametrize("method", ["component-tracker", "moving-average"])
def test_pooled_events_are_summarised_together(make_epochs, track, tmp_path, method):
    make_epochs(24, ["Cz", "Pz"], mixed=True).save(tmp_path / "a-epo.fif", verbose="error")
    result = track(tmp_path / "a-epo.fif", "--option", "by=None", method=method)
    text, latency = words(page(result.folder, "a")), result.table["latency_ms"].mean()
    assert f"all events: over 24 trials, it peaks on average at {latency:.0f} ms" in text
    if method == "component-tracker":
        assert text.count("From first trial to last, amplitude") == 1
        assert "event target minus event standard: amplitude +" in text


def test_a_contradiction_names_only_the_group_that_has_it(person, track, monkeypatch):
    monkeypatch.setattr(_summary, "agrees", lambda _, __, label, ___: label != 0)
    result = track(person("a")[1], "--option", "by=block", method=None)
    assert "The estimates of P300 in block 0 contradict" in result.err


def test_the_groups_report_joins_each_group_across_recordings(person, track):
    files = person("a")[1], person("b", seed=1, dtype=float)[1]
    result = track(*files, "--option", "by=block", method=None)
    text = words(page(result.folder, "group"))
    latencies = result.table.query("block == 0").groupby("recording")["latency_ms"].mean()
    assert f"block 0: across 2 recordings, it peaks on average at {latencies.mean():.0f} ms" in text
    assert "block 1: its peak cannot be told from noise in any recording" in text
    assert set(re.findall(r"Trends: P300 at Pz, (\w+ \w+)", text)) == {"block 0", "block 1"}
