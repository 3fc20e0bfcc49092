"""A file is known by its first bytes, and whatever is not its table is left out."""

import gzip
import pickle
import sqlite3
import zipfile

import numpy as np
import openpyxl
import pytest

import bartlett as bt
from support.checks import assert_close, codes, message
from support.containers import saved
from support.data import cohort

DATA = cohort(60).astype({"site": "string"})[["age", "site", "y"]]
CLEAN = DATA.to_csv(index=False)


def clean_fit(data, rows=DATA):
    fit = bt.glm("y ~ .", data)
    assert_close(fit.coef.sort_index(), bt.glm("y ~ age + site", rows).coef.sort_index())
    return fit


@pytest.fixture
def written(tmp_path):
    def write(content):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "data"

    return write


BINARY = ["xlsx", "parquet", "feather", "dta", "sav", "csv.gz", "csv.bz2", "csv.xz", "csv.zip"]


@pytest.mark.parametrize("kind", [*BINARY, "xpt", "tsv"])
def test_the_name_does_not_matter(kind, tmp_path):
    clean_fit(saved(DATA, kind, tmp_path).rename(tmp_path / "export.xls"))


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "feather", "dta"])
def test_any_format_may_be_compressed(kind, tmp_path, written):
    clean_fit(written(gzip.compress(saved(DATA, kind, tmp_path).read_bytes())))


@pytest.mark.parametrize("kind", BINARY)
def test_a_truncated_file(kind, tmp_path, written):
    whole = saved(DATA, kind, tmp_path).read_bytes()
    with pytest.raises(ValueError, match="cannot read.*truncated or damaged"):
        bt.glm("y ~ age", written(whole[: len(whole) * 2 // 3]))


def test_a_sound_file_of_another_kind_is_named(tmp_path, written):
    database = sqlite3.connect(tmp_path / "cohort.db")
    DATA.to_sql("cohort", database)
    database.close()
    for content, name in [
        (gzip.compress(b"X\n\0\0\0\3\0\4\2\2\0\3\5\0"), r"R object \(.rds\)"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "R workspace"),
        ((tmp_path / "cohort.db").read_bytes(), "SQLite"),
        (pickle.dumps(DATA), "pickle"),
        (DATA.to_json(orient="records"), "JSON"),
        (DATA.to_html(), "HTML"),
    ]:
        with pytest.raises(ValueError, match=name) as caught:
            bt.glm("y ~ age", written(content))
        assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("name", ["PAR1", "ORC", "ARROW1", "BZh9", "$FL2", "RDX", "X"])
def test_a_heading_that_looks_like_a_signature(name, written):
    assert bt.glm("y ~ site", written(CLEAN.replace("age", name))).nobs == 60


def test_an_archive_of_several_files(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "data.zip", "w") as archive:
        archive.writestr("study/a.csv", CLEAN)
        archive.writestr("__MACOSX/study/._a.csv", "x")
    clean_fit(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", CLEAN)
    with pytest.raises(ValueError, match="'study/a.csv', 'b.csv'"):
        bt.glm("y ~ age", path)


def test_aligned_cells_may_hold_spaces_or_nothing(written):
    data = DATA.replace("east", "far east")
    data.loc[7, "age"] = np.nan
    lines = ["age     site        y"] + [f"{a:<8}{s:<12}{y}" for a, s, y in data.to_numpy()]
    clean_fit(written("\n".join(lines).replace("nan", "   ")), data)


@pytest.mark.parametrize(
    "notes", ["\nSource: registry\n", "Source: registry,,\n", "* provisional\n(60 rows)\n"]
)
def test_footnotes_are_left_out_and_reported(notes, written):
    assert "taken as notes" in message(clean_fit(written(CLEAN + notes)), "missing")


def test_a_row_of_totals_is_pointed_out(written):
    path = written(DATA[["site", "age"]].to_csv(index=False) + "Total,3000\n")
    assert "Row 62" in message(bt.glm("age ~ 1", path, family="gaussian"), "guessed")
    fit = bt.glm("age ~ 1", bt.DataFile(path, skip_rows=[62]), family="gaussian")
    assert_close(fit.coef, DATA["age"].mean())
    assert not codes(fit)


@pytest.mark.parametrize(("kind", "first"), [("csv", 2), ("xlsx", 2), ("dta", 1), ("parquet", 0)])
def test_rows_are_skipped_by_their_number_in_messages(kind, first, tmp_path):
    path = saved(DATA.assign(age=DATA["age"].mask(DATA.index == 9, -1)), kind, tmp_path)
    with pytest.raises(ValueError, match=f"in row {first + 9}$"):
        bt.glm("y ~ log(age)", path)
    clean_fit(bt.DataFile(path, skip_rows=[first, first + 9]), DATA.drop(index=[0, 9]))


def test_ditto_marks_swallow_no_rows(written):
    lines = DATA.assign(note="ok").to_csv(index=False, sep="\t").splitlines()
    lines[5], lines[20] = (lines[i].replace("ok", '"') for i in (5, 20))
    assert bt.glm("y ~ age", written("\n".join(lines))).nobs == 60


def test_one_note_past_the_last_column_shifts_nothing(written):
    header, *rows = DATA.reset_index().to_csv(index=False).splitlines()
    rows = [row + "," + "check" * (i == 4) for i, row in enumerate(rows)]
    with pytest.raises(ValueError, match="row 6 .* has 5 fields"):
        bt.glm("y ~ age", written("\n".join([header, *rows])))


def test_side_calculations_and_hidden_sheets(tmp_path):
    DATA.to_excel(path := tmp_path / "data.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    for cell, value in {"E1": "mean", "F1": "sd", "E2": 50.1, "F2": 9.8, "G9": "check"}.items():
        book.active[cell] = value
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save(path)
    assert not codes(clean_fit(path))


def test_merged_cells(tmp_path):
    DATA.sort_values("site").set_index(["site", "y"]).to_excel(tmp_path / "data.xlsx")
    clean_fit(tmp_path / "data.xlsx", DATA)


def test_a_file_far_past_the_column_limit(written):
    header = ",".join(f"v{j}" for j in range(60_000))
    with pytest.raises(bt.WorkLimitError, match="columns"):
        bt.glm("v0 ~ .", written(header + ("\n0" + ",1" * 59_999) * 3))
