"""Tables, responses, weights and offsets, in each form that they may take."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bartlett as bt
from support.checks import assert_close, codes
from support.data import cohort

DATA = cohort()


def tables():
    gappy = DATA.assign(
        dose=DATA["dose"].where(DATA.index != 3), site=DATA["site"].where(DATA.index != 5)
    )
    nullable = gappy.astype(
        {"dose": "Int8", "smoker": "boolean", "age": "Float64", "site": "string", "y": "boolean"}
    )
    arrow = pa.Table.from_pandas(nullable)
    polars = pl.from_arrow(arrow)
    return {
        "dict": {name: column.tolist() for name, column in gappy.items()},
        "object": gappy.astype(object),
        "nullable": nullable,
        "arrow-backed": arrow.to_pandas(types_mapper=pd.ArrowDtype),
        "categorical": gappy.assign(
            site=pd.Categorical(gappy["site"], ["unused", "east", "north", "west"])
        ),
        "repeated index": gappy.set_axis([0] * len(gappy)),
        "arrow": arrow,
        "arrow dictionary": pa.Table.from_pandas(gappy.astype({"site": "category"})),
        "polars": polars,
        "polars lazy": polars.lazy(),
        "polars categorical": polars.cast({"site": pl.Categorical}),
        "polars enum": polars.cast({"site": pl.Enum(["east", "north", "west"])}),
    }


@pytest.mark.parametrize("kind", tables())
def test_every_kind_of_table(kind):
    formula = "y ~ age + C(dose) + I((60 * dose)**2 * smoker) + site + smoker"
    fit, expected = bt.glm(formula, tables()[kind]), bt.glm(formula, DATA.drop(index=[3, 5]))
    pd.testing.assert_series_equal(fit.coef, expected.coef, rtol=1e-10)
    assert (fit.nobs, codes(fit)) == (598, {"missing"})


def test_a_declared_order_gives_the_reference_level():
    order = ["west", "north", "east"]
    for data in (
        DATA.assign(site=pd.Categorical(DATA["site"], order)),
        pl.from_pandas(DATA).cast({"site": pl.Enum(order)}),
    ):
        assert list(bt.glm("y ~ site", data).coef.index[1:]) == ["site[T.north]", "site[T.east]"]


@pytest.mark.parametrize(
    ("no", "yes", "event"),
    [
        ("no", "YES", None),
        ("False", "true", None),
        (False, True, None),
        ("alive", "dead", "dead"),
        (2, 1, 1),
        (1, 2, "2"),
        (1, 0, 0),
        ("yes", "no", "No"),
    ],
)
def test_response_codings(no, yes, event):
    y = DATA["y"].map({0: no, 1: yes})
    fit = bt.glm("y ~ age", DATA.assign(y=y), event=event)
    assert_close(fit.coef, bt.glm("y ~ age", DATA).coef)
    assert f"event: y = {yes}" in str(fit) and f"event: y = {yes}" in str(bt.lrtest(fit, "age"))
    assert_close(bt.glm_fit(np.c_[np.ones(600), DATA["age"]], y, event=event).coef, fit.coef)


def test_a_response_in_mixed_case():
    y = np.where(DATA["y"], np.resize(["Yes", "yes", "YES"], 600), np.resize(["no", "No"], 600))
    assert_close(bt.glm("y ~ age", DATA.assign(y=y)).coef, bt.glm("y ~ age", DATA).coef)


def test_levels_that_differ_in_case_are_pointed_out():
    with pytest.warns(bt.BartlettWarning, match="similar-levels"):
        bt.glm("y ~ site", DATA.assign(site=DATA["site"].mask(DATA.index < 50, "West")))


def test_extras_as_names_expressions_and_arrays():
    data = DATA.assign(age=DATA["age"].where(DATA.index != 9), w=DATA["dose"] + 1)
    named = bt.glm("y ~ age", data, family="poisson", weights="w", offset="np.log(w)")
    given = bt.glm(
        "y ~ age", data, family="poisson", weights=data["w"], offset=np.log(data["w"]).to_numpy()
    )
    assert_close(named.coef, given.coef)
    expected = np.exp(named.coef.iloc[0] + named.coef["age"] * data["age"]) * data["w"]
    pd.testing.assert_series_equal(named.predict(data), expected, check_names=False)
    assert_close(given.predict(data[:5], offset=np.log(data["w"][:5])), expected[:5])
    with pytest.raises(ValueError, match="offset="):
        given.predict(data)


def test_one_number_serves_for_every_row():
    expected = bt.glm("dose ~ age", DATA.assign(m=6), trials="m").coef
    assert_close(bt.glm("dose ~ age", DATA, trials=6).coef, expected)
    assert_close(
        bt.glm_fit(np.c_[np.ones(600), DATA["age"]], DATA["dose"], trials=6).coef, expected
    )


def test_numbers_as_text_do_not_become_categories():
    with pytest.raises(ValueError, match="stored as text"):
        bt.glm("y ~ age", DATA.assign(age=DATA["age"].round().astype(str)))
    data = DATA.assign(dose=DATA["dose"].astype(str).mask(DATA.index == 0, "mg"), y=DATA["y"][1:])
    with pytest.raises(ValueError, match="row 0 holds 'mg'"):  # though that row is dropped
        bt.glm("y ~ dose", data)


def test_a_fit_keeps_its_own_copy_of_a_small_table():
    data = {"y": DATA["y"].to_numpy(float, copy=True), "age": DATA["age"].to_numpy(copy=True)}
    fit = bt.glm("y ~ age", data)
    before = bt.lrtest(fit, "age").statistic
    data["age"][:] = 0
    assert bt.lrtest(fit, "age").statistic == before


@pytest.mark.parametrize(
    ("data", "match"),
    [
        (None, "data must be"),
        (np.ones((3, 2)), "data must be"),
        ({"y": [0, 1], "x": [1]}, "differ in length"),
        (pd.DataFrame([[0, 1, 2]], columns=["y", "x", "x"]), "more than one column"),
        ({"y": [], "x": []}, "no rows"),
    ],
)
def test_bad_tables(data, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.glm("y ~ x", data)
