"""In common designs, each trial gets its own response and no other trial's.

A design is a list of stimuli with their timing. The truth is what the simulated subject did.
"""

import mne
import numpy as np
import pandas as pd
import pytest

from mne_singletrial.app.io._recording import Recording, marker_table
from mne_singletrial.app.preprocess._events import find_trials
from mne_singletrial.app.preprocess.behaviour._responses import find_responses

RAW = mne.io.RawArray([[0.0]], mne.create_info(["Pz"], 500, "eeg"), verbose="error")


def read(markers, events="S2", responses="R1", **options):
    recording = Recording(RAW, marker_table(*zip(*markers, strict=True)))
    trials = find_trials(recording, events.split())
    return find_responses(recording, trials, responses.split(), **options), recording.notes


def session(
    seed,
    share=0.3,
    soa=(1.6, 1.6),
    answered=("S2", "S1"),
    parts=(),
    items=False,
    alternate=False,
    press="R1",
    rt=(0.45, 0.2),
    n=80,
):
    """Targets S2 among others; a fifth are missed. ``parts`` add markers to each trial."""
    rng = np.random.default_rng(seed)
    markers, truth, time = [], [], 2.0
    for index in range(n):
        kind = "S2" if (index % 2 == 0 if alternate else rng.random() < share) else "S1"
        markers.append((time, f"S{100 + index}" if items and kind == "S1" else kind))
        lag = round(rt[0] * rng.lognormal(0, rt[1]), 3)
        lag = lag if kind in answered and rng.random() > 0.2 else np.nan
        markers += [(time + lag, press)] * (lag > 0)
        markers += [(time + at, label) for part in parts for at, label in part(index, lag, rng)]
        truth += [lag] * (kind == "S2")
        time += round(rng.uniform(*soa), 3)
    return markers, truth


def offset(at):
    return lambda *_: [(at, "S9")]


