"""lrtest's ways to name a hypothesis."""

import numpy as np
import pytest

import bartlett as bt
from support.checks import assert_close, message, statistics
from support.data import cohort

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
