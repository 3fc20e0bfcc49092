"""Fits taken from statsmodels."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import bartlett as bt
from support.checks import assert_close, statistics
from support.data import cohort, logistic_sample

DATA = cohort(200).assign(one=1.0)


def test_a_statsmodels_formula_codes_new_rows():
    result = smf.logit("y ~ center(age) + site + np.log(dose + 1)", DATA).fit(disp=0)
    fit = bt.from_statsmodels(result)
    assert_close(fit.predict(DATA[:5]), result.predict(DATA[:5]), 1e-7)
    assert_close(pickle.loads(pickle.dumps(fit)).predict(), result.predict(), 1e-7)


def test_a_later_fit_of_the_same_statsmodels_model_is_not_mistaken_for_this_one():
    model = sm.GLM(DATA["age"], DATA[["one", "dose"]])
    result = model.fit()
    model.fit(scale=3.0)
    assert_close(bt.from_statsmodels(result).dispersion, result.scale)


@pytest.mark.parametrize(
    ("peer", "options"),
    [(smf.logit, {}), (smf.probit, {"link": "probit"}), (smf.poisson, {"family": "poisson"})],
)
def test_from_statsmodels_keeps_terms(peer, options):
    fit = bt.from_statsmodels(peer("y ~ age + site", DATA).fit(disp=0))
    assert_close(
        *(
            statistics(bt.lrtest(f, "site"))
            for f in (fit, bt.glm("y ~ age + site", DATA, **options))
        )
    )


def test_from_statsmodels_with_trials_and_exposure():
    x, _ = logistic_sample(2, 30, 2)
    events, trials = np.arange(30) % 4, 4 + np.arange(30) % 3
    for model in (
        sm.GLM(np.c_[events, trials - events], x, sm.families.Binomial()),
        sm.GLM(events / trials, x, sm.families.Binomial(), var_weights=trials),
        sm.Poisson(events, x, exposure=trials, offset=x[:, 1] ** 2),
    ):
        result = model.fit(disp=0, tol=1e-12)
        fit = bt.from_statsmodels(result)
        assert_close([fit.coef, fit.se], [result.params, result.bse], 1e-6)


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda x, y: sm.Logit(y, x).fit(disp=0, cov_type="HC0"), "robust"),
        (lambda x, y: sm.Logit(y, x).fit_regularized(alpha=1, disp=0), "penalty"),
        (lambda x, y: sm.GLM(y, x, sm.families.Binomial()).fit_regularized(alpha=0.1), "penalty"),
        (
            lambda x, y: sm.GLM(y, x, sm.families.Binomial()).fit_regularized(
                alpha=0.1, refit=True
            ),
            "penalty",
        ),
        (
            lambda x, y: sm.GLM(y, x, sm.families.Binomial()).fit_constrained("x1 = 0"),
            "constraints",
        ),
        (lambda x, y: sm.GLM(y, x, sm.families.Poisson()).fit(scale="X2"), "quasi"),
        (lambda x, y: sm.GLM(y + 1, x, sm.families.Tweedie()).fit(), "unknown family"),
        (lambda x, y: sm.OLS(y, x).fit(), "not OLS"),
        (lambda x, y: sm.Logit(y, x), "fitted"),
    ],
)
def test_from_statsmodels_refusals(make, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.from_statsmodels(make(*logistic_sample(3, 80, 3)))
