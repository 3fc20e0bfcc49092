"""drop1, anova and add1."""

import numpy as np
import pandas as pd
import pytest

import bartlett as bt
from support.checks import assert_close, statistics
from support.data import cohort, load, logistic_sample

DATA = cohort()
COLUMNS = ["wald", "score", "lr", "factor", "statistic"]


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
