"""Two fits are compared by their column spaces."""

import dask.dataframe as dd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bartlett as bt
from bartlett._api.inference import nesting
from support.checks import assert_close, statistics
from support.data import cohort, load, logistic_sample

DATA = cohort(300)


@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from(["logit", "probit"]))
def test_any_subspace(seed, size, link):
    x, y = logistic_sample(seed, 120, 5)
    basis = np.random.default_rng(seed).normal(size=(5, 5))
    fit, smaller = (bt.glm_fit(columns, y, link=link) for columns in (x, x @ basis[:, :size]))
    test = bt.lrtest(fit, smaller)
    expected = bt.lrtest(bt.glm_fit(x @ basis, y, link=link), range(size, 5))
    assert test.df == 5 - size
    assert_close(test.lr.statistic, 2 * (fit.loglik - smaller.loglik), 1e-7, 1e-9)
    assert_close(statistics(test), statistics(expected), 1e-6, 1e-9)


@pytest.mark.parametrize(
    ("larger", "smaller", "both", "tested"),
    [
        ("age + site + smoker", "smoker + age", "age + smoker + site", "site"),
        ("C(dose)", "dose", "dose + C(dose)", "C(dose)"),
        ("poly(age, 2)", "age", "age + I(age^2)", "I(age^2)"),
        ("site * smoker", "relevel(site, 'west') + smoker", "site * smoker", "site:smoker"),
        ("0 + site", "1", "site", "site"),
        ("dose + smoker", "I(dose + smoker)", "I(dose + smoker) + dose", "dose"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"method": "firth"}, {"family": "quasipoisson"}], ids=str)
def test_formulas_in_either_order(larger, smaller, both, tested, options):
    fits = [bt.glm(f"y ~ {right}", DATA, **options) for right in (larger, smaller, both)]
    expected = bt.lrtest(fits[2], tested)
    for test in (bt.lrtest(fits[0], fits[1]), bt.lrtest(fits[1], fits[0])):
        assert test.df == expected.df
        assert_close([test.pvalue, test.wald.pvalue], [expected.pvalue, expected.wald.pvalue], 1e-6)


def test_the_other_tests_and_matched_sets():
    fit, smaller = (
        bt.clogit(f"case ~ {right}", load("infert"), strata="stratum")
        for right in ("spontaneous + induced", "spontaneous")
    )
    assert bt.lrtest(fit, smaller).term == "induced"
    for test in (bt.lrtest, bt.auto_test, bt.exact_test, bt.saddlepoint_test):
        assert test(fit, smaller).pvalue == test(fit, "induced").pvalue


def test_rows_in_another_order_or_from_another_source(tmp_path):
    DATA.to_csv(tmp_path / "data.csv")
    fit = bt.glm("y ~ age + dose", DATA)
    for data in (DATA[::-1], tmp_path / "data.csv"):
        assert bt.lrtest(fit, bt.glm("y ~ age", data)).lr == bt.lrtest(fit, "dose").lr


def test_streamed_fits(monkeypatch):
    frame = dd.from_pandas(DATA, npartitions=2)
    fit, trend, without = (bt.glm(f"y ~ age + {t}", frame) for t in ("C(dose)", "dose", "1"))
    expected = bt.lrtest(bt.glm("y ~ age + dose + C(dose)", DATA), "C(dose)")
    assert_close(statistics(bt.lrtest(fit, trend)), statistics(expected), 1e-7)
    monkeypatch.setattr(nesting, "_MAX_LOADED", 0)
    assert bt.lrtest(fit, without).lr == bt.lrtest(fit, "C(dose)").lr
    for other in (trend, bt.glm("y ~ age", frame.assign(age=frame["age"] ** 2))):
        with pytest.raises(bt.WorkLimitError, match="Contrast"):
            bt.lrtest(fit, other)


GAPPY = DATA.assign(
    a=DATA["dose"].mask(DATA.index < 7), b=DATA["age"].mask(DATA.index.isin(range(9, 16)))
)


@pytest.mark.parametrize(
    ("larger", "smaller", "options", "match"),
    [
        ("age + a", "y ~ age", {}, "different rows: 293 and 300.*larger fit: Dropped 7 rows.*'a'"),
        ("age + a", "y ~ b", {}, "different rows, though to as many.*'a'.*'b'"),
        ("age + dose", "smoker ~ age", {}, "different responses: 'y = 1' and 'smoker = 1'"),
        ("age + dose", "y ~ age", {"event": 0}, "different responses"),
        ("age + dose", "y ~ age", {"link": "probit"}, "families or links"),
        ("age + dose", "y ~ age", {"method": "firth"}, "different methods"),
        ("age + dose", "y ~ age", {"weights": 2}, "different weights"),
        ("age + dose", "y ~ age", {"offset": "smoker"}, "different offsets"),
        ("age + dose", "y ~ smoker", {}, "not nested.*'smoker'"),
        ("age + dose", "y ~ age + smoker", {}, "not nested.*'smoker'"),
        ("age + dose", "y ~ center(dose) + age", {}, "same columns"),
    ],
)
def test_refusals(larger, smaller, options, match):
    with pytest.raises(ValueError, match=match):
        bt.lrtest(bt.glm(f"y ~ {larger}", GAPPY), bt.glm(smaller, GAPPY, **options))


def test_a_column_with_the_same_name_and_other_values():
    smaller = bt.glm("y ~ age", DATA.assign(age=np.log(DATA["age"])))
    with pytest.raises(ValueError, match="not nested"):
        bt.lrtest(bt.glm("y ~ age + dose", DATA), smaller)
