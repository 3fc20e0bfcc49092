import formulaic
import numpy as np
import pandas as pd
import pytest

import bartlett as bt
from support.checks import assert_close
from support.data import cohort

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
