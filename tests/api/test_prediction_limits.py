"""`predict` with limits, and rows that a fit cannot estimate."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import bartlett as bt
from support.checks import assert_close, codes
from support.tuning import tuned

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"a": RNG.uniform(0, 2, 90), "g": RNG.choice(list("abc"), 90)}).assign(
    x=RNG.integers(0, 2, 90), y=1 * (RNG.random(90) < 0.3), t=RNG.gamma(3, 1, 90)
)
NEW = pd.DataFrame({"a": [0.5, np.nan, 1.5, 0.5], "g": list("abca"), "t": 2.0}, list("pqrs"))


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize(
    ("response", "name", "family"),
    [
        ("y", "binomial", sm.families.Binomial()),
        ("y", "poisson", sm.families.Poisson()),
        ("t", "gamma", sm.families.Gamma()),
    ],
)
def test_walds_limits_are_those_of_statsmodels(response, name, family):
    formula = f"{response} ~ a + g"
    found = bt.glm(formula, DATA, family=name).predict(NEW, interval="wald", level=0.9)
    expected = smf.glm(formula, DATA, family=family).fit(tol=1e-12).get_prediction(NEW.dropna())
    expected = expected.summary_frame(0.1).to_numpy()
    assert list(found) == ["estimate", "se", "lower", "upper"] and found.loc["q"].isna().all()
    assert_close(found.dropna(), np.c_[expected[:, :2], np.sort(expected[:, 2:])], 1e-6)


@pytest.mark.parametrize("method", ["profile", "bartlett", "auto", "moolgavkar-venzon"])
def test_other_limits_are_those_of_the_intercept_once_the_row_is_the_origin(method):
    fit = bt.glm("y ~ a + g + offset(log(t))", DATA)
    moved = bt.glm("y ~ I(a - 1.5) + relevel(g, 'c') + offset(log(t / 2))", DATA)
    expected = bt.confint(moved, "Intercept", method=method).iloc[0]
    found = fit.predict(NEW, interval=method)
    assert_close(found.loc["r", ["lower", "upper"]], special.expit(expected), 1e-6)
    assert_close(found.loc["p"], found.loc["s"])
    assert_close(found.estimate.dropna(), fit.predict(NEW).dropna())


@pytest.mark.parametrize("link", ["identity", "log"])
def test_limits_stay_in_range(link):
    fit = bt.glm("y ~ x", {"y": [1, 19], "x": [0, 1]}, trials=20, link=link)
    for method in ("wald", "auto"):
        table = fit.predict(interval=method)
        assert table.lower.min() >= 0 and 0.99 < table.upper.max() <= 1


def test_a_group_without_events_has_an_upper_limit():
    for family, trials in (("binomial", 20), ("poisson", None)):
        fit = bt.glm("y ~ x", {"y": [0, 9], "x": [0, 1]}, trials=trials, family=family)
        row = fit.predict(interval="auto").iloc[0]
        assert row.estimate == row.lower == 0
        assert_close(row.upper, 1 - 0.05 ** (1 / 20) if trials else -np.log(0.05), 0.03)
        assert fit.predict(interval="wald").iloc[0, 1:].isna().all()


@pytest.mark.parametrize("sparse", [False, True])
def test_a_row_that_the_fit_cannot_estimate_is_nan(sparse):
    new = pd.DataFrame({"g": list("ccb"), "x": [1, 0, 1]})
    with tuned(always_sparse=sparse):
        fit = bt.glm("y ~ g * x", DATA[(DATA.g != "c") | (DATA.x == 0)])
        with pytest.warns(bt.BartlettWarning, match="cannot estimate 1 row"):
            assert fit.predict(new).isna().tolist() == [True, False, False]
        for method in ("wald", "profile"):
            table = fit.predict(new, interval=method)
            assert table.isna().sum(axis=1).tolist() == [4, 0, 0] and "not-estimable" in codes(
                table
            )
        assert fit.predict().notna().all()


def test_matched_sets_have_limits_on_the_link_scale_only():
    fit = bt.clogit("case ~ induced", bt.datasets.load("infert"), strata="stratum")
    table = fit.predict({"induced": [0, 1]}, type="link", interval="profile")
    assert_close(
        table[["lower", "upper"]], [[0, 0], bt.confint(fit, method="profile").iloc[0]], 1e-7
    )
    with pytest.raises(ValueError, match="type='link'"):
        fit.predict(interval="wald")


def test_an_unknown_method_is_named():
    with pytest.raises(ValueError, match="unknown method 'delta'"):
        bt.glm("y ~ a", DATA).predict(NEW, interval="delta")


@pytest.mark.parametrize(
    "options", [{"link": "identity"}, {"link": "log"}, {"family": "poisson", "robust": True}]
)
def test_a_risk_over_one_is_flagged(options):
    data = {"y": [1, 0, 1, 0], "x": [0, 0, 1, 1], "f": [10, 40, 25, 25]}
    table = bt.glm("y ~ x", data, weights="f", **options).predict({"x": [1, 5]}, interval="wald")
    assert table.estimate[1] > 1 and codes(table) == {"boundary"}
    assert table.upper.isna().tolist() == [False, "link" in options]


def test_text_in_a_numeric_column_is_named():
    with pytest.raises(ValueError, match="'a' was numeric .* 'high'"):
        bt.glm("y ~ a", DATA).predict({"a": ["1", "high"]})


def test_a_column_that_is_aliased_up_to_rounding_loses_no_fitted_row():
    x = np.r_[1e-9, DATA.a[1:]]
    fit = bt.glm_fit(np.c_[x**0, x, x + 1e-13 * np.cos(np.arange(90))], DATA.y)
    assert codes(fit) == {"aliased"} and np.isfinite(fit.predict()).all()
    assert np.isnan(fit.predict([[1, 1, 1.001]])).all()
