"""A formula means what it would in R, whatever its columns' types, or says why not."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline, CubicSpline

import bartlett as bt
from support.checks import assert_close, codes, message
from support.data import cohort

DATA = cohort(300).assign(old=lambda d: d["age"] > 50, sets=np.arange(300) // 5)
AGE, DOSE, SMOKER, OLD = (DATA[name].to_numpy(float) for name in ("age", "dose", "smoker", "old"))


def by_hand(*columns):
    return bt.glm_fit(np.column_stack([np.ones(300), *columns]), DATA["y"])


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("sqrt(age)", AGE**0.5),
        ("log(age, 2)", np.log2(AGE)),
        ("log(age, base=10)", np.log10(AGE)),
        ("log10(age)", np.log10(AGE)),
        ("exp(old)", np.e**OLD),
        ("exp2(dose)", 2**DOSE),
        ("exp10(dose / 4)", 10 ** (DOSE / 4)),
        ("I(-dose^2)", -(DOSE**2)),
        ("I(2^dose^0.5 + 1)", 2 ** np.sqrt(DOSE) + 1),
        ("I(dose^2 * smoker)", DOSE**2 * SMOKER),
        ("I(age * dose %% 2)", AGE * (DOSE % 2)),
        ("I((3 * dose) %% 4)", 3 * DOSE % 4),
        ("I(age * dose %/% 2 %% 2)", AGE * (DOSE // 2 % 2)),
        ("I(age * dose %in% c(1, 2))", AGE * np.isin(DOSE, (1, 2))),
        ("I(dose %in% 1:2 | dose == 4L)", np.isin(DOSE, (1, 2, 4))),
        ("I(!smoker & age > 50)", (1 - SMOKER) * OLD),
        ("I(dose > 3 | old & smoker)", np.maximum(DOSE > 3, OLD * SMOKER)),
        ("I(old + (smoker == 1))", OLD + SMOKER),
        ("I(old - (smoker == 1))", OLD - SMOKER),
        ("I(old ^ (smoker == 1))", OLD != SMOKER),
        ("I(~smoker)", 1 - SMOKER),
        ("I(dose & 2)", DOSE // 2 % 2 * 2),
        ("I(1 < dose < 4)", np.isin(DOSE, (2, 3))),
        ("I(dose == '2')", DOSE == 2),
        ("ifelse(site == 'east', age, 0)", AGE * (DATA["site"] == "east")),
        ("center(age)", AGE - AGE.mean()),
        ("scale(age)", (AGE - AGE.mean()) / AGE.std(ddof=1)),
        ("scale(age, scale=F)", AGE - AGE.mean()),
        ("standardize(age)", (AGE - AGE.mean()) / AGE.std()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_column(term, column):
    fit = bt.glm(f"y ~ {term}", DATA.astype({"dose": "int8"}))
    assert_close(fit.coef, by_hand(column).coef)
    assert_close(fit.predict(DATA[:4]), fit.predict()[:4])
    assert bt.lrtest(fit, term).df == 1


def b_splines(inner):
    knots = np.r_[[AGE.min()] * 4, inner, [AGE.max()] * 4]
    return BSpline.design_matrix(AGE, knots, 3).toarray()[:, 1:]


def cardinal(knots, ends):
    """All but one of the cubic splines that are 1 at one knot and 0 at the others."""
    values = np.eye(len(knots))
    values[-1] += values[0] * (ends == "periodic")
    return CubicSpline(knots, values[:, 1 : -1 if ends == "periodic" else None], bc_type=ends)(AGE)


KNOTS = [AGE.min(), 45, 50, 55, AGE.max()]


@pytest.mark.parametrize(
    ("term", "columns"),
    [
        ("splines::bs(age, 5)", b_splines(np.quantile(AGE, [1 / 3, 2 / 3]))),
        ("bs(age, knots=c(55, 45))", b_splines([45, 55])),
        ("cr(age, knots=[45, 50, 55], constraints='center')", cardinal(KNOTS, "natural")),
        ("cs(age, knots=[45, 50, 55], constraints='center')", cardinal(KNOTS, "natural")),
        ("cc(age, knots=[45, 50, 55], constraints='center')", cardinal(KNOTS, "periodic")),
        ("poly(age, 3)", np.vander(AGE - 50, 4)[:, :-1]),
        ("poly(old * dose, 2, raw=TRUE)", np.vander(OLD * DOSE, 3)[:, :-1]),
        ("hashed(dose, levels=1000)", np.eye(5)[DATA["dose"], 1:]),
        ("factor(dose, levels=c(4, 3, 2, 1, 0))", np.eye(5)[DATA["dose"], 1:]),
        ("C(dose, contr.helmert)", np.eye(5)[DATA["dose"], 1:]),
        ("C(dose, contr.diff)", np.eye(5)[DATA["dose"], 1:]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_several_columns_span_what_they_should(term, columns):
    fit, expected = bt.glm(f"y ~ {term}", DATA), by_hand(columns)
    assert len(fit.coef) == len(expected.coef)
    assert_close(fit.predict(DATA[:40]), expected.predict()[:40], 1e-7)


def test_reference_levels_and_labels():
    odds = DATA.groupby("dose")["y"].mean().pipe(lambda p: np.log(p / (1 - p)))
    fit = bt.glm("y ~ relevel(factor(dose), ref='2')", DATA)
    assert_close(fit.coef, [odds[2], *(odds.drop(2) - odds[2])])
    fit = bt.glm("y ~ factor(smoker, c(1, 0), c('yes', 'no'))", DATA)
    assert fit.coef.index[1].endswith("[T.no]")
    assert_close(fit.coef.iloc[1], -by_hand(SMOKER).coef.iloc[1])


def test_counts_and_offsets():
    data = DATA.assign(others=6 - DATA["dose"], years=AGE / 10)
    counts = bt.glm("cbind(dose, others) ~ .", data[["dose", "others", "age"]])
    assert_close(counts.coef, bt.glm_fit(np.c_[np.ones(300), AGE], DOSE, trials=6).coef)
    formula = "dose ~ smoker + offset(log(years)) + offset(old)"
    fit = bt.glm(formula, data, family="poisson", offset=SMOKER * OLD)
    exposure = data["years"] * np.exp(OLD + SMOKER * OLD)
    rates = data.groupby("smoker")["dose"].sum() / exposure.groupby(SMOKER).sum()
    assert_close(np.exp(fit.coef), [rates[0], rates[1] / rates[0]])
    assert_close(fit.predict(data, offset=SMOKER * OLD), exposure * rates[SMOKER].to_numpy())


def test_several_strata():
    data = DATA.assign(a=np.resize(["1", "11"], 300), b=np.resize(["11", "1", "1"], 300))
    expected = bt.clogit("y ~ age", data, strata=data.groupby(["a", "b"]).ngroup()).loglik
    for formula, strata in [
        ("y ~ age + strata(a, b)", None),
        ("y ~ strata(a) + . + strata(b)", None),
        ("y ~ age + strata(a)", "b"),
        ("y ~ .", ["a", "b"]),
        ("y ~ age", data[["a", "b"]]),
    ]:
        fit = bt.clogit(formula, data[["y", "age", "a", "b"]], strata=strata)
        assert_close(fit.loglik, expected)


@pytest.mark.parametrize(
    ("right", "part"),
    [
        ("age + age**2", "age**2"),
        ("age^2", "age^2"),
        ("age*age", "age*age"),
        ("age + age", "+ age"),
        (". - Age", "- Age"),
        ("age - dose", "- dose"),
    ],
)
def test_a_part_without_effect_is_named(right, part):
    with pytest.warns(bt.BartlettWarning, match="no-effect"):
        fit = bt.glm(f"y ~ {right}", DATA[["y", "age"]])
    assert repr(part) in message(fit, "no-effect") and len(fit.coef) == 2


@pytest.mark.parametrize("response", ["relevel(factor(y), '1')", "factor(y, levels=c(1, 0))"])
def test_the_order_of_a_responses_levels_has_no_effect(response):
    assert "event=" in message(bt.glm(f"{response} ~ age", DATA), "no-effect")
    assert not codes(bt.glm("factor(y, levels=c(0, 1)) ~ age", DATA))


def test_a_word_that_no_row_equals():
    data = dd.from_pandas(DATA.sort_values("site", ignore_index=True), npartitions=4)
    fit = bt.glm("y ~ I(site %in% c('east', 'West'))", data)
    assert "'West'" in message(fit, "no-effect") and "'east'" not in message(fit, "no-effect")


@pytest.mark.parametrize(
    "right", ["(age + dose)^2", "age * dose + age", "age * dose - age:dose", ". - y", "age - 1"]
)
def test_a_part_with_effect_is_not(right):
    assert not codes(bt.glm(f"y ~ {right}", DATA[["y", "age", "dose"]]))


@pytest.mark.parametrize(
    ("formula", "match"),
    [
        ("y ~ as.factor(dose)", r"use factor\(x\)"),
        ("y ~ ns(age, 3)", r"use cr\("),
        ("y ~ i.dose", r"write factor\(dose\)"),
        ("y ~ ifelse(dose > 3, NA, dose)", "cannot make a value missing"),
        ("age < 50 ~ dose", r"inside I\("),
        ("y ~ cut(age, 3)", "np.digitize"),
        ("Surv(age, y) ~ dose", "poisson"),
        ("y ~ age + strata(sets)", "clogit"),
        ("y ~ cbind(age, dose)", "only be the response"),
        ("y ~ np.log(age, 2)", r"log\(x, base\)"),
        ("y ~ I(dose & smoker)", "0 and 1"),
        ("y ~ I(site > 2)", "numbers with text"),
        ("y ~ relevel(site, 'south')", "'south' is not among"),
        ("y ~ factor(dose, c(0, 1))", "not among the given levels"),
        ("y ~ factor(dose, ordered=TRUE)", r": factor\(\).*'ordered'"),
        ("y ~ poly(smoker, 2)", "distinct values"),
        ("y ~ lag(age)", "NaN in row 0"),
        ("y ~ I(" + "+".join(["age"] * 3000) + ")", "too long"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(formula, match):
    with pytest.raises(ValueError, match=match):
        bt.glm(formula, DATA)


FACTORS = [f"f{j}" for j in range(40)]


@pytest.mark.parametrize(
    "right",
    ["*".join(FACTORS), ":".join(FACTORS), ".^9", "poly(x, 10**6)", "bs(x, df=10**8)"],
    ids=lambda value: value[:12],
)
def test_a_formula_past_the_limit_is_refused_before_it_is_expanded(right):
    """Expanded, none of these would fit in memory."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.choice(["a", "b"], (300, 40)), columns=FACTORS)
    with pytest.raises(bt.WorkLimitError):
        bt.glm(f"y ~ {right}", data.assign(y=DATA["y"], x=AGE))
