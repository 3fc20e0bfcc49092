"""What a column means is settled by that column and the user's options alone."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

import bartlett as bt
from support.checks import assert_close, codes, message
from support.containers import in_pieces, saved
from support.data import cohort

DATA = cohort(120)
GRADES = dict(enumerate(["none", "low", "mid", "high", "top"]))


def levels(fit):
    return [name.partition("[T.")[2][:-1] for name in fit.coef.index[1:]]


@pytest.fixture
def labelled(tmp_path):
    def save(data, **labels):
        pyreadstat.write_sav(data, str(tmp_path / "data.sav"), variable_value_labels=labels)
        return tmp_path / "data.sav"

    return save


@pytest.mark.parametrize(
    ("term", "same"),
    [
        ("I(dose > 2)", "I(dose > 2)"),
        ("I(dose > 'mid')", "I(dose > 2)"),
        ("I(dose == 'low')", "I(dose == 1)"),
        ("I(dose %in% c(1, 4))", "I(dose.isin([1, 4]))"),
        ("dose.astype(float)", "dose"),
        ("relevel(dose, 3)", "C(dose, Treatment(3))"),
        ("C(dose, Treatment('high'))", "C(dose, Treatment(3))"),
    ],
)
def test_a_labelled_column_has_its_codes_and_its_labels(term, same, labelled):
    fit, expected = bt.glm(f"y ~ {term}", labelled(DATA, dose=GRADES)), bt.glm(f"y ~ {same}", DATA)
    assert_close(fit.coef, expected.coef)
    for new in (DATA, DATA.assign(dose=DATA["dose"].map(GRADES))):
        assert_close(fit.predict(new[:9]), expected.predict()[:9])


@pytest.mark.parametrize("event", [None, 1, "1", "Died"])
def test_a_labelled_response(event, labelled):
    fit = bt.glm("y ~ age", labelled(DATA, y={0: "Lived", 1: "Died"}), event=event)
    assert fit.event == "Died"
    assert_close(fit.coef, bt.glm("y ~ age", DATA).coef)


@pytest.mark.parametrize("missing", [4, "4", 4.0, "Refused"])
def test_a_partly_labelled_column_warns_until_its_label_is_declared_missing(missing, labelled):
    path = labelled(DATA, dose={4: "Refused"})
    with pytest.warns(bt.BartlettWarning, match="partly-labelled.*4 = Refused"):
        assert_close(bt.glm("y ~ dose", path).coef, bt.glm("y ~ dose", DATA).coef)
    assert not codes(bt.glm("y ~ age", path))
    fit = bt.glm("y ~ dose", bt.DataFile(path, missing=[missing]))
    assert_close(fit.coef, bt.glm("y ~ dose", DATA.query("dose < 4")).coef)
    assert codes(fit) == {"missing"}


@pytest.mark.parametrize("kind", ["parquet", "folder", "feather", "dta", "sav", "xpt", "xlsx"])
def test_declared_text_is_a_factor(kind, tmp_path):
    data = DATA[["y"]].assign(area=pd.array([f"{dose:02}" for dose in DATA["dose"]], "string"))
    assert levels(bt.glm("y ~ area", saved(data, kind, tmp_path))) == ["01", "02", "03", "04"]


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_declared_categories_of_numbers_are_a_factor(kind, tmp_path):
    data = DATA.astype({"dose": "category"})
    for table in (saved(data, kind, tmp_path), pa.table(data)):
        assert levels(bt.glm("y ~ dose", table)) == ["1", "2", "3", "4"]


def test_an_enum_compares_in_its_own_order():
    data = pl.from_pandas(DATA).cast({"site": pl.Enum(["west", "east", "north"])})
    expected = bt.glm("y ~ I(site != 'west')", DATA).coef
    assert_close(bt.glm("y ~ I(site > 'west')", data).coef, expected)


def test_numbers_keep_their_spelling_only_where_levels_would_merge(tmp_path):
    spelt = DATA.assign(
        a=DATA["dose"].map("{:.2f}".format), b=np.resize(["1.1", "1.10", "2", "2", "1.1"], 120)
    )
    path = saved(spelt, "csv", tmp_path)
    assert levels(bt.glm("y ~ C(a)", path)) == ["1", "2", "3", "4"]
    fit = bt.glm("y ~ C(b)", path)
    assert levels(fit) == ["1.10", "2"] and "'1.1', '1.10'" in message(fit, "similar-levels")
    assert_close(bt.glm("y ~ b", path).coef, bt.glm("y ~ b.astype(float)", spelt).coef)
    matched = bt.clogit("y ~ age", path, strata="b")
    assert_close(matched.coef, bt.clogit("y ~ age", DATA, strata=pd.factorize(spelt["b"])[0]).coef)
    assert "similar-levels" in codes(matched)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "dta"])
def test_na_can_be_a_level(kind, tmp_path):
    path = saved(DATA.replace("north", "NA").astype({"site": "string"}), kind, tmp_path)
    assert levels(bt.glm("y ~ site", path)) == ["west"]
    assert levels(bt.glm("y ~ site", bt.DataFile(path, default_missing=False))) == ["east", "west"]


@pytest.mark.parametrize("kind", ["csv", "txt", "xlsx", "parquet", "feather", "stata", "readr"])
def test_row_numbers_are_no_covariate(kind, tmp_path):
    data = DATA.query("dose > 0")[["y", "age"]]
    if kind == "stata":
        data.to_stata(table := tmp_path / "data.dta")
    elif kind == "readr":
        table = data.reset_index(names="...1")
    else:
        table = saved(data, kind, tmp_path)
    pd.testing.assert_series_equal(bt.glm("y ~ .", table).coef, bt.glm("y ~ age", data).coef)


def fit_text(tmp_path, cells, others="ok", sep=","):
    """Of y on the column x."""
    data = DATA[["y"]].assign(x=cells, other=others)
    data.to_csv(tmp_path / "data.csv", index=False, sep=sep)
    return bt.glm("y ~ x", tmp_path / "data.csv")


KILOS = (2 + DATA["age"] / 50).round(3)


@pytest.mark.parametrize("sep", ",\t")
def test_one_cell_of_another_column_is_no_evidence(sep, tmp_path):
    fit = fit_text(tmp_path, KILOS.map("{:.3f}".format), ["1,2", *"1" * 119], sep)
    assert_close(fit.coef, bt.glm("y ~ x", DATA.assign(x=KILOS)).coef)
    assert not codes(fit)


def test_thin_evidence_is_reported_or_refused(tmp_path):
    with pytest.raises(ValueError, match="'1,2' in row 2.*decimal="):
        fit_text(tmp_path, ["1,2", *KILOS[1:].map("{:.3f}".format)])
    assert "'1,2' in row 2" in message(fit_text(tmp_path, ["1,2", *DATA["dose"][1:]]), "guessed")
    fit = fit_text(tmp_path, KILOS.map("{:.3f}".format), DATA["dose"].astype(str) + ",5", ";")
    assert "other columns" in message(fit, "guessed")
    assert_close(fit.coef, bt.glm("y ~ x", DATA.assign(x=1000 * KILOS)).coef)


def test_words_among_numbers(tmp_path):
    assert not codes(fit_text(tmp_path, np.resize(["0", "1", "2", "3+"], 120)))
    fit = fit_text(tmp_path, np.resize(["<0.5"] * 4 + ["0.7", "1.2", "3.4"], 120))
    assert "'<0.5'" in message(fit, "guessed")


def early_and_late(early, late, last):
    return DATA.assign(x=[early] * 80 + [late, last] * 20)


@pytest.mark.parametrize(
    ("term", "cells", "meaning", "expected_codes"),
    [
        ("x", ["None", "4"], [None, 4, 3], {"missing"}),
        ("C(x)", ["None", "4"], ["None", "4", "3"], set()),
        ("x", ["True", "maybe"], ["True", "maybe", "3"], set()),
        ("C(x)", ["True", "maybe"], ["True", "maybe", "3"], set()),
        ("x", ["1.234", "2,5"], [1234, 2.5, 3], set()),
        ("C(x)", ["1.234", "2,5"], [1234, 2.5, 3], set()),
        ("x", ["7", "7.0"], [7, 7, 3], set()),
        ("C(x)", ["7", "7.0"], ["7", "7.0", "3"], {"similar-levels"}),
        ("x", ["", "x"], [None, "x", "3"], {"missing"}),
        ("C(x)", ["", "x"], [None, "x", "3"], {"missing"}),
        ("C(x)", ["1", "1e400"], [1, np.inf, 3], set()),
    ],
)
def test_the_last_rows_count_like_the_first(term, cells, meaning, expected_codes, tmp_path):
    early_and_late(*cells, "3").to_csv(tmp_path / "data.csv")
    rows = early_and_late(*meaning).dropna()
    is_factor = term == "C(x)" or isinstance(meaning[-1], str)
    columns = pd.get_dummies(rows["x"], drop_first=True) if is_factor else rows[["x"]]
    expected = bt.glm_fit(np.c_[np.ones(len(rows)), columns.astype(float)], rows["y"])
    whole = bt.glm(f"y ~ {term}", tmp_path / "data.csv")
    with in_pieces(0.05):
        streamed = bt.glm(f"y ~ {term}", tmp_path / "data.csv")
    for fit in (whole, streamed):
        assert_close(fit.coef, expected.coef)
        assert codes(fit) == expected_codes
    assert streamed.coef.index.equals(whole.coef.index)
    assert streamed.diagnostics == whole.diagnostics


def test_an_overflow_in_the_last_rows_is_refused(tmp_path):
    early_and_late("1", "1e400", "3").to_csv(tmp_path / "data.csv")
    for size in (nullcontext(), in_pieces(0.05)):
        with size, pytest.raises(ValueError, match="'x' must be finite.* infinite in row 82$"):
            bt.glm("y ~ x", tmp_path / "data.csv")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "dta", "timestamps"])
def test_dates(kind, tmp_path):
    days = (7 * DATA["age"]).round()
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["dose"], "D")
    data = table = DATA.assign(start=start, stop=start + pd.to_timedelta(days, "D"))
    if kind == "dta":
        data.to_stata(table := tmp_path / "data.dta", convert_dates={"start": "td", "stop": "tc"})
    elif kind != "timestamps":
        table = saved(data.assign(start=start.dt.date), kind, tmp_path)
    fit = bt.glm("y ~ I((stop - start).dt.days) + I(start > '2020/1/3') + I(stop.dt.year)", table)
    x = np.c_[np.ones(120), days, DATA["dose"] > 2, data["stop"].dt.year]
    assert_close(fit.coef, bt.glm_fit(x, DATA["y"]).coef, 1e-7)


def test_dates_with_the_day_first_are_not_put_in_alphabetical_order():
    with pytest.raises(ValueError, match="'03/11/2020' is not a date such as"):
        bt.glm("y ~ I(day > '01/12/2020')", DATA.assign(day="03/11/2020"))


@pytest.mark.parametrize("code", ["3,4", "dose=4"])
def test_codes_that_are_not_a_plain_list(code, tmp_path):
    path = saved(DATA, "csv", tmp_path)
    assert repr(code) in message(bt.glm("y ~ dose", bt.DataFile(path, missing=code)), "guessed")
    with pytest.raises(TypeError, match="every column"):
        bt.DataFile(path, missing={"dose": [4]})


def test_a_date_out_of_range_names_its_column(tmp_path):
    data = DATA.assign(born=np.where(DATA.index == 7, 1e14, 1.4e10))
    pyreadstat.write_sav(data, str(path := tmp_path / "a.sav"), variable_format={"born": "DATE11"})
    assert bt.glm("y ~ age", path).nobs == 120
    with pytest.raises(ValueError, match="'born' holds a date"):
        bt.glm("y ~ age + born", path)
