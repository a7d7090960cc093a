"""Metadata are read as spreadsheets save them, and stay with their trials."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mne_singletrial.app.io._sheet import read_sheet
from mne_singletrial.app.preprocess.behaviour._logs import Sheet, assign_sheets

EXPECTED = pd.DataFrame({"rt": [0.512, np.nan, 1.25], "word": ["Tür", "a, b", "é"], "n": [1, 2, 3]})
PLAIN = 'rt,word,n\n0.512,Tür,1\n,"a, b",2\n1.250,é,3\n'
EUROPEAN = "rt;word;n\r\n0,512;Tür;1\r\n;a, b;2\r\n1,250;é;3\r\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "log.csv").write_bytes(text.encode(encoding))
    return read_sheet(tmp_path / "log.csv")[0]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        "sep=;\n" + EUROPEAN,
        "Session 3, Tuesday\n\n" + PLAIN,
        "Session 3;;\n;;\n" + EUROPEAN + ";;\n;;\n",
        PLAIN.replace("\n", "\n\n"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("\n,", "\nn/a,").replace("rt,", " rt , "),
    ],
)
def test_delimiters_decimal_commas_titles_and_empty_rows_give_one_table(tmp_path, text):
    pd.testing.assert_frame_equal(read(tmp_path, text), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_other_encodings_give_the_same_table(tmp_path, encoding):
    pd.testing.assert_frame_equal(read(tmp_path, EUROPEAN, encoding), EXPECTED)


def test_a_workbook_with_a_title_and_numbers_as_text_gives_the_same_table(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Log"], [], ["rt", "word", "n"], [0.512, "Tür", 1], [None, "a, b", 2], []]
    for row in [*rows, ["1,25", "é", "3"]]:
        book.active.append([None, *row])
    book.save(tmp_path / "log.xlsx")
    pd.testing.assert_frame_equal(read_sheet(tmp_path / "log.xlsx")[0], EXPECTED)
    book.active["B4"] = "=1/2"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(ValueError, match="formula in B4 has no stored value"):
        read_sheet(tmp_path / "log.xlsx")


@pytest.mark.parametrize(
    "text", ["rt\n0,5\n#DIV/0!\n1,25\n", 'My log\nMonday\nrt\n0.5\n""\n1.25\n']
)
def test_a_single_column_is_not_split_at_its_decimal_commas(tmp_path, text):
    pd.testing.assert_frame_equal(read(tmp_path, text), pd.DataFrame({"rt": [0.5, np.nan, 1.25]}))


def test_a_cover_sheet_is_skipped_but_a_second_table_is_not_guessed_at(tmp_path):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame(columns=["Exported on Monday"]).to_excel(book, sheet_name="cover", index=False)
        EXPECTED.to_excel(book, sheet_name="s01", index=False)
    pd.testing.assert_frame_equal(read_sheet(tmp_path / "log.xlsx")[0], EXPECTED)
    with pd.ExcelWriter(tmp_path / "log.xlsx", mode="a") as book:
        EXPECTED.to_excel(book, sheet_name="s02", index=False)
    with pytest.raises(ValueError, match="any of its sheets"):
        read_sheet(tmp_path / "log.xlsx")


def test_a_stray_byte_does_not_garble_the_other_accents(tmp_path):
    (tmp_path / "log.csv").write_bytes(b"Log \xff\n" + PLAIN.encode())
    pd.testing.assert_frame_equal(read_sheet(tmp_path / "log.csv")[0], EXPECTED)


def test_identifiers_keep_their_leading_zeros(tmp_path):
    assert read(tmp_path, "id,n\n007,1\n010,2\n")["id"].tolist() == ["007", "010"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rt\tn\n1,250\t1\n987\t2\n", "line 2, '1,250' in the column 'rt' could be"),
        ("rt;p\n1.250;0,5\n987;0,7\n", "line 2, '1.250' in the column 'rt' could be"),
        ("rt,n\n512,1\n1.250,2\n", "line 3, '1.250' in the column 'rt' could be"),
        ("rt,n\n0,5,1\n0,7,2\n", "Line 2"),
        ("0.5,1\n0.7,2\n", "should hold the names"),
        ("rt,rt\n1,2\n", "more than one column named 'rt'"),
        ("", "needs a row of column names"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"log.csv cannot be used.*{message}"):
        read(tmp_path, text)


def test_rows_stay_with_their_trials_whatever_drops_others(lab, tmp_path, track):
    data = lab.raw.get_data()
    data[0, lab.targets[2] + 30 : lab.targets[2] + 40] += 300e-6
    early = np.vstack([[5, 0, 6], lab.events])  # too early for a whole epoch
    path = lab.brainvision(tmp_path, data=data, events=early)
    log = pd.DataFrame({"sample": [5, *lab.targets], "condition": list("aaaaabaaaaaaa")})
    log.to_csv(tmp_path / "log.csv", index=False)
    flags = "--metadata", tmp_path / "log.csv", "--reject", 200, "--query", "condition == 'a'"
    result = track(path, "--event", 6, *flags)
    assert result.table["epoch"].tolist() == [1, 2, 4, 6, 7, 8, 9, 10, 11, 12]
    np.testing.assert_allclose(result.table["sample"], 100 * result.table["onset"])
    assert set(result.table["condition"]) == {"6"}
    assert set(result.table["metadata_condition"]) == {"a"}


@pytest.mark.parametrize("n_rows", [11, 13, 24])
def test_a_row_count_that_does_not_fit_is_an_error(vhdr, tmp_path, track, n_rows):
    pd.DataFrame({"n": range(n_rows)}).to_csv(tmp_path / "log.csv", index=False)
    result = track(vhdr, "--event", 6, "--metadata", tmp_path / "log.csv")
    assert (result.status, result.table) == (1, None)
    assert f"log.csv have {n_rows} rows for this recording, which has 12 trials" in result.err


def test_rows_for_epochs_dropped_before_saving_are_skipped(lab, clean, tmp_path):
    clean.epochs.copy().drop([1, 4]).save(tmp_path / "s-epo.fif")
    sheet = Sheet(None, pd.DataFrame({"sample": lab.targets}), [])
    epochs = lab.prepare(tmp_path / "s-epo.fif", sheet=sheet).epochs
    assert epochs.metadata["sample"].tolist() == np.delete(lab.targets, [1, 4]).tolist()


def test_several_recordings_take_their_rows_by_name_or_by_file(tmp_path):
    recordings = {name: tmp_path / f"{name}.vhdr" for name in ("01", "2", "3")}
    (tmp_path / "all.csv").write_text("Recording,n\n2,5\n01,6\n2.vhdr,7\n")
    sheets = assign_sheets(tmp_path / "all.csv", recordings)
    assert sheets["01"].rows.to_dict("list") == {"n": [6]}
    assert sheets["2"].rows.to_dict("list") == {"n": [5, 7]}
    assert "no rows whose 'Recording' is '3'" in sheets["3"]

    (tmp_path / "01.csv").write_text("n\n8\n")
    sheets = assign_sheets(tmp_path / "{name}.csv", recordings)
    assert sheets["01"].rows.to_dict("list") == {"n": [8]}
    assert "no metadata file" in sheets["2"]
    with pytest.raises(ValueError, match="need a column 'recording'"):
        assign_sheets(tmp_path / "01.csv", recordings)
