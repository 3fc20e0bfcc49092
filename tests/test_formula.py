import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bartlett as bt
from helpers import assert_close, codes, cohort

DATA = cohort()


@pytest.mark.parametrize(
    "right",
    [
        "age + site",
        "0 + site + C(dose)",
        "site * age",
        "site:age",
        "age + age:site",
        "site:C(smoker)",
        "C(dose) * site",
        "site / age",
        "(age + smoker + site)**2",
        "0 + age:smoker + site",
        "C(site, contr.sum)",
        "C(site, Treatment('west')) * smoker",
        "C(dose, contr.poly)",
        "C(site, levels=['west', 'east', 'north'])",
        "bs(age, df=4):C(smoker)",
        "poly(age, 3)",
        "cr(age, df=4, constraints='center')",
        "center(age) + scale(dose)",
        "{age * dose} + I(age > 50)",
        "np.log(age) + Q('dose')",
        ".",
        ". - dose",
    ],
)
def test_columns_equal_formulaics(right):
    x = formulaic.model_matrix(f"y ~ {right}", DATA).rhs
    fit, expected = bt.glm(f"y ~ {right}", DATA), bt.glm_fit(x.to_numpy(float), DATA["y"])
    assert list(fit.coef.index) == list(x.columns)
    assert_close(fit.coef, expected.coef)
    assert_close(fit.predict(DATA.drop(columns="y")[:7]), expected.predict()[:7])


@pytest.mark.parametrize(
    "name", ["age at entry", "age.years", "Âge", "µg", "2nd age", "scale", "class", "np"]
)
def test_awkward_column_names(name):
    data = DATA.rename(columns={"age": name})
    expected = bt.glm("y ~ age + I(age**2)", DATA).coef
    for written in (name, f"`{name}`"):
        fit = bt.glm(f"y ~ {written} + I({written}**2)", data)
        assert_close(fit.coef, expected)
        assert bt.lrtest(fit, name).df == 1
    assert list(bt.glm(f"`{name}` ~ .", data[[name, "y"]], family="gaussian").coef.index) == [
        "Intercept",
        "y",
    ]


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


def test_predictions_refuse_what_they_cannot_code():
    with pytest.raises(ValueError, match="'south'.*not seen"):
        bt.glm("y ~ site", DATA).predict({"site": ["south"]})
    with pytest.raises(ValueError, match=r"mean\(\)"):
        bt.glm("y ~ I(age - age.mean())", DATA).predict(DATA[:3])


@pytest.mark.parametrize(
    ("formula", "change", "options", "match"),
    [
        ("y ~ agee", {}, {}, "did you mean 'age'"),
        ("y ~ np.log(Age)", {}, {}, "did you mean 'age'"),
        ("y ~ blood presure", {"blood pressure": 1.0}, {}, "did you mean 'blood pressure'"),
        ("y ~ lgo(age)", {}, {}, "unknown function 'lgo'"),
        ("y ~ offset(age):site", {}, {}, "cannot be in an interaction"),
        ("y ~ (age", {}, {}, "cannot read the formula"),
        ("age + site", {}, {}, "one response"),
        ("y ~ age | site", {}, {}, "one part"),
        ("y ~ y + age", {}, {}, "also a term"),
        ("y ~ 0", {}, {}, "no term"),
        ("y ~ np.log(dose)", {}, {}, "'np.log.dose.' must be finite, but is infinite in row"),
        (
            "y ~ age",
            {"age": DATA["age"].astype(object).mask(DATA.index == 41, "unknown")},
            {},
            "row 41 holds 'unknown'",
        ),
        ("y ~ id", {"id": [f"P{i}" for i in range(600)]}, {}, "identifier"),
        ("y ~ C(age)", {}, {}, "identifier"),
        ("y ~ when", {"when": pd.Timestamp("2020-01-01")}, {}, "'when' holds datetime"),
        ("y ~ age", {"age": np.nan}, {}, "no rows.*'age'"),
        ("site ~ age", {}, {}, "two values"),
        ("site ~ age", {}, {"family": "gaussian"}, "must be numeric"),
        ("y ~ age", {"y": DATA["y"].map({0: "alive", 1: "dead"})}, {}, "event="),
        ("y ~ age", {"y": DATA["y"] + 1}, {}, "event="),
        ("y ~ age", {"y": "yes"}, {}, "constant"),
        ("y ~ age", {}, {"event": "dead"}, "not a value"),
        ("y ~ age", {}, {"weights": "wieght"}, "unknown column 'wieght'"),
        ("y ~ age", {}, {"weights": [1, 2]}, "length of weights"),
        ("y ~ age", {}, {"weights": np.full(600, np.nan)}, "finite"),
        ("y ~ age", {}, {"weights": DATA["dose"][::-1]}, "another order"),
    ],
)
def test_bad_input(formula, change, options, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.glm(formula, DATA.assign(**change), **options)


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
