"""Likelihoods with several maxima, and fits that are hard to reach."""

import dask.array as da
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import bartlett as bt
import search
import soundness
from designs import Design
from helpers import assert_close, awkward_fit, codes, load, logistic_sample, statistics
from reference import Enumerated


def test_generated_designs_have_no_silent_fault():
    counts, faults = soundness.tally(range(200_000, 200_372), searched_below=200_093)
    assert not faults
    assert counts["row order", "right"] > 360 and counts["highest maximum", "right"] > 80


@pytest.mark.parametrize("seed", [104_309, 121_733, 125_788, 130_489, 140_003, 154_624, 165_102])
def test_designs_that_are_hard_to_get_right(seed):
    counts, faults = soundness.tally([seed], searched_below=105_000)
    assert not faults and counts["a fit that exists is found", "right"] == 1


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


@pytest.mark.parametrize("copies", [1, 3000])
def test_a_bowl_has_a_maximum_on_each_side_at_any_size(copies):
    x, y = np.c_[np.ones(7), np.arange(-3, 4)], np.array([20, 0.5, 0.2, 0.1, 0.2, 4, 19.5])
    design = Design(0, "gaussian", "log", "ml", x, y, [1])
    fit = bt.glm_fit(np.tile(x, (copies, 1)), np.tile(y, copies), family="gaussian", link="log")
    assert_close(fit.coef, search.highest(design, search.objective(design), {})[1], 1e-3)
    assert "several-maxima" in codes(fit)


def test_ordinary_fits_report_one_maximum():
    x, y = logistic_sample(1, 400, 4)
    for options in ({"method": "firth"}, {"link": "cauchit"}):
        assert not codes(bt.confint(bt.glm_fit(x, y, **options)))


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


@pytest.mark.parametrize("seed", range(10))
def test_a_negative_binomial_with_huge_counts_and_wide_covariates(seed):
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(300), rng.lognormal(10, 2, (300, 2))]
    y = rng.negative_binomial(0.7, 0.7 / (0.7 + 10.0 ** (5 + seed % 5)), 300)
    fit = bt.glm_fit(x, y, family="negative_binomial", theta=0.7)
    mu = fit.predict()
    score = x.T @ (0.7 * (y - mu) / (0.7 + mu))
    assert score @ fit.cov @ score < 1e-14 and "not-converged" not in codes(fit)


@pytest.mark.parametrize("shape", [0.1, 0.3])
def test_gamma_with_the_identity_link_and_a_small_shape(shape):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x = np.c_[np.ones(40), rng.uniform(0, 1, (40, 2))]
        y = rng.gamma(shape, (1 + x[:, 1]) / shape)
        fit = bt.glm_fit(x, y, family="gamma", link="identity")
        assert fit.loglik > bt.glm_fit(x[:, :1], y, family="gamma", link="identity").loglik
        assert bt.lrtest(fit, 2).lr.statistic >= 0


@pytest.mark.parametrize("shape", [0.05, 0.1, 0.2])
def test_a_gamma_maximum_that_is_too_narrow_to_find_is_flagged(shape):
    """With one covariate, the logs of the two extreme rows' means resolve a well of any width."""
    for seed in range(35):
        rng = np.random.default_rng(seed)
        t = rng.uniform(0, 1, 40)
        y, share = rng.gamma(shape, (1 + t) / shape), (t - t.min()) / np.ptp(t)

        def loss(ends, y=y, share=share):
            mu = np.exp(ends[0]) * (1 - share) + np.exp(ends[1]) * share
            return (y / mu + np.log(mu)).sum()

        first, last = np.log(y[[t.argmin(), t.argmax()]])
        starts = ([0, 0], [first, 1], [1, last])
        best = -min(minimize(loss, start, method="Nelder-Mead").fun for start in starts)
        fit = bt.glm_fit(np.c_[np.ones(40), t], y, family="gamma", link="identity", dispersion=1)
        assert fit.loglik > best - 1e-3 or "several-maxima" in codes(fit)


@pytest.mark.parametrize("offset", ["np.log(years)", "array"])
def test_rows_of_weight_zero_may_have_no_exposure(offset):
    data = {
        "x": np.arange(6),
        "y": np.array([1, 0, 4, 3, 0, 9]),
        "years": np.array([2, 0, 3, 1, 0, 2]),
    }
    live = data["years"] > 0
    with np.errstate(divide="ignore"):
        given = np.log(data["years"]) if offset == "array" else offset
    fit = bt.glm("y ~ x", data, family="poisson", offset=given, weights=live)
    rest = bt.glm(
        "y ~ x", {k: v[live] for k, v in data.items()}, family="poisson", offset="np.log(years)"
    )
    assert_close(statistics(bt.lrtest(fit, "x")), statistics(bt.lrtest(rest, "x")))
    assert (fit.predict()[~live] == 0).all()
    with pytest.raises(ValueError, match="offset must be finite.*row 1"):
        bt.glm("y ~ x", data, family="poisson", offset=given)


def test_a_maximum_that_is_a_whole_edge_of_the_range():
    x = np.c_[np.ones(8), [1, 0, 2, 1, 1, 1, 1, 2], [4, 3, 2, 2, 1, 3, 3, 2]]
    fit = bt.glm_fit(x, [1, 1, 0, 1, 1, 1, 1, 0], weights=[1, 4, 2, 1, 2, 1, 3, 3], link="log")
    assert "boundary" in codes(fit) and abs(fit.loglik + 6.1827) < 1e-4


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
