"""Likelihoods with several maxima, and fits that are hard to reach."""

import numpy as np
import pytest
from scipy.optimize import minimize

import bartlett as bt
from support import search
from support.checks import assert_close, codes
from support.data import logistic_sample
from support.designs import Design
from support.reference import (
    random_design,
)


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


@pytest.mark.parametrize("seed", range(10))
def test_a_negative_binomial_with_huge_counts_and_wide_covariates(seed):
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(300), rng.lognormal(10, 2, (300, 2))]
    y = rng.negative_binomial(0.7, 0.7 / (0.7 + 10.0 ** (5 + seed % 5)), 300)
    fit = bt.glm_fit(x, y, family="negative_binomial", theta=0.7)
    mu = fit.predict()
    score = x.T @ (0.7 * (y - mu) / (0.7 + mu))
    assert score @ fit.cov @ score < 1e-14 and "not-converged" not in codes(fit)


def nested_gamma_fits(shape, seed):
    """With one, two and three columns."""
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(40), rng.uniform(0, 1, (40, 2))]
    y = rng.gamma(shape, (1 + x[:, 1]) / shape)
    return [bt.glm_fit(x[:, :p], y, family="gamma", link="identity") for p in (1, 2, 3)]


@pytest.mark.parametrize("shape", [0.1, 0.3])
def test_gamma_with_the_identity_link_and_a_small_shape(shape):
    for seed in range(25):
        constant, null, fit = nested_gamma_fits(shape, seed)
        test = bt.lrtest(fit, 2)
        assert fit.loglik > constant.loglik
        if (shape, seed) == (0.1, 19):  # the fit misses its highest maximum; see the next test
            assert test.lr.statistic > 0 and "several-maxima" in codes(test)
        else:
            assert_close(test.lr.statistic, 2 * (fit.loglik - null.loglik), 1e-6, 1e-6)


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="the fit misses a narrow maximum, and only lrtest reports several maxima",
)
def test_a_gamma_fit_that_is_below_a_smaller_model_is_flagged():
    _, null, fit = nested_gamma_fits(0.1, 19)
    assert fit.loglik >= null.loglik or "several-maxima" in codes(fit)


@pytest.mark.parametrize("shape", [0.05, 0.1, 0.2])
def test_a_gamma_maximum_that_is_too_narrow_to_find_is_flagged(shape):
    """With one covariate, the logs of the two extreme rows' means resolve a well of any width."""
    found = []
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
        found.append(fit.loglik > best - 1e-3)
        assert found[-1] or "several-maxima" in codes(fit)
    assert sum(found) >= 30


def test_a_null_with_two_maxima_takes_the_higher():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        x = random_design(rng, 15, 3) ** 3
        y = rng.gamma(3, np.exp(np.clip(x @ rng.normal(0, 0.7, 3), -3, 3)))
        full, null = (
            bt.glm_fit(x[:, :p], y, family="inverse_gaussian", link="identity") for p in (3, 2)
        )
        assert_close(bt.lrtest(full, 2).lr.statistic, 2 * (full.loglik - null.loglik), 1e-6, 1e-6)


def test_a_likelihood_with_no_maximum_is_an_error():
    with pytest.raises(bt.ConvergenceError):
        bt.glm_fit([[1, 0], [1, 0], [1, 1], [1, 1]], [4, 5, -1, -2], family="gaussian", link="log")
