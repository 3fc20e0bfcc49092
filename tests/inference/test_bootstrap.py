import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bartlett as bt
from support.checks import assert_close, codes
from support.data import FINNEY, load
from support.reference import MODELS, Enumerated, model_options, random_design

COUNT = 20_000


def assert_matches(test, chances, tests):
    """`tests` hold each outcome's LR and corrected p-value, and None where there is no test."""
    lr, pvalue = np.nan_to_num(np.array([t or (0, 1) for t in tests], float), nan=np.inf).T
    lr[np.isinf(lr)] = 0
    for found, expected in (
        (test.pvalue, chances @ (lr >= test.statistic - 1e-7)),
        (test.levels["corrected"], chances @ (pvalue < 0.05)),
    ):
        assert abs(found - expected) <= 4 * np.sqrt(expected * (1 - expected) / COUNT) + 1 / COUNT
    assert abs(test.factor - chances @ lr) < 4 * np.sqrt(chances @ lr**2 / COUNT)


def summary(test):
    return test.lr.statistic, test.pvalue


def test_against_enumeration_where_most_resamples_are_separated():
    x, trials = np.array([[1, 0, 0], [1, 0, 1], [1, 1, 0], [1, 1, 1]]), np.array([4, 4, 3, 3])
    y = np.array([0, 3, 0, 1])
    risks = bt.glm_fit(x[:, :2], y, trials=trials).predict()
    outcomes = np.array(list(itertools.product(*(range(m + 1) for m in trials))))
    tests = [
        summary(bt.lrtest(bt.glm_fit(x, o, trials=trials), 2)) if 0 < o.sum() < 14 else None
        for o in outcomes
    ]
    test = bt.bootstrap_test(bt.glm_fit(x, y, trials=trials), 2, n_resamples=COUNT, rng=1)
    assert_matches(test, stats.binom.pmf(outcomes, trials, risks).prod(axis=1), tests)
    assert test.resamples["separated"].mean() > 0.4 and "not-converged" not in codes(test)


def test_matched_sets_against_enumeration():
    x = np.random.default_rng(5).normal(size=(13, 2))
    strata, y = np.repeat([0, 1, 2], [5, 4, 4]), np.array([1, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 0])
    choices = [set(itertools.permutations(y[strata == s])) for s in range(3)]
    outcomes = np.array([np.concatenate(parts) for parts in itertools.product(*choices)])
    chances = np.exp(outcomes @ x @ Enumerated(x, y, strata).fit(1))
    tests = [summary(bt.lrtest(bt.clogit_fit(x, o, strata=strata), 1)) for o in outcomes]
    assert_matches(
        bt.bootstrap_test(bt.clogit_fit(x, y, strata=strata), 1, n_resamples=COUNT, rng=2),
        chances / chances.sum(),
        tests,
    )


def test_gaussian_gives_the_f_test():
    rng = np.random.default_rng(3)
    x, y = random_design(rng, 10, 4), rng.normal(size=10)
    test = bt.bootstrap_test(bt.glm_fit(x, y, family="gaussian"), [2, 3], n_resamples=COUNT, rng=3)
    assert stats.kstest(np.expm1(test.resamples["lr"] / 10) * 3, stats.f(2, 6).cdf).pvalue > 0.001


@pytest.mark.parametrize(("family", "link"), MODELS)
def test_every_model_simulates_its_own_factor(family, link):
    """Thirteen small groups: the factor is many Monte Carlo errors from 1, and the next term of its
    expansion is under half of the first."""
    x, y = np.repeat(np.eye(13), 2, axis=0), np.resize([1, 3, 2, 4, 1], 26)
    x[:, 0] = 1
    y += 5 * (family == "gaussian")  # or a group's mean could fall out of the link's range
    options = model_options(family, link) | ({"trials": 7} if family == "binomial" else {})
    fit = bt.glm_fit(x, y, weights=np.resize([1, 2], 26), **options)
    factor = bt.lrtest(fit, range(1, 13)).factor
    assert abs(factor - 1) > 0.02
    count = max(int(2 / 12 * (6 / (factor - 1)) ** 2), 800)  # so that 1 is six errors away
    test = bt.bootstrap_test(fit, range(1, 13), n_resamples=count, rng=4)
    assert abs(test.factor - factor) < abs(factor - 1) / 2
    assert not codes(test)


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_a_seed_gives_one_result_at_any_thread_count(link):
    fit, results = bt.glm(FINNEY, load("finney"), link=link), []
    for threads in (1, 2, 5):
        bt.set_num_threads(threads)
        results.append(bt.bootstrap_test(fit, 1, n_resamples=700, rng=9))
    for other in results[1:]:
        pd.testing.assert_frame_equal(other.resamples, results[0].resamples, check_exact=True)
    assert abs(bt.bootstrap_test(fit, 1, n_resamples=700, rng=10).factor - results[0].factor) > 0
    assert "not-converged" not in codes(results[0])


def test_weights_are_repeated_rows():
    grouped = bt.glm_fit([[1, 0], [1, 1]], [2, 7], trials=[12, 12])
    weighted = bt.glm_fit([[1, 0], [1, 0], [1, 1], [1, 1]], [1, 0, 1, 0], weights=[2, 10, 7, 5])
    assert_close(
        *(
            bt.bootstrap_test(fit, 1, n_resamples=COUNT, rng=0).pvalue
            for fit in (grouped, weighted)
        ),
        0,
        0.009,
    )


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_pooled_rows_have_the_same_distribution(family):
    """A negligible jitter stops the pooling. Two levels are thin, the reference among them."""
    rng = np.random.default_rng(6)
    level = np.repeat([0, 1, 2], [6, 8, 106])
    x = np.c_[np.ones(120), np.eye(3)[level, 1:], np.arange(120) % 2]
    y = (np.arange(120) % 7 == 0) | (rng.random(120) < 0.05)
    offset = rng.uniform(-1, 1, 120) + 700 if family == "poisson" else None
    jitter = np.outer(rng.normal(size=120), [0, 0, 0, 1e-9])
    pooled, apart = (
        bt.bootstrap_test(
            bt.glm_fit(design, y, family=family, offset=offset), 3, n_resamples=4000, rng=seed
        ).resamples
        for seed, design in enumerate((x, x + jitter))
    )
    assert stats.ks_2samp(pooled["lr"].round(5), apart["lr"].round(5)).pvalue > 0.001
    assert 0.3 < pooled["separated"].mean() == pytest.approx(apart["separated"].mean(), abs=0.04)


def test_a_million_rows_of_few_patterns_are_resampled_as_a_table():
    exposed, y = np.arange(10**6) < 300, np.arange(10**6) % 100 == 0
    table = bt.glm_fit([[1, 0], [1, 1]], [9997, 3], trials=[999_700, 300])
    rows, grouped = (
        bt.bootstrap_test(fit, 1, n_resamples=500, rng=1).resamples["lr"]
        for fit in (bt.glm_fit(np.c_[np.ones(10**6), exposed], y), table)
    )
    assert_close(rows, grouped, 1e-6, 1e-8)


@pytest.mark.parametrize(
    ("fitting", "options", "match"),
    [
        ({}, {"n_resamples": 0}, "n_resamples"),
        ({}, {"n_resamples": 9.5}, "whole number"),
        ({"method": "firth"}, {}, "maximum likelihood"),
        ({"weights": "volume"}, {}, "whole-number weights"),
    ],
)
def test_bad_input(fitting, options, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.bootstrap_test(bt.glm(FINNEY, load("finney"), **fitting), 1, **options)
