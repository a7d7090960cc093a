"""A column keeps its type, and a query on it keeps the rows that its words say."""

import re

import numpy as np
import pandas as pd
import pytest

from mne_singletrial.app.io._columns import retype
from mne_singletrial.app.io._sheet import read_sheet
from mne_singletrial.app.preprocess.behaviour._query import matches_query

LOG = """\
acc,correct,richtig,key.rt,my time,word,slow,mixed,id,keys
1,True,WAHR,[0.41],400 ms,a&b,0.5,1,007,left
0,FALSE,FALSCH,[0.62],600 ms,key.rt,n/a,0,008,None
n/a,,,[],,n/a,0.9,miss,009,left
1,true,WAHR,[0.45],450 ms,c,None,1,010,right
"""


@pytest.fixture
def table(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return read_sheet(tmp_path / "log.csv")[0]


@pytest.mark.parametrize(
    ("query", "kept"),
    [
        ("acc == 1", [0, 3]),
        ("acc == '1'", [0, 3]),
        ("acc", [0, 3]),
        ("not acc and key.rt > 0", [1]),
        ("acc != 'n/a'", [0, 1, 3]),
        ("word != 'n/a'", [0, 1, 3]),
        ("keys == 'None'", [1]),
        ("correct != False", [0, 3]),
        ("correct == 'True'", [0, 3]),
        ("~correct", [1]),
        ("richtig == 1", [0, 3]),
        ("key.rt < 0.5", [0, 3]),
        ("`key.rt` > 0.42 & acc == 1 | slow > 0.8", [2, 3]),
        ("key.rt.isna()", [2]),
        ("0.4 < key.rt <= 0.45", [0, 3]),
        ("word in ['a&b', 'key.rt']", [0, 1]),
        ("`my time` == '400 ms'", [0]),
        ("keys.str.startswith('l')", [0, 2]),
        ("slow == slow", [0, 2]),
        ("abs(slow - 1) < 0.2", [2]),
    ],
)
def test_a_query_keeps_what_it_says(table, query, kept):
    notes = []
    assert np.flatnonzero(matches_query(query, table, notes)).tolist() == kept
    assert not [note for note in notes if "names" in note]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("mixed != 0", "'mixed' with 0, but that column holds text: 'miss'"),
        ("0 != mixed", "'mixed'"),
        ("mixed in [0, 1]", "'mixed'"),
        ("mixed.isin([1])", "'mixed'"),
        ("mixed * 2 == -2", "'mixed'"),
        ("mixed == acc", "'mixed' with the numbers in 'acc'"),
        ("`my time` < 500", "'my time' with 500"),
        ("id == 7", "'id'"),
        ("keys == True", "'keys'"),
        ("acc != 'error'", "'acc' with the text 'error', but that column holds numbers"),
        ("keys and acc", "true or false.*'keys'"),
        ("my time < 3", "backticks"),
    ],
)
def test_text_beside_a_number_is_an_error_that_names_the_column(table, query, message):
    with pytest.raises(ValueError, match=f"{re.escape(repr(query))}.*{message}"):
        matches_query(query, table, [])


@pytest.mark.parametrize(
    ("query", "note"),
    [
        ("acc != 0", "keeps 1 row with no value of 'acc'"),
        ("keys != 'Left'", "no row has in 'keys'"),
    ],
)
def test_an_inequality_that_keeps_rows_by_default_says_so(table, query, note):
    matches_query(query, table, notes := [])
    assert note in notes[0]


def test_a_programs_text_becomes_numbers_only_where_nothing_is_lost():
    given = {"a": ["1", "n/a"], "b": [True, None], "c": ["1,3", "2,4"], "d": ["None", "None"]}
    table = retype(pd.DataFrame(given))
    assert table.iloc[0].tolist() == [1, True, "1,3", "None"]
    assert table.iloc[1].isna().tolist() == [True, True, False, False]
