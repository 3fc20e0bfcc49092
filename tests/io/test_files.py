"""Files as people save them give the clean file's result, or a message that settles the matter."""

import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import bartlett as bt
from support.checks import assert_close, codes
from support.data import cohort

DATA = (
    cohort(80).rename(columns={"age": "âge"}).replace({"site": {"west": "Genève", "east": "none"}})
)
FORMULA = "y ~ âge + site + dose"
EXPECTED = bt.glm(FORMULA, DATA).coef
CLEAN = DATA.to_csv(index=False)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return tmp_path / "data.csv"

    return save


def assert_clean(data):
    pd.testing.assert_series_equal(bt.glm(FORMULA, data).coef, EXPECTED, rtol=1e-10)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding, saved):
    assert_clean(saved(CLEAN, encoding))


def test_a_guessed_code_page_is_reported_and_can_be_overruled(saved):
    assert codes(bt.glm(FORMULA, saved(CLEAN, "cp1252"))) == {"encoding"}
    with pytest.raises(ValueError, match="encoding="):
        bt.glm(FORMULA, saved(CLEAN, "mac-roman"))
    assert_clean(bt.DataFile(saved(CLEAN, "mac-roman"), encoding="mac-roman"))


@pytest.mark.parametrize(
    "text",
    [
        *(DATA.to_csv(index=False, sep=sep, decimal=mark) for sep in ",;\t|" for mark in ".,"),
        DATA.to_csv(),
        DATA.to_csv(index_label=False),
        DATA.to_csv(index=False, quoting=1),
        DATA.assign(note='a "b",\nc').to_csv(index=False),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("â", "a\u0302").replace("è", "e\u0300"),
        "Cohort study, 2020\n\n" + CLEAN,
        "Cohort study,,,,\nExported 1 May,,,,\n,,,,\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
    ],
    ids=lambda _: "",
)
def test_layouts(text, saved):
    assert_clean(saved(text))


@pytest.mark.parametrize("spelling", ["", ".", ".a", "NA", "N/A", " NaN ", "NULL", "#N/A", "None"])
def test_spellings_of_missing(spelling, saved):
    assert_clean(saved(f"{CLEAN}{spelling},1,north,0,1\n"))


def test_damaged_utf8_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "data.csv").write_bytes(CLEAN.encode().replace(b"north", b"nor\xe9th", 1))
    with pytest.raises(ValueError, match="not utf-8.*encoding="):
        bt.glm(FORMULA, tmp_path / "data.csv")


def test_a_stray_word_names_its_row_and_can_be_declared_missing(saved):
    path = saved(f"{CLEAN}refused,1,north,0,1\n")
    with pytest.raises(ValueError, match="row 82 holds 'refused'.*missing="):
        bt.glm(FORMULA, path)
    assert_clean(bt.DataFile(path, missing=["refused"]))


@pytest.mark.parametrize(("sep", "mark"), [(";", "."), (";", ","), ("\t", ",")])
def test_a_mark_that_could_be_either_needs_the_option(sep, mark, saved):
    values = 1000 + 37 * np.arange(80)
    path = saved(
        DATA[["y"]]
        .assign(x=[f"{v:,}".replace(",", mark) for v in values])
        .to_csv(index=False, sep=sep)
    )
    with pytest.raises(ValueError, match="row 2.*decimal="):
        bt.glm("y ~ x", path)
    for decimal in ".,":
        expected = bt.glm("y ~ x", DATA.assign(x=values / (1000 if decimal == mark else 1))).coef
        assert_close(bt.glm("y ~ x", bt.DataFile(path, decimal=decimal)).coef, expected)


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("", "empty"),
        (CLEAN.partition("\n")[0], "no rows"),
        (CLEAN + "1,2", "row 82.*2 fields"),
        (CLEAN + "1,2,north,0,1,7\n", "row 82.*6 fields"),
        (CLEAN + '1,2,"north,0,1\n', "never closed"),
        ("a\0b\0\0\0\1" + CLEAN, "not text"),
    ],
)
def test_damaged_files(text, match, saved):
    with pytest.raises(ValueError, match=match):
        bt.glm(FORMULA, saved(text))


def test_workbooks(tmp_path):
    path = tmp_path / "data.xlsx"
    DATA.to_excel(path, index=False, startrow=2, startcol=1)
    assert_clean(path)
    with pd.ExcelWriter(path) as book:
        DATA[:9].to_excel(book, sheet_name="pilot")
        DATA.to_excel(book, sheet_name="main")
    with pytest.raises(ValueError, match="sheet="):
        bt.glm(FORMULA, path)
    assert_clean(bt.DataFile(path, sheet="main"))


@pytest.mark.parametrize(
    ("suffix", "write"),
    [("dta", pyreadstat.write_dta), ("sav", pyreadstat.write_sav), ("xpt", pyreadstat.write_xport)],
)
def test_statistical_packages(suffix, write, tmp_path):
    data = cohort(80)
    data.loc[3, "site"], data.loc[5, "age"] = "", np.nan
    write(data, str(tmp_path / f"data.{suffix}"))
    assert_close(
        *(
            bt.glm("y ~ age + site", d).coef
            for d in (tmp_path / f"data.{suffix}", data.drop(index=[3, 5]))
        )
    )


def test_value_labels_make_a_factor(tmp_path):
    labels = {
        "dose": dict(enumerate(["none", "low", "mid", "high", "top"])),
        "y": {0: "No", 1: "Yes"},
    }
    pyreadstat.write_sav(cohort(80), str(tmp_path / "data.sav"), variable_value_labels=labels)
    fit = bt.glm("y ~ dose", tmp_path / "data.sav")
    assert fit.coef.index[1] == "dose[T.low]" and fit.event == "Yes"
    assert_close(fit.coef, bt.glm("y ~ C(dose)", DATA).coef)


def test_a_missing_file_and_a_missing_extra(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="no file"):
        bt.glm(FORMULA, tmp_path / "absent.csv")
    DATA.to_excel(tmp_path / "data.xlsx")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r'pip install "bartlett\[excel\]"'):
        bt.glm(FORMULA, tmp_path / "data.xlsx")
