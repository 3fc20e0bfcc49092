import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bartlett as bt
from support.checks import assert_close, codes, message, statistics
from support.data import load
from support.designs import generate
from support.reference import Enumerated
from support.tuning import tuned


def matched(seed, sets, largest, p):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, largest + 1, sets)
    y = np.concatenate([np.arange(size) < rng.integers(1, size) for size in sizes]).astype(float)
    order = rng.permutation(len(y))
    return (
        rng.normal(size=(len(y), p)) + 0.3 * y[order, None],
        y[order],
        np.repeat(np.arange(sets), sizes)[order],
    )


@given(
    seed=st.integers(0, 10**6),
    largest=st.integers(2, 8),
    p=st.integers(1, 4),
    k=st.integers(1, 4),
    budget=st.sampled_from([1, 1 << 26]),
)
def test_against_enumeration(seed, largest, p, k, budget):
    x, y, strata = matched(seed, 45, largest, p)
    reference, q = Enumerated(x, y, strata), max(p - k, 0)
    full, null = reference.fit(p), reference.fit(q)
    cov = np.linalg.inv(reference.information(full))
    lr = 2 * (reference.loglik(full) - reference.loglik(null))
    factor = 1 + (reference.epsilon(null, p) - reference.epsilon(null, q)) / (p - q)
    score = reference.score(null) @ np.linalg.solve(
        reference.information(null), reference.score(null)
    )
    with tuned(memory_budget=budget):
        fit = bt.clogit_fit(x, y, strata=strata)
        test = bt.lrtest(fit, range(q, p))
    assert_close([*fit.coef, fit.loglik], [*full, reference.loglik(full)], 1e-8)
    assert_close(
        statistics(test),
        [full[q:] @ np.linalg.solve(cov[q:, q:], full[q:]), score, lr, factor, lr / factor],
        1e-8,
        1e-10,
    )


def test_closed_forms_for_pairs():
    rng = np.random.default_rng(1)
    y, strata = np.tile([1, 0], 40), np.repeat(np.arange(40), 2)
    for x in (rng.normal(size=80), rng.integers(0, 2, 80)):
        delta = x[::2] - x[1::2]
        test = bt.lrtest(bt.clogit_fit(x[:, None], y, strata=strata), 0)
        assert_close(test.factor, 1 + (delta**4).sum() / (delta**2).sum() ** 2 / 2)
    assert_close(
        [test.factor, test.score.statistic],
        [1 + 1 / (2 * np.count_nonzero(delta)), delta.sum() ** 2 / np.count_nonzero(delta)],
    )


def test_a_large_set_against_the_noncentral_hypergeometric():
    x = np.repeat([1.0, 0, 1, 0], [260, 240, 900, 2600])[:, None] + 1e6
    fit = bt.clogit_fit(x, np.arange(4000) < 500, strata=np.zeros(4000))
    odds = optimize.brentq(
        lambda v: stats.nchypergeom_fisher.mean(4000, 1160, 500, v) - 260, 1, 9, xtol=1e-13
    )
    _, variance, skew, kurtosis = stats.hypergeom.stats(4000, 1160, 500, moments="mvsk")
    test = bt.lrtest(fit, 0)
    assert_close(
        [fit.coef.iloc[0], test.score.statistic], [np.log(odds), (260 - 145) ** 2 / variance], 1e-7
    )
    assert_close(test.factor - 1, 5 * skew**2 / 12 - kurtosis / 4, 1e-6)


def test_a_factor_that_cancels_in_the_recursion_is_withheld():
    design = generate(121_733)
    fit, sets = design.fit(), Enumerated(design.x, design.y, design.strata)
    beta = sets.fit(2)
    assert_close(bt.lrtest(fit, 2).factor, 1 + sets.epsilon(beta, 3) - sets.epsilon(beta, 2), 1e-6)
    for value in (-33.268, -33.2682, -34):
        test = bt.lrtest(fit, 2, value=value)
        assert np.isnan(test.factor) and "imprecise" in codes(test)


