"""lrtest's ways to name a hypothesis, and the term tables."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import bartlett as bt
from bartlett import _core
from helpers import (
    PAIRS,
    TENSOR,
    assert_close,
    codes,
    cohort,
    load,
    logistic_sample,
    message,
    statistics,
    tuned,
)

DATA = cohort()
COLUMNS = ["wald", "score", "lr", "factor", "statistic"]


def test_ways_to_name_columns():
    fit = bt.glm("y ~ site + age * smoker", DATA)
    site = statistics(bt.lrtest(fit, "site"))
    for terms in (["site[T.north]", "site[T.west]"], [2, 1], np.array([1, 2]), ["site", 1]):
        assert_close(statistics(bt.lrtest(fit, terms)), site)
    assert bt.lrtest(fit, "smoker : age").term == bt.lrtest(fit, -1).term == "age:smoker"


@pytest.mark.parametrize(
    ("terms", "match"),
    [
        ("smokr", "did you mean 'smoker'"),
        (5, "out of range"),
        ([], "no term"),
        (1.0, "name or a column index"),
        (True, "name or"),
    ],
)
def test_bad_terms(terms, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.lrtest(bt.glm("y ~ smoker", DATA), terms)


@pytest.mark.parametrize("link", ["logit", "cloglog", "log"])
def test_a_null_value_is_an_offset(link):
    x, y = logistic_sample(1, 300, 4, -1.5)
    shifted = bt.glm_fit(x, y, link=link, offset=x[:, [3, 1]] @ [0.1, -0.2])
    test = bt.lrtest(bt.glm_fit(x, y, link=link), [3, 1], value=[0.1, -0.2])
    assert_close(statistics(test), statistics(bt.lrtest(shifted, [1, 3])), 1e-7)


def test_a_null_with_no_columns():
    test = bt.lrtest(bt.glm_fit([[1.0]], [14], trials=[20]), 0)
    assert_close(
        [test.lr.statistic, test.factor], [2 * (14 * np.log(1.4) + 6 * np.log(0.6)), 1 + 1 / 40]
    )


@pytest.mark.parametrize("budget", [1, 1 << 26])
def test_the_tested_entries_shortcut_on_each_path(budget):
    x, y = logistic_sample(2, 700, 14)
    eta = bt.glm_fit(x[:, :9], y, link="probit").predict(type="link")
    factor = 1 + (bt.epsilon(x, eta, link="probit") - bt.epsilon(x[:, :9], eta, link="probit")) / 5
    for path in (TENSOR, PAIRS):
        with tuned(path=path, memory_budget=budget):
            assert_close(
                bt.lrtest(bt.glm_fit(x, y, link="probit"), range(9, 14)).factor, factor, 1e-11
            )


def test_aliased_columns_are_named_and_df_follows_rank():
    data = DATA.assign(months=DATA["age"] * 12 + 6, west=DATA["site"] == "west")
    fit = bt.glm("y ~ age + months + west + site + smoker", data)
    assert list(fit.coef.index[fit.coef.isna()]) == ["months", "site[T.west]"]
    assert "'months', 'site[T.west]'" in message(fit, "aliased")
    table = bt.drop1(fit)
    assert table["df"].tolist() == [0, 0, 0, 1, 1]
    assert table["pvalue"].isna().tolist() == [True, True, True, False, False]
    plain = bt.glm("y ~ age + site + smoker", DATA)
    assert_close(table.loc["smoker", COLUMNS].tolist(), statistics(bt.lrtest(plain, "smoker")))
    assert_close(
        statistics(bt.lrtest(fit, ["age", "months"], value=[0.01, 0.001])),
        statistics(bt.lrtest(plain, "age", value=0.022)),
    )


def test_drop1_respects_marginality():
    fit = bt.glm("y ~ age + site * smoker", DATA)
    table = bt.drop1(fit)
    assert table["df"].to_dict() == {"age": 1, "site:smoker": 2}
    assert_close(table.loc["age", COLUMNS].tolist(), statistics(bt.lrtest(fit, "age")))


@pytest.mark.parametrize("method", ["ml", "firth"])
def test_anova_and_add1_equal_separate_fits(method):
    def alone(right, term):
        return bt.lrtest(bt.glm(f"y ~ {right}", DATA, method=method), term).statistic

    table = bt.anova(bt.glm("y ~ age + site + smoker", DATA, method=method))
    assert_close(
        table["statistic"],
        [alone("age", "age"), alone("age + site", "site"), alone("age + site + smoker", "smoker")],
    )
    candidates = ["smoker", "C(dose)", "age:site", "I(age**2)"]
    table = bt.add1(bt.glm("y ~ age + site", DATA, method=method), candidates)
    assert_close(
        table["statistic"], [alone(f"age + site + {term}", term) for term in candidates], 1e-8
    )
    assert table["df"].tolist() == [1, 4, 2, 1]


def test_add1_with_awkward_candidates():
    data = DATA.assign(
        gappy=DATA["dose"].where(DATA.index % 7 > 0),
        copy=DATA["age"],
        rare=(DATA.index < 20) & (DATA["y"] == 1),
    )
    table = bt.add1(bt.glm("y ~ age", data), "gappy + copy + rare")
    for term, code in (("gappy", "missing"), ("rare", "separation")):
        assert_close(
            table.loc[term, "statistic"],
            bt.lrtest(bt.glm(f"y ~ age + {term}", data), term).statistic,
        )
        assert code in table.loc[term, "diagnostics"]
    assert table.loc["copy", "df"] == 0
    with pytest.raises(ValueError, match="already"):
        bt.add1(bt.glm("y ~ age", data), "age")


def test_add1_from_arrays_and_for_matched_sets():
    x, y = logistic_sample(3, 200, 5)
    table = bt.add1(bt.glm_fit(x[:, :3], y), pd.DataFrame(x[:, 3:], columns=["a", "b"]))
    assert_close(
        table.loc["b", COLUMNS].tolist(),
        statistics(bt.lrtest(bt.glm_fit(x[:, [0, 1, 2, 4]], y), 3)),
    )
    table = bt.add1(bt.clogit("case ~ spontaneous", load("infert"), strata="stratum"), "induced")
    assert_close(table["statistic"], 19.0460636, 1e-8)


def test_missing_rows_leave_both_models():
    data = DATA.assign(age=DATA["age"].where(DATA.index >= 25), unused=np.nan)
    test = bt.lrtest(bt.glm("y ~ smoker + age", data), "age")
    full, null = (
        smf.logit(f, DATA[25:]).fit(disp=0).llf for f in ("y ~ smoker + age", "y ~ smoker")
    )
    assert_close(test.lr.statistic, 2 * (full - null))
    assert "25 rows" in message(test, "missing")
    assert codes(test) == {"missing"}


@pytest.mark.parametrize("df", [1, 2, 3, 10, 61, 2000])
def test_chi_square_tail(df):
    x = np.r_[0, 1e-12, stats.chi2.isf([0.999, 0.5, 0.05, 1e-10, 1e-200], df), np.inf]
    assert_close(_core.chi_square_tail(x, df), stats.chi2.sf(x, df), 1e-10, 0)


def test_an_infeasible_null_loses_one_row_of_a_table():
    x, y = np.c_[np.ones(8), [0, 0, 0, 0, 1, 1, 1, 1]], [1, 2, 3, 2, 5, 4, 6, 3]
    fit = bt.glm_fit(x, y, family="poisson", link="identity")
    for table in (bt.drop1(fit), bt.anova(fit)):
        assert np.isnan(table["pvalue"].iloc[0]) and "not-converged" in table["diagnostics"].iloc[0]
        assert_close(table["pvalue"].iloc[1], bt.lrtest(fit, 1).pvalue)
    with pytest.raises(bt.ConvergenceError):
        bt.lrtest(fit, 0)


def test_a_hopeless_candidate_loses_one_row_of_add1():
    data = DATA.assign(
        empty=np.nan,
        of_cases=DATA["dose"].where(DATA["y"] == 1),
        name=[f"n{i}" for i in DATA.index],
    )
    fit = bt.glm("y ~ age", data)
    table = bt.add1(fit, ["empty", "of_cases", "smoker", "name"])
    assert table["pvalue"].isna().tolist() == [True, True, False, True]
    assert all(
        word in str(table.attrs["diagnostics"]) for word in ("no rows", "constant", "identifier")
    )
    with pytest.raises(ValueError, match="smoker"):
        bt.add1(fit, ["smokr"])
