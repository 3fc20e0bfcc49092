import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.stats.contingency import odds_ratio

import bartlett as bt
from support.checks import assert_close, codes
from support.data import FINNEY, load, logistic_sample

counts = st.integers(0, 25)


@given(a=counts, b=counts, c=counts, d=counts)
def test_two_by_two_against_scipy(a, b, c, d):
    table = np.array([[a, b], [c, d]])
    if not (table.sum(0).all() and table.sum(1).all()):
        with pytest.raises(ValueError, match="zeros"):
            bt.two_by_two(table)
        return
    result, fisher = bt.two_by_two(table), stats.fisher_exact(table).pvalue
    score, lr = (
        stats.chi2_contingency(table, correction=False, lambda_=kind).statistic for kind in (1, 0)
    )
    assert_close(
        result["pvalue"][["fisher", "mid-p"]],
        [fisher, fisher - stats.hypergeom.pmf(a, table.sum(), a + b, a + c) / 2],
    )
    assert_close(result["statistic"][["score", "lr"]], [score, lr], 1e-8, 1e-9)
    assert_close(
        result["odds_ratio"][["add-half", "firth"]],
        (a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5)),
        1e-7,
    )
    exact = bt.exact_test(bt.glm_fit([[1, 1], [1, 0]], [a, c], trials=[a + b, c + d]), 1)
    peer = odds_ratio(table)
    assert_close(np.exp(exact.interval), peer.confidence_interval(), 1e-6)
    if table.all():
        assert_close(np.exp(exact.estimate), peer.statistic, 1e-6)
    else:  # median unbiased
        assert_close(
            stats.nchypergeom_fisher.pmf(a, table.sum(), a + b, a + c, np.exp(exact.estimate)),
            0.5,
            1e-7,
        )


def test_two_by_two_modifies_a_zero_cell():
    row = bt.two_by_two([[0, 3], [3, 9]]).loc["dm"]
    assert_close(
        [row["odds_ratio"], row["statistic"]], [0.5, np.log(2) ** 2 / (1 + 1 / 6 + 1 / 3 + 1 / 9)]
    )


def brute_force(nuisance, tested, y, offset):
    outcomes = np.array(list(itertools.product([0, 1], repeat=len(y))))
    outcomes = outcomes[(np.abs((outcomes - y) @ nuisance) < 1e-9).all(axis=1)]
    values, which = np.unique(np.round((outcomes - y) @ tested, 9), axis=0, return_inverse=True)
    chances = np.bincount(which.ravel(), np.exp(outcomes @ offset))
    chances /= chances.sum()
    observed = chances[~values.any(axis=1)].item()
    pvalue = chances[chances <= observed * (1 + 1e-9)].sum()
    return pvalue, pvalue - observed / 2


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    q=st.integers(0, 2),
    k=st.integers(1, 2),
    kind=st.sampled_from(["intercept", "none", "offset", "matched"]),
)
def test_against_enumeration(seed, q, k, kind):
    rng = np.random.default_rng(seed)
    x, y = (
        rng.integers(-1, 2, (12, q + k)) * rng.choice([1, 0.1, 2.5], q + k),
        rng.permutation(np.arange(12) < rng.integers(2, 10)).astype(int),
    )
    offset, strata = rng.normal(size=12) * (kind == "offset"), np.arange(12) // 4
    base = {"none": np.empty((12, 0)), "matched": np.eye(3)[strata]}.get(kind, np.ones((12, 1)))
    if kind == "matched":
        y[:2] = [0, 1]
        x[:2, -1] = [0, 1]
        fit = bt.clogit_fit(x, y, strata=strata)
    else:
        fit = bt.glm_fit(np.c_[base, x], y, offset=offset)
    test = bt.exact_test(fit, range(-k, 0))
    assert_close(
        [test.pvalue, test.mid_pvalue], brute_force(np.c_[base, x[:, :q]], x[:, q:], y, offset)
    )


def test_a_large_table_does_not_overflow():
    test = bt.exact_test(bt.glm_fit([[1, 1], [1, 0]], [5200, 5000], trials=[20_000, 20_000]), 1)
    assert_close(test.pvalue, stats.fisher_exact([[5200, 14_800], [5000, 15_000]]).pvalue, 1e-7)


def test_a_thousand_rows_with_a_handful_of_events():
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(1000), rng.integers(20, 70, 1000), rng.integers(0, 2, (1000, 2))]
    y = (np.arange(1000) < 6).astype(int)
    ways = np.zeros((7, 420, 7, 7))  # by events, and by the sum of each covariate
    ways[0, 0, 0, 0] = 1
    for age, sex, exposed in x[:, 1:].astype(int):
        ways[1:, age:, sex:, exposed:] += ways[:-1, :-age, : 7 - sex, : 7 - exposed].copy()
    observed = tuple((y @ x).astype(int))
    chances = ways[observed[:3]] / ways[observed[:3]].sum()
    assert_close(
        bt.exact_test(bt.glm_fit(x, y), 3).pvalue, chances[chances <= chances[observed[3]]].sum()
    )


def test_a_degenerate_distribution_is_reported():
    x = np.c_[np.ones(8), 2 ** np.arange(8), np.arange(8) % 3]
    with pytest.warns(bt.BartlettWarning, match="degenerate"):
        test = bt.exact_test(bt.glm_fit(x, [0, 1, 0, 1, 1, 0, 0, 1]), 2)
    assert "degenerate" in codes(test) and test.interval == (-np.inf, np.inf)


def test_refusals_name_an_alternative():
    x, y = logistic_sample(2, 600, 6)
    with pytest.raises(bt.WorkLimitError, match="auto_test"):
        bt.exact_test(bt.glm_fit(np.round(30 * x), y), 1)
    with pytest.raises(ValueError, match="continuous.*auto_test"):
        bt.exact_test(bt.glm(FINNEY, load("finney")), 1)
    with pytest.raises(ValueError, match="logit.*auto_test"):
        bt.exact_test(bt.glm_fit(x, y, link="probit"), 1)


def test_a_table_of_millions():
    table = bt.two_by_two([[5_800_000, 5_790_000], [5_760_000, 5_760_000]])
    assert_close(table.loc["fisher", "pvalue"], 0.038123, 0, 1e-6)  # SciPy


@pytest.mark.parametrize(
    "table", [[[900, 100], [100, 900]], [[0, 700], [600, 5]], [[1500, 1], [3, 1500]]]
)
def test_a_table_far_in_the_tail(table):
    test = bt.exact_test(
        bt.glm_fit([[1, 1], [1, 0]], np.array(table)[:, 0], trials=np.sum(table, 1)), 1
    )
    assert_close(test.pvalue, stats.fisher_exact(table).pvalue, 1e-8, 1e-305)
    assert_close(np.exp(test.interval), odds_ratio(table).confidence_interval(), 1e-6)


def test_a_table_past_the_exact_limit_keeps_its_other_rows():
    table = bt.two_by_two([[4e9, 4e9], [4e9, 4e9 + 9e4]])
    assert table["pvalue"].isna().tolist() == [True, True] + [
        False
    ] * 6 and "factor-limit" in codes(table)
