"""A log's row goes to its own trial, or to none."""

import numpy as np
import pandas as pd
import pytest

from mne_singletrial.app.preprocess.behaviour._alignment import align
from mne_singletrial.app.preprocess.behaviour._logs import Sheet

CODES = np.array([2, 1, 1, 2, 2, 2, 1, 2, 1, 1, 1, 1, 2, 1, 2, 2, 1, 1, 2, 1])


def log(**columns):
    table = pd.DataFrame(columns)
    return Sheet(None, table.assign(row=range(len(table))), [])


@pytest.mark.parametrize("shares", [[0.5, 0.5], [0.8, 0.2], [0.1] * 10])
def test_lost_and_added_codes_never_give_a_wrong_pair_and_cost_few(shares):
    wrong = paired = 0
    for rng in map(np.random.default_rng, range(50)):
        codes = rng.choice(len(shares), 200, p=shares)
        recorded = np.delete(np.arange(200), [rng.integers(20, 80), 199])
        logged = np.delete(np.arange(200), [0, 1, 2, rng.integers(120, 180)])
        pairs = align(codes[recorded].tolist(), codes[logged].tolist())
        wrong += sum(recorded[i] != logged[j] for i, j in pairs.items())
        paired += len(pairs)
    assert wrong == 0
    assert paired > 0.88 * 50 * 194


@pytest.mark.parametrize("n", [40, 400])
@pytest.mark.parametrize("share", [0.5, 0.2])
def test_another_subjects_sequence_is_not_aligned(n, share):
    pairs = [(np.random.default_rng(seed).random((2, n)) < share).tolist() for seed in range(30)]
    assert sum(bool(align(*pair)) for pair in pairs) <= (n < 100)


@pytest.mark.parametrize(("ours", "theirs"), [([1, 2] * 10, [2, 1] * 10), ([1] * 20, [1] * 19)])
def test_a_sequence_that_repeats_itself_cannot_show_its_shift(ours, theirs):
    assert align(ours, theirs) == {}


@pytest.fixture
def shifted(bench):
    """The recording has a practice trial that the log lacks, and lost the last."""
    return bench.save(bench.raw(markers=[f"S{code}" for code in [1, *CODES[:-1]]]))


@pytest.mark.parametrize(
    "column", [{"port": CODES}, {"x": 1.0 * CODES}, {"x": np.where(CODES == 1, "low", "high")}]
)
def test_a_log_that_is_out_of_step_is_refused_and_match_pairs_it(lab, shifted, column):
    (name,), events = column, ["low=1", "high=2"]
    with pytest.raises(ValueError, match=f"--match {name}"):
        lab.prepare(shifted, events, sheet=log(**column))
    result = lab.prepare(shifted, events, sheet=log(**column), match=name.upper())
    np.testing.assert_array_equal(result.metadata["row"], [np.nan, *range(19)])
    assert "1 trial (at 2.0 s)" in result.notes


def test_a_log_of_two_codes_is_not_paired_with_one_event(lab, bench):
    with pytest.raises(ValueError, match="--match port"):
        lab.prepare(bench.save(bench.raw()), "2", sheet=log(port=CODES))


def test_a_column_in_its_own_words_shows_a_shift_too(lab, shifted):
    result = lab.prepare(shifted, ["1", "2"], sheet=log(tone=np.where(CODES == 1, "low", "high")))
    assert "'tone' of the table fits the markers only if it is moved by 1 row" in result.notes


def test_match_skips_the_rows_of_events_that_are_not_tracked(lab, shifted):
    result = lab.prepare(shifted, "2", sheet=log(port=CODES), match="port")
    assert result.metadata["row"].tolist() == np.flatnonzero(CODES == 2).tolist()


@pytest.mark.parametrize(
    ("match", "message"), [("no", "no column 'no'"), ("row", "in no one order")]
)
def test_match_refuses_a_column_that_holds_no_codes(lab, shifted, match, message):
    with pytest.raises(ValueError, match=message):
        lab.prepare(shifted, "1-2", sheet=log(port=CODES), match=match)


def test_a_block_or_a_key_with_the_markers_numbers_refuses_nothing(lab, bench):
    path = bench.save(bench.raw(markers=CODES))
    columns = {"block": np.repeat([1, 2], 10), "key": np.where(np.arange(20) % 9, CODES, 3 - CODES)}
    result = lab.prepare(path, ["1", "2"], sheet=log(**columns))
    assert result.metadata["row"].tolist() == list(range(20))
    assert "only their number" in result.remarks
    result = lab.prepare(path, ["1", "2"], sheet=log(**columns, port=CODES))
    assert ("'port' fits the markers" in result.remarks, result.notes) == (True, "")


def test_epochs_sorted_by_condition_are_paired_in_the_order_that_the_log_shows(lab, bench):
    order = np.argsort(CODES, kind="stable")
    epochs = lab.prepare(bench.save(bench.raw(markers=CODES)), ["1", "2"]).epochs
    path = bench.save(epochs[order], "s-epo.fif")
    assert lab.prepare(path, None, sheet=log(c=CODES)).metadata["row"].tolist() == order.tolist()
    rows = lab.prepare(path, "2", sheet=log(c=CODES[order])).metadata["row"]
    assert rows.tolist() == list(range(11, 20))
    with pytest.raises(ValueError, match="not saved in order of time"):
        lab.prepare(path, None, sheet=log(word=["a"] * 20))


def test_rows_that_are_no_trials_neither_count_nor_turn_a_column_into_text(bench, track):
    rows = ["key;trials.thisN;intro.rt;", "space;;3,2;", *(f"{i},5;{i};;" for i in range(20))]
    (file := bench.folder / "log.csv").write_text("\n".join(rows), "utf-8-sig")
    flags = "--metadata", file, "--metadata-query", "trials.thisN >= 0", "--query", "key < 4"
    table = track(bench.save(bench.raw()), "--event", 2, *flags).table
    assert table["key"].tolist() == [0.5, 1.5, 2.5, 3.5]
