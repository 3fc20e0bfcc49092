"""An offset is a coefficient held at 1, and a weight is that many copies of a set."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bartlett as bt
from support.checks import assert_close, codes, statistics
from support.data import load
from support.reference import Enumerated


def matched_sets(seed, sets=25, largest=6):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, largest + 1, sets)
    y = np.concatenate([np.arange(size) < rng.integers(1, size) for size in sizes]).astype(float)
    strata = np.repeat(np.arange(sets), sizes)
    x = rng.integers(0, 3, (len(y), 2)) + np.outer(y, [1, 0]) * (rng.random((len(y), 1)) < 0.3)
    order = rng.permutation(len(y))
    return x[order], y[order], strata[order], rng


@given(seed=st.integers(0, 10**6))
def test_an_offset_against_enumeration(seed):
    x, y, strata, rng = matched_sets(seed, 40)
    offset = rng.normal(0, 0.5, len(y))
    fit = bt.clogit_fit(x, y, strata=strata, offset=offset)
    reference, beta = Enumerated(np.c_[x, offset], y, strata), np.r_[fit.coef, 1]
    assert_close(fit.loglik, reference.loglik(beta), 1e-10)
    assert np.abs(reference.score(beta)[:2]).max() < 1e-7
    null = np.r_[bt.clogit_fit(x[:, :1], y, strata=strata, offset=offset).coef, 0, 1]
    test = bt.lrtest(fit, 1)
    assert_close(test.lr.statistic, 2 * (fit.loglik - reference.loglik(null)), 1e-8, 1e-9)
    assert_close(test.factor, 1 + reference.epsilon(null, 2) - reference.epsilon(null, 1), 1e-8)


@given(seed=st.integers(0, 10**6), method=st.sampled_from(["ml", "firth"]))
def test_a_weight_is_that_many_copies_of_a_set(seed, method):
    x, y, strata, rng = matched_sets(seed)
    weights = rng.integers(0, 4, strata.max() + 1)[strata]
    rows = np.repeat(np.arange(len(y)), weights)
    copy = np.concatenate([np.arange(w) for w in weights])
    weighted = bt.clogit_fit(x, y, strata=strata, weights=weights, method=method)
    copied = bt.clogit_fit(x[rows], y[rows], strata=strata[rows] * 4 + copy, method=method)

    def results(fit):
        test, exact = bt.lrtest(fit, 0), bt.exact_test(fit, 0)
        numbers = [*fit.coef, *fit.se, fit.loglik, fit.df_resid, test.statistic, exact.mid_pvalue]
        return [*numbers, *bt.confint(fit, 0).iloc[0]], codes(test)

    assert_close(results(weighted)[0], results(copied)[0], 1e-6, 1e-8)
    assert results(weighted)[1] == results(copied)[1]


def test_mcnemars_table_as_four_weighted_pairs():
    table = {"case": [1, 0] * 4, "exposed": [1, 1, 1, 0, 0, 1, 0, 0]}
    table |= {"pair": np.repeat(range(4), 2), "n": np.repeat([30, 12, 4, 54], 2)}
    fit = bt.clogit("case ~ exposed", table, strata="pair", weights="n")
    test = bt.lrtest(fit, "exposed")
    assert_close([fit.coef.iloc[0], test.score.statistic, test.factor], [np.log(3), 4, 1 + 1 / 32])
    # LR depends only on how the 16 discordant pairs split, which is binomial.
    exact = bt.exact_test(fit, "exposed").pvalue
    assert exact == pytest.approx(2 * 2517 / 2**16)
    assert bt.bootstrap_test(fit, "exposed", rng=1).pvalue == pytest.approx(exact, abs=0.01)
    copied = pd.DataFrame(table).loc[lambda d: d.index.repeat(d.n)]
    copied["copy"] = copied.groupby(level=0).cumcount()
    same = bt.auto_test(bt.clogit("case ~ exposed", copied, strata=["pair", "copy"]), "exposed")
    assert_close(bt.auto_test(fit, "exposed").pvalue, same.pvalue, 1e-8)


def test_each_way_to_give_an_offset_is_the_same_model():
    infert = load("infert").assign(known=lambda d: 0.7 * d.induced)
    held = bt.lrtest(
        bt.clogit("case ~ spontaneous + induced", infert, strata="stratum"), 1, value=0.7
    )
    free = bt.clogit("case ~ spontaneous + induced + strata(stratum)", infert).loglik
    fits = [
        bt.clogit("case ~ spontaneous + offset(0.7 * induced) + strata(stratum)", infert),
        bt.clogit("case ~ spontaneous", infert, strata="stratum", offset="known"),
        bt.clogit("case ~ spontaneous", infert, strata="stratum", offset=infert.known),
    ]
    for fit in [*fits, pickle.loads(pickle.dumps(fits[0]))]:
        assert_close(2 * (free - fit.loglik), held.lr.statistic, 1e-9)
        assert_close(statistics(bt.lrtest(fit, 0)), statistics(bt.lrtest(fits[0], 0)))
    odds = np.exp(fits[0].coef.iloc[0] * infert.spontaneous + infert.known)
    assert_close(fits[0].predict(infert), odds / odds.groupby(infert.stratum).transform("sum"))


def test_a_scan_keeps_the_offset_and_the_weights():
    x, y, strata, rng = matched_sets(3, 60)
    extras = {"offset": rng.normal(0, 0.5, len(y)), "weights": 1.0 + strata % 3}
    exposure = np.where(rng.random(len(y)) < 0.1, np.nan, x[:, 1])
    row = bt.scan(bt.clogit_fit(x[:, :1], y, strata=strata, **extras), exposure[:, None]).iloc[0]
    kept = ~np.isnan(exposure)
    extras = {name: values[kept] for name, values in extras.items()}
    test = bt.lrtest(bt.clogit_fit(x[kept], y[kept], strata=strata[kept], **extras), 1)
    assert_close([row.lr, row.factor], [test.lr.statistic, test.factor], 1e-8)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"weights": [1, 2, 1, 1]}, "same throughout a set.*from 1 to 2 in row 1"),
        ({"weights": [1, 1, -1, -1]}, "not negative.*row 2"),
        ({"weights": 0}, "all weights"),
        ({"offset": [0, 0, np.inf, 0]}, "offset must be finite.*row 2"),
    ],
)
def test_bad_values_are_refused_by_row(given, cause):
    with pytest.raises(ValueError, match=cause):
        bt.clogit_fit([[1], [0], [0], [1]], [1, 0, 1, 0], strata=[0, 0, 1, 1], **given)


def test_fractional_weights_are_flagged_and_not_resampled():
    fit = bt.clogit_fit([[1], [0], [0], [1]], [1, 0, 1, 0], strata=[0, 0, 1, 1], weights=1.5)
    assert "fractional-weights" in codes(fit)
    for test in (bt.bootstrap_test, bt.exact_test):
        with pytest.raises(ValueError, match="whole-number weights"):
            test(fit, 0)