def test_past_the_limit_for_the_factor_the_other_tests_remain():
    rng = np.random.default_rng(2)
    fit = bt.clogit_fit(rng.normal(size=(1200, 120)), np.arange(1200) < 60, strata=np.zeros(1200))
    test = bt.lrtest(fit, range(120))
    assert "factor-limit" in codes(test) and np.isnan(test.pvalue)
    assert np.isfinite([test.lr.pvalue, test.score.pvalue, test.wald.pvalue]).all()
    with pytest.raises(ValueError, match="too large"):
        bt.clogit_fit(
            rng.normal(size=(400_000, 2)), np.arange(400_000) % 2, strata=np.zeros(400_000)
        )


def test_a_million_rows_are_copies_of_a_thousand():
    x, y, strata = matched(3, 340, 4, 3)
    small = bt.lrtest(bt.clogit_fit(x, y, strata=strata), 2)
    labels = (strata + 340 * np.arange(1000)[:, None]).ravel()
    large = bt.lrtest(bt.clogit_fit(np.tile(x, (1000, 1)), np.tile(y, 1000), strata=labels), 2)
    assert_close(
        [large.lr.statistic / 1000, (large.factor - 1) * 1000],
        [small.lr.statistic, small.factor - 1],
        1e-8,
    )


@pytest.mark.parametrize(
    "label",
    [
        str,
        lambda s: (s % 2, str(s)),
        lambda s: s + 2**60,
        lambda s: pd.Timestamp(2000 + s, 1, 1),
        lambda s: s if s % 2 else str(s),
    ],
)
def test_labels_of_any_type(label):
    data = load("infert")
    expected = bt.clogit("case ~ induced", data, strata="stratum").coef
    labels = [label(s) for s in data["stratum"]]
    assert_close(
        bt.clogit("case ~ induced", data.assign(stratum=labels), strata="stratum").coef, expected
    )
    assert_close(bt.clogit_fit(data[["induced"]], data["case"], strata=labels).coef, expected)


def test_what_carries_no_information_is_dropped_and_reported():
    data = load("infert")
    data.loc[data["stratum"] <= 3, "case"] = 0
    fit = bt.clogit("case ~ 0 + age + C(induced)", data, strata="stratum")
    assert "3 uninformative sets (9 rows)" in message(fit, "uninformative")
    assert "'age'" in message(fit, "aliased") and fit.nobs == 239
    assert_close(
        fit.coef[1:],
        bt.clogit("case ~ C(induced)", data[data["stratum"] > 3], strata="stratum").coef,
    )
    assert_close(fit.predict().groupby(data["stratum"]).sum(), 1)


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"strata": range(6)}, "no matched set"),
        ({"strata": [0, 0, 1, 1, None, 2]}, "missing"),
        ({"strata": [0, 1]}, "length of strata"),
        ({"X": np.ones((6, 1))}, "nothing to fit"),
        ({"X": np.full((6, 1), np.nan)}, "finite"),
        ({"y": [2, 0, 1, 0, 1, 0]}, "0 or 1"),
    ],
)
def test_bad_input(change, match):
    with pytest.raises(ValueError, match=match):
        bt.clogit_fit(
            **{"X": np.arange(6.0)[:, None], "y": [1, 0, 0, 1, 1, 0], "strata": [0, 0, 1, 1, 2, 2]}
            | change
        )


def test_an_outlier_whose_outcome_is_certain_costs_no_digits():
    x, strata = np.random.default_rng(8).normal(size=(36, 2)), np.arange(36) // 6
    y = 1 * (x[:, 0] + np.resize([0.8, -0.8, 0], 36) > 0)
    row = np.flatnonzero(y * (np.bincount(strata, y)[strata] == 3))[0]
    x[row] = [1e5, 3e4]
    whole, rest = (
        bt.clogit_fit(x[k], y[k], strata=strata[k]) for k in (slice(None), np.arange(36) != row)
    )
    assert_close(bt.lrtest(whole, 1).factor, bt.lrtest(rest, 1).factor, 1e-8)


def test_matched_sets():
    fit = bt.clogit("case ~ spontaneous + induced", load("infert"), strata="stratum")
    assert_close([fit.deviance, fit.aic, fit.df_resid], [128.40447, 132.40447, 248 - 83 - 2], 1e-7)
    with pytest.raises(ValueError, match="no residual for each row"):
        fit.residuals()
