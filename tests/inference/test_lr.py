"""The likelihood ratio test."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

import bartlett as bt
from support.checks import assert_close, codes, message, statistics
from support.data import cohort, logistic_sample
from support.tuning import PAIRS, TENSOR, tuned

DATA = cohort()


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


def test_missing_rows_leave_both_models():
    data = DATA.assign(age=DATA["age"].where(DATA.index >= 25), unused=np.nan)
    test = bt.lrtest(bt.glm("y ~ smoker + age", data), "age")
    full, null = (
        smf.logit(f, DATA[25:]).fit(disp=0).llf for f in ("y ~ smoker + age", "y ~ smoker")
    )
    assert_close(test.lr.statistic, 2 * (full - null))
    assert "25 rows" in message(test, "missing")
    assert codes(test) == {"missing"}
