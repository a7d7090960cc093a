"""Events are found however they are spelled, and responses go to the right trials."""

import numpy as np
import pytest

from mne_singletrial.app.preprocess._names import RESPONSE, Catalogue

BRAINVISION = ["Stimulus/S  6", "Stimulus/S 16", "Stimulus/S 60", "Response/R  6"]


@pytest.mark.parametrize("name", ["6", "S6", "S  6", "s 6", "Stimulus/S  6", "stimulus/s6", "006"])
@pytest.mark.parametrize(
    "labels", [BRAINVISION, ["S  6", "S 16", "R  6"], ["6", "16", "66"], ["6.0", "6.5"]]
)
def test_every_spelling_finds_the_one_marker(name, labels):
    assert Catalogue(labels).find(name) == labels[:1]


def test_a_bare_number_finds_only_its_own_kind():
    assert Catalogue(BRAINVISION).find("R6") == ["Response/R  6"]
    assert Catalogue(BRAINVISION).find("6", RESPONSE) == ["Response/R  6"]
    assert Catalogue(BRAINVISION).find("16", RESPONSE) == []
    for label in ("Response/R  6", "response/6", "KeyPad Response 6"):
        assert Catalogue([label]).find("6") == Catalogue([label]).find("S6") == []
        assert Catalogue([label]).find("R6") == [label]


def test_a_code_counts_unless_the_labels_own_numbers_show_it_to_be_made_up():
    assert Catalogue(["go", "stop"], {"go": 1, "stop": 2}).find("2") == ["stop"]
    assert Catalogue(["go", "7"], {"go": 2, "7": 7}).find("2") == ["go"]
    assert Catalogue(["go", "7"], {"go": 2, "7": 1}).find("2") == []
    assert Catalogue(["go"], {"go": "S  2"}).find("2") == ["go"]


def test_a_value_that_two_types_share_is_a_response_only_if_one_says_so():
    shared = Catalogue(["cue", "stimulus/1", "response/1"], {"cue": 1})
    assert shared.find("1", RESPONSE) == ["response/1"]
    with pytest.raises(ValueError, match="could be 'cue', 'stimulus/1'"):
        shared.find("1-5")


def test_an_ambiguous_name_is_refused():
    with pytest.raises(ValueError, match="could be 'Go', 'GO'"):
        Catalogue(["Go", "GO"]).find("go")


@pytest.mark.parametrize("arguments", [[], ["--event", "7"]])
def test_a_missing_or_unknown_event_gets_the_list_of_those_that_exist(vhdr, track, arguments):
    result = track(vhdr, *arguments)
    assert result.status == 1
    assert "'Stimulus/S  1' (12), 'Stimulus/S  6' (12)" in result.err


def test_events_can_be_named_and_pooled_but_not_shared(lab, vhdr):
    assert lab.prepare(vhdr, "any=1, S6").ledger["condition"].tolist() == ["any"] * 24
    with pytest.raises(ValueError, match="both mean"):
        lab.prepare(vhdr, ["6", "S6"])


def test_reaction_times_are_the_true_ones_and_a_miss_takes_no_later_response(lab, tmp_path):
    truth = lab.truth[lab.truth["condition"] == "target"]
    # A target is missed, and the standard after it draws a false alarm.
    missed = next(i for i, e in enumerate(truth["epoch"]) if e + 1 not in truth["epoch"].values)
    events = lab.events.copy()
    events[np.flatnonzero(events[:, 2] == 9)[missed], 0] += 170
    expected = truth["rt"].to_numpy().copy()
    expected[missed] = np.nan
    result = lab.prepare(lab.brainvision(tmp_path, events=events), responses=["9", "R8"])
    np.testing.assert_allclose(result.epochs.metadata["rt"], expected)
    assert "no event 'R8'" in result.notes


def test_a_marker_within_every_trial_does_not_hide_the_response(lab, tmp_path):
    offsets = np.column_stack([lab.targets + 10, 0 * lab.targets, 0 * lab.targets + 2])
    path = lab.brainvision(tmp_path, events=np.vstack([lab.events, offsets]))
    rt = lab.prepare(path, responses="9").epochs.metadata["rt"]
    np.testing.assert_allclose(rt, lab.truth["rt"].dropna())


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ("a=1-40", [1, 9, 40]),
        ("S9-S41", [9, 40, 41]),
        ("a=1, 30–40,77", [1, 40]),
        ("1,41", [1, 41]),
        ("0-99999999999", [1, 9, 40, 41]),
    ],
)
def test_ranges_and_pools_take_the_stimuli_that_there_are(lab, bench, event, expected):
    labels = ["Stimulus/S  1", "Stimulus/S  9", "Stimulus/S 40", "Stimulus/S 41", "Response/R  2"]
    result = lab.prepare(bench.save(bench.raw(markers=labels * 4)), event)
    assert [int(label[-3:]) for label in result.metadata["marker"]] == expected * 4
    assert ("lacks 77" in result.notes) == ("77" in event)


def test_a_label_that_looks_like_a_range_is_that_label():
    assert Catalogue(["2-1", "1", "2", "1-2"]).find("2-1") == ["2-1"]
    assert Catalogue(["2-1", "1", "2", "1-2"]).find("1-2") == ["1-2"]
    with pytest.raises(ValueError, match="lower to a higher"):
        Catalogue(["1"]).find("9-3")


def test_a_response_stands_in_for_no_stimulus(lab, bench):
    path = bench.save(bench.raw(markers=["Stimulus/S  2", "Response/R  1"] * 10))
    for events in ("1", ["2", "1"]):
        with pytest.raises(ValueError, match="no event '1'. To lock trials to a response"):
            lab.prepare(path, events)
    assert len(lab.prepare(path, "R1").ledger) == 10
    alone = bench.save(bench.raw(markers="Response/R  1"), "alone.fif")
    assert len(lab.prepare(alone, "1").ledger) == 20


def test_a_tag_takes_its_children_unless_they_are_named_too(lab, bench):
    path = bench.save(bench.raw(markers=["target", "target/left", "target/right", "other"] * 5))
    assert len(lab.prepare(path, "target").ledger) == 15
    conditions = lab.prepare(path, ["target", "target/left"]).ledger["condition"]
    assert conditions.value_counts().to_dict() == {"target": 10, "target/left": 5}


@pytest.mark.parametrize("saved", [False, True])
def test_after_a_delay_times_count_from_the_stimulus(lab, bench, track, saved):
    markers = [*((t, "2") for t in bench.ONSETS), *((t + 0.5, "R1") for t in bench.ONSETS)]
    path = bench.save(bench.raw(markers=markers, lag=0.048))
    if saved:
        path = bench.save(lab.prepare(path, "2").epochs, "s-epo.fif")
    table = track(path, "--event", 2, "--response", 1, "--delay", 0.048).table
    assert table["latency_ms"].mean() == pytest.approx(400, abs=3)
    assert table["amplitude"].mean() == pytest.approx(10, abs=0.5)
    np.testing.assert_allclose(table["rt"], 0.452, atol=1e-5)
    np.testing.assert_allclose(table["onset"], bench.ONSETS + 0.048, atol=1e-5)
