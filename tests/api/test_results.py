"""Results as summaries, on screen and in other processes."""

import pickle

import numpy as np
import pytest

import bartlett as bt
from support.checks import assert_close, codes
from support.data import HOSTILE, cohort, load, logistic_sample

DATA = cohort(200)


@pytest.mark.parametrize(
    ("options", "name", "scale"),
    [
        ({}, "odds ratio", np.exp),
        ({"link": "log"}, "risk ratio", np.exp),
        ({"link": "identity"}, "risk difference", float),
        ({"family": "poisson"}, "rate ratio", np.exp),
    ],
)
def test_effects_are_named_for_the_link(options, name, scale):
    fit = bt.glm("y ~ smoker", DATA, **options)
    assert name in str(fit) and np.isnan(fit.summary()[name]["Intercept"])
    assert_close(
        fit.summary().loc["smoker", [name, "lower"]],
        [scale(fit.coef["smoker"]), scale(bt.confint(fit, method="wald")["lower"]["smoker"])],
    )
    assert "ratio" not in str(bt.glm("y ~ smoker", DATA, link="probit"))


def test_results_display_convert_and_travel():
    fit = bt.glm(f"y ~ `{HOSTILE}`", DATA.rename(columns={"smoker": HOSTILE}))
    for result in (
        fit,
        bt.lrtest(fit, 1),
        bt.exact_test(fit, 1),
        bt.saddlepoint_test(fit, 1),
        bt.bootstrap_test(fit, 1, n_resamples=50),
    ):
        assert "<img" not in result._repr_html_() and "&lt;img" in result._repr_html_()
        copy = pickle.loads(pickle.dumps(result))
        assert str(copy) == str(result) and copy.to_frame().equals(result.to_frame())
        with pytest.raises(AttributeError):
            result.diagnostics = ()


@pytest.mark.parametrize(
    "make",
    [
        lambda: bt.glm("y ~ bs(age, df=4) + C(site, contr.sum)", DATA),
        lambda: bt.glm("congenital ~ group", load("child_deaths"), trials="deaths"),
        lambda: bt.glm_fit(*logistic_sample(1, 50, 3), method="firth"),
        lambda: bt.clogit("case ~ induced", load("infert"), strata="stratum"),
    ],
)
def test_a_fit_still_works_after_pickling(make):
    fit = make()
    table = pickle.loads(pickle.dumps(bt.drop1(pickle.loads(pickle.dumps(fit)))))
    assert table.equals(bt.drop1(fit)) and table["pvalue"].count() == len(table) > 0


def test_a_summary_with_corrected_tests_and_limits():
    fit = bt.glm("y ~ age + site", cohort(60))
    assert fit.summary().equals(fit.summary(method="wald"))
    tests = [bt.lrtest(fit, j) for j in range(4)]
    for method, pvalues in [
        ("bartlett", [test.pvalue for test in tests]),
        ("profile", [test.lr.pvalue for test in tests]),
        ("auto", [bt.auto_test(fit, j).pvalue for j in range(4)]),
    ]:
        table = fit.summary(0.9, method=method)
        assert_close(table["pvalue"], pvalues)
        assert_close(
            table[["lower", "upper"]][1:], np.exp(bt.confint(fit, method=method, level=0.9))[1:]
        )
        assert_close(table["odds ratio"][1:], np.exp(table["coef"][1:]))


def test_a_summary_carries_its_doubts():
    data = cohort(300).assign(rare=lambda d: (d.index < 5) & (d["y"] == 0))
    fit = bt.glm("y ~ age + rare + I(2 * age)", data)
    with pytest.warns(bt.BartlettWarning, match="sparse"):
        table = fit.summary(method="bartlett")
    assert "sparse" in codes(table) and table.loc["age", ["pvalue", "lower"]].isna().all()
    assert 0 < fit.summary(method="auto").loc["rare", "odds ratio"] <= 1
    with pytest.raises(ValueError, match="method='profile'"):
        bt.glm("y ~ age", data, method="firth").summary(method="bartlett")
