"""Firth's penalised likelihood."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import bartlett as bt
from support import search
from support.checks import assert_close, codes
from support.data import awkward_fit, load, logistic_sample
from support.designs import Design
from support.reference import (
    Enumerated,
    firth_maximum,
)


@given(seed=st.integers(0, 10**6), n=st.integers(25, 80))
def test_firth_against_direct_maximisation(seed, n):
    x, y = logistic_sample(seed, n, 3)
    x[:, 2] = np.arange(n) < 4
    (beta, full), (_, null) = (firth_maximum(x, y, free) for free in (3, 2))
    fit = bt.glm_fit(x, y, method="firth")
    test = bt.lrtest(fit, 2)
    assert_close(
        [*fit.coef, fit.loglik, test.statistic], [*beta, full, 2 * (full - null)], 1e-5, 1e-6
    )
    assert test.factor is None


def test_firth_adds_a_half_to_saturated_cells():
    y, trials = np.array([0, 1, 0, 5, 2]), np.array([1, 1, 3, 5, 9])
    assert_close(
        bt.glm_fit(np.eye(5), y, trials=trials, method="firth").coef,
        np.log((y + 0.5) / (trials - y + 0.5)),
        1e-8,
    )


def test_firth_with_one_outlier():
    x = [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8, 9, 9, 10, 300]
    y = [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1]
    with pytest.warns(bt.BartlettWarning, match="several-maxima"):
        fit = bt.glm("y ~ x", {"x": x, "y": y}, method="firth")
    assert_close([fit.coef["x"], bt.lrtest(fit, "x").pvalue], [0.6495, 0.0316], 0, 1e-4)  # brglm2


@pytest.mark.parametrize("link", ["logit", "probit"])
@pytest.mark.parametrize(("n", "streamed"), [(2500, False), (2500, True), (70_000, False)])
def test_firth_with_a_missing_value_code(link, n, streamed):
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(n), rng.uniform(0, 10, n).round(1)]
    y = 1.0 * (rng.random(n) < expit(0.2 * x[:, 1] - 1))
    x[0, 1], y[0] = 99999, 1
    fit = bt.glm_fit(da.from_array(x, (1300, 2)) if streamed else x, y, link=link, method="firth")
    assert_close(fit.coef, bt.glm_fit(x[1:], y[1:], link=link, method="firth").coef, 1e-7)


def test_firth_with_a_skewed_covariate():
    fit = awkward_fit("firth_two_maxima")
    assert_close([fit.coef.iloc[-1], fit.loglik], [2.627, -6.8004], 0, 1e-3)


def test_a_firth_profile_follows_the_highest_ridge():
    x = np.array([5, 8, 7, 184, 17, 9, 8, 15, 7, 7, 16, 4, 5, 29, 2, 4, 6, 21, 5, 51]) / 10
    t = [0, 1, 1, 0, 1, 1, 0, 1, 1, 0, 0, 1, 0, 0, 1, 0, 1, 0, 0, 0]
    y = [1, 1, 0, 1, 1, 1, 0, 0, 1, 0, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1]
    fit = bt.glm("y ~ x + t", {"x": x, "t": t, "y": y}, method="firth")
    assert_close(bt.confint(fit, "t").iloc[0, 1], 3.124, 0, 1e-3)


def test_firth_on_strongly_separated_data():
    """Two times that differ by a day or more decide the outcome, among thousands of days."""
    rng = np.random.default_rng(3)
    y, first = rng.random(2000) < 0.3, rng.integers(1, 3000, 2000)
    x = np.c_[np.ones(2000), first, first + y * rng.integers(1, 1500, 2000)]
    fit = bt.glm_fit(x, y, method="firth")
    assert np.isfinite(fit.se).all() and "not-converged" not in codes(fit)
    mu = fit.predict()
    leverage = (np.linalg.qr(np.sqrt(mu * (1 - mu))[:, None] * x)[0] ** 2).sum(axis=1)
    score = x.T @ (y - mu + leverage * (0.5 - mu))
    assert score @ fit.cov @ score < 1e-8
    assert np.isfinite(bt.confint(fit)).all(axis=None)


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ("probit", [1.958256, 1.742583, -0.015737, -1.404891]),
        ("cloglog", [3.086244, 1.712929, -0.034851, -2.292240]),
    ],
)
def test_the_jeffreys_penalty_against_brglm2(link, expected):
    fit = bt.glm("HG ~ NV + PI + EH", load("endometrial"), link=link, method="firth")
    assert_close(fit.coef, expected, 0, 1e-6)


def test_firth_for_counts_against_brglm2():
    options = {"family": "poisson", "offset": "np.log(deaths)", "method": "firth"}
    fit = bt.glm("congenital ~ group", load("child_deaths"), **options)
    assert_close(fit.coef, [-1.232144, -0.559616, 0.709622, 0.624154], 0, 1e-6)


@pytest.mark.parametrize("link", ["probit", "cloglog", "cauchit"])
def test_firth_with_other_links_against_direct_maximisation(link):
    x, y = logistic_sample(5, 40, 3)
    x[:, 2] = (np.arange(40) < 9) & (y == 0)
    design = Design(0, "binomial", link, "firth", x, y, [2])
    (full, beta), (null, _) = (
        search.highest(design, search.objective(design), h) for h in ({}, {2: 0})
    )
    fit = design.fit()
    assert_close(fit.coef, beta, 0, 1e-3)
    assert_close([fit.loglik, bt.lrtest(fit, 2).statistic], [full, 2 * (full - null)], 0, 1e-6)


def test_firth_for_pairs_adds_a_half_to_each_discordant_count():
    x = np.r_[[1, 0] * 7, [1, 1, 0, 0]][:, None]
    fit = bt.clogit_fit(x, [1, 0] * 9, strata=np.arange(18) // 2, method="firth")
    assert_close(fit.coef, np.log(7.5 / 0.5), 1e-8)


def test_firth_for_sets_with_several_cases_against_enumeration():
    x, strata = np.random.default_rng(2).normal(size=(24, 2)), np.arange(24) // 6
    y = 1 * (x[:, 0] > 0)
    fit, sets = bt.clogit_fit(x, y, strata=strata, method="firth"), Enumerated(x, y, strata)

    def penalised(beta):
        return sets.loglik(beta) + np.linalg.slogdet(sets.information(beta))[1] / 2

    beta = fit.coef.to_numpy()
    assert_close(fit.loglik, penalised(beta))
    assert_close([penalised(beta + h) - penalised(beta - h) for h in 1e-4 * np.eye(2)], 0, 0, 1e-10)
    assert_close(fit.cov, np.linalg.inv(sets.information(beta)), 1e-7)