DESIGNS = {
    "choice": {},
    "jittered": {"soa": (1.3, 2.2)},
    "oddball": {"answered": ("S2",), "share": 0.2},
    "no-go": {"answered": ("S1",)},
    "alternating": {"alternate": True},
    "alternating no-go": {"alternate": True, "answered": ("S1",)},
    "alternating no-go, offset": {"alternate": True, "answered": ("S1",), "parts": [offset(0.1)]},
    "early offset": {"parts": [offset(0.1)]},
    "offset among the responses": {"parts": [offset(0.5)]},
    "jittered, with an offset": {"parts": [offset(0.45)], "soa": (1.3, 2.2)},
    "late offset": {"parts": [offset(1.1)], "rt": (0.9, 0.15)},
    "only targets, offset": {"share": 1, "parts": [offset(0.5)]},
    "offset unless answered": {"parts": [lambda i, lag, _: [(0.45, "S9")] * (not lag < 0.45)]},
    "feedback": {"parts": [lambda i, lag, _: [(lag + 0.2 if lag > 0 else 1.3, "S9")]]},
    "a code for each item": {"items": True},
    "an item's code after each": {"parts": [lambda i, *_: [(0.02, f"S{100 + i}")]]},
    "a photodiode on the response port": {"parts": [lambda *_: [(0.02, "R8"), (0.3, "R8")]]},
    "cue and probe": {"parts": [offset(1.0)], "rt": (1.5, 0.06), "soa": (3, 3.5)},
    "fixation cross": {"parts": [offset(-0.4)]},
    "responses sent as stimuli": {"press": "S201"},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_each_trial_has_its_true_reaction_time(design):
    response = DESIGNS[design].get("press", "R1")[1:]
    for seed in range(5):
        markers, truth = session(seed, **DESIGNS[design])
        np.testing.assert_allclose(read(markers, responses=response)[0]["rt"], truth, atol=1e-6)


def test_standards_that_come_faster_than_responses_do_not_hide_them():
    rng, targets = np.random.default_rng(0), np.arange(3, 200, 8)
    truth = rng.uniform(0.3, 0.8, len(targets))
    truth[::5] = np.nan
    markers = [(0.25 * i, "S2" if i in targets else "S1") for i in range(200)]
    markers += [(0.25 * i + lag, "R1") for i, lag in zip(targets, truth, strict=True)]
    markers.append((0.25 * targets[0] + 1.7, "R1"))  # a false alarm
    np.testing.assert_allclose(read(markers)[0]["rt"], truth, atol=1e-6)


@pytest.mark.parametrize(("right", "wrong"), [("R1", "R2"), ("201", "202")])
def test_a_press_that_corrects_an_error_is_no_reaction_time(right, wrong):
    markers = [(2.0 * i, "S2") for i in range(20)] + [(2 * i + 0.6, right) for i in range(20)]
    markers += [(2.3, wrong), (8.42, wrong)]
    found, notes = read(markers, responses=right)
    assert np.flatnonzero(found["rt"].isna()).tolist() == [1, 4]
    assert "In 2 trials" in notes[0]
    both = read(markers, responses=f"correct={right} error={wrong}")[0]
    assert both["response"][:5].tolist() == ["correct", "error", "correct", "correct", "error"]
    np.testing.assert_allclose(both["rt"][:2], [0.6, 0.3])


def test_the_key_that_ends_a_break_is_no_response():
    markers = [(2.0 * i, "S2") for i in range(10)] + [(2 * i + 0.5, "R1") for i in range(9)]
    found = read([*markers, (40, "R1")])[0]
    np.testing.assert_allclose(found["rt"], [0.5] * 9 + [np.nan])


def test_a_scanners_clock_and_an_eye_trackers_events_cost_no_response():
    markers, truth = session(0, share=1, soa=(2.5, 3))
    markers += [(t, "R128") for t in np.arange(0.0071, 230, 2)]
    markers += [(t, "L_saccade") for t in np.random.default_rng(0).uniform(0, 200, 300)]
    np.testing.assert_allclose(read(markers)[0]["rt"], truth, atol=1e-6)


@pytest.mark.parametrize(
    "design", [{}, {"alternate": True}, {"soa": (1.3, 2.2)}, {"soa": (0.6, 0.6), "share": 0.15}]
)
def test_a_stimulus_of_the_same_number_is_not_taken_for_a_button_never_pressed(design):
    for seed in range(10):
        markers, _ = session(seed, answered=(), **design)
        with pytest.raises(ValueError, match="'S1' is timed like a stimulus"):
            read(markers, responses="1")
    assert read(markers, responses="S1")[0]["rt"].notna().any()


def test_a_delay_is_taken_off_and_a_press_before_the_stimulus_does_not_count():
    found = read([(1, "S2"), (1.02, "R1"), (3, "S2"), (3.5, "R1")], delay=0.05)[0]
    np.testing.assert_allclose(found["rt"], [np.nan, 0.45])


@pytest.mark.parametrize(("task", "events"), [("N170", "1-40 41-80"), ("N400", "211-212 221-222")])
@pytest.mark.parametrize("kinds", [True, False], ids=["events.tsv", "bare codes"])
def test_in_erp_core_a_correct_press_counts_if_it_is_the_next_event(data_dir, task, events, kinds):
    files = sorted((data_dir / "erp_core" / "events").glob(f"*{task}*"))
    assert len(files) == 20
    for file in files:
        table = pd.read_csv(file, sep="\t")
        labels = (table["trial_type"] + "/" if kinds else "") + table["value"].astype(str)
        found = read(zip(table["onset"], labels, strict=True), events, "201")[0]["rt"]
        lags = -table["onset"].diff(-1).where(table["value"].shift(-1) == 201)
        lags = lags[table["value"].between(*((1, 80) if task == "N170" else (211, 222)))]
        # An answer to a word may come after the next prime has begun.
        late = (found > 1.4).to_numpy() & lags.isna().to_numpy() & (task == "N400")
        np.testing.assert_allclose(found.mask(late), lags.where(lags < 5), err_msg=file.name)
        assert late.sum() < 4


def test_a_very_slow_response_counts_where_the_experiment_waits_for_it():
    truth = np.random.default_rng(0).uniform(0.4, 0.8, 20)
    truth[7] = 9
    onsets = np.cumsum(np.r_[2, truth[:-1] + 1])
    markers = [(t, "S2") for t in onsets] + [(t, "R1") for t in onsets + truth]
    np.testing.assert_allclose(read(markers)[0]["rt"], truth)
