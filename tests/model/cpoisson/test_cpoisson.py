"""Conditional Poisson regression, against a Poisson GLM with a level for each set, and others."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bartlett as bt
from bartlett._cli.main import main
from support.checks import assert_close, codes, message, statistics
from support.containers import in_pieces


def counts_in_sets(seed, sets=12, largest=6, rate=1.0, p=3):
    """Synthetic. Some sets have one row, and some have no events."""
    rng = np.random.default_rng(seed)
    strata = rng.permutation(np.repeat(np.arange(sets), rng.integers(1, largest + 1, sets)))
    x = np.c_[rng.random(len(strata)) < 0.4, rng.normal(size=(len(strata), p - 1))]
    offset = rng.normal(0, 0.7, len(strata))
    eta = rng.normal(size=sets)[strata] + 0.3 * x.sum(axis=1) + offset
    return x, rng.poisson(rate * np.exp(eta)).astype(float), strata, offset


def as_glm(x, y, strata, offset):
    dummies = pd.get_dummies(strata).to_numpy(float)
    return bt.glm_fit(np.c_[x, dummies], y, family="poisson", offset=offset)


def case_series(people=40, seed=0, ratio=3.0):
    """Synthetic: each person has a risk period of 20 days, in one of two age bands."""
    rng = np.random.default_rng(seed)
    rows = [
        (f"p{person}", band, risk, 20 if risk else 180 - 20 * (band == vaccinated))
        for person, vaccinated in enumerate(rng.choice(["young", "old"], people))
        for band, risk in (("young", 0), ("old", 0), (vaccinated, 1))
    ]
    frame = pd.DataFrame(rows, columns=["person", "age", "risk", "days"])
    return frame.assign(events=rng.poisson(frame.days / 250 * ratio**frame.risk))


@given(seed=st.integers(0, 10**6), rate=st.sampled_from([0.5, 3, 1e4]), k=st.integers(1, 3))
def test_it_equals_a_glm_with_a_level_for_each_set(seed, rate, k):
    x, y, strata, offset = counts_in_sets(seed, 25, rate=rate)
    fit, glm = bt.cpoisson_fit(x, y, strata=strata, offset=offset), as_glm(x, y, strata, offset)
    assert_close(
        [*fit.coef, *fit.se, fit.deviance], [*glm.coef[:3], *glm.se[:3], glm.deviance], 1e-7
    )
    assert_close(
        statistics(bt.lrtest(fit, range(k))), statistics(bt.lrtest(glm, range(k))), 1e-7, 1e-9
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_against_statsmodels_and_the_multinomial(seed):
    x, y, strata, offset = counts_in_sets(seed, rate=4)
    kept = np.isin(strata, strata[y > 0])
    x, y, strata, offset = x[kept], y[kept], strata[kept], offset[kept]
    fit = bt.cpoisson_fit(x, y, strata=strata, offset=offset)
    design = np.c_[x, pd.get_dummies(strata).to_numpy(float)]
    other = sm.GLM(y, design, sm.families.Poisson(), offset=offset).fit(tol=1e-13)
    assert_close([*fit.coef, *fit.se], [*other.params[:3], *other.bse[:3]], 1e-6)
    assert fit.df_resid == other.df_resid
    for kind in ("deviance", "pearson", "response", "working"):
        assert_close(fit.residuals(kind), getattr(other, f"resid_{kind}"), 1e-5, 1e-6)
    shares, sets = fit.predict(), [strata == s for s in set(strata)]
    loglik = sum(stats.multinomial.logpmf(y[s], y[s].sum(), shares[s]) for s in sets)
    assert_close([fit.loglik, fit.aic], [loglik, 6 - 2 * loglik], 1e-9)


@given(seed=st.integers(0, 10**6))
def test_separation_is_that_of_the_glm(seed):
    x, y, strata, offset = counts_in_sets(seed, 10, 5, 0.6)
    x = np.c_[x[:, 0], x[:, 1].round()]
    y[x[:, 0] == seed % 2] = 0
    sets = pd.DataFrame({"y": y, "x": x[:, 0]}).groupby(strata).agg({"y": "sum", "x": "nunique"})
    if not ((sets.y > 0) & (sets.x > 1)).any():
        return test_separation_is_that_of_the_glm.hypothesis.inner_test(seed + 2)
    fit, glm = bt.cpoisson_fit(x, y, strata=strata, offset=offset), as_glm(x, y, strata, offset)
    assert "separation" in codes(fit) and not np.isfinite(fit.coef.iloc[0])
    assert_close(fit.deviance, glm.deviance, 1e-7, 1e-8)
    ours, theirs = bt.lrtest(fit, [0, 1]), bt.lrtest(glm, [0, 1])
    assert ours.df == theirs.df
    return assert_close(statistics(ours)[1:], statistics(theirs)[1:], 1e-7, 1e-9)


def test_tied_rows_with_events_are_not_separated():
    """In each set, events fall on both sides of x, so the row with no events cannot escape."""
    fit = bt.cpoisson_fit([[0], [1], [2]] * 2, [1, 1, 0] * 2, strata=[0, 0, 0, 1, 1, 1])
    ratio = np.exp(fit.coef.iloc[0])
    assert not fit.diagnostics and (ratio + 2 * ratio**2) / (1 + ratio + ratio**2) == pytest.approx(
        0.5
    )


def test_with_one_event_in_each_set_it_is_conditional_logit():
    infert = bt.datasets.load("infert")
    for method in ("ml", "firth"):
        ours, logit = (
            fit("case ~ spontaneous + induced + strata(stratum)", infert, method=method)
            for fit in (bt.cpoisson, bt.clogit)
        )
        assert_close([*ours.coef, ours.loglik], [*logit.coef, logit.loglik], 1e-8)
        assert_close(bt.confint(ours), bt.confint(logit), 1e-7)


@pytest.mark.parametrize("empty", [False, True])
def test_firths_method_maximises_the_penalised_likelihood(empty):
    x, y, strata, offset = counts_in_sets(5, p=2)
    y = y * (1 - empty * x[:, 0])

    def objective(beta):
        total, information = 0.0, np.zeros((2, 2))
        for s in (strata == label for label in set(strata)):
            shares = np.exp(x[s] @ beta + offset[s])
            shares /= shares.sum()
            centred = x[s] - shares @ x[s]
            total += stats.multinomial.logpmf(y[s], y[s].sum(), shares) if y[s].any() else 0
            information += y[s].sum() * centred.T @ (shares[:, None] * centred)
        return -total - np.linalg.slogdet(information)[1] / 2

    best = optimize.minimize(objective, [0, 0], method="Nelder-Mead", tol=1e-10)
    fit = bt.cpoisson_fit(x, y, strata=strata, offset=offset, method="firth")
    assert_close([*fit.coef, fit.loglik], [*best.x, -best.fun], 1e-6)


def test_limits_and_the_saddlepoint_are_those_of_the_glm():
    frame = case_series()
    fit = bt.cpoisson("events ~ risk + age + offset(log(days)) + strata(person)", frame)
    glm = bt.glm("events ~ risk + age + person", frame, family="poisson", offset="log(days)")
    for method in ("bartlett", "profile", "wald"):
        assert_close(
            bt.confint(fit, "risk", method=method), bt.confint(glm, "risk", method=method), 1e-6
        )
    ours, theirs = (bt.saddlepoint_test(model, "risk") for model in (fit, glm))
    assert ours.mid_pvalue == pytest.approx(theirs.mid_pvalue, rel=1e-5)
    assert_close(bt.bias_corrected(fit)["risk"], bt.bias_corrected(glm)["risk"], 1e-7)


@pytest.mark.parametrize("exposed", [0, 1, 5])
def test_the_automatic_test_and_the_bootstrap_against_the_binomial(exposed):
    """With equal periods for everyone, the events in the risk period are binomial."""
    y = np.r_[np.arange(20) < exposed, np.arange(20) >= exposed]
    x, offset = np.repeat([1.0, 0.0], 20)[:, None], np.log(np.repeat([1.0, 9.0], 20))
    fit = bt.cpoisson_fit(x, y, strata=np.tile(range(20), 2), offset=offset)
    null, k = stats.binom(20, 0.1), np.arange(21)
    upper = null.sf(exposed) + null.pmf(exposed) / 2
    test = bt.auto_test(fit, 0)
    assert test.method == "saddlepoint" and np.isfinite(test.estimate)
    assert test.pvalue == pytest.approx(2 * min(upper, 1 - upper), rel=0.08)
    lr = 2 * (stats.binom.logpmf(k, 20, k / 20) - null.logpmf(k))
    bootstrap = bt.bootstrap_test(fit, 0, n_resamples=20000, rng=0)
    assert bootstrap.pvalue == pytest.approx(null.pmf(k)[lr >= lr[exposed] - 1e-9].sum(), abs=0.012)


def test_the_bootstrap_draws_from_the_multinomial():
    x, y, strata, offset = counts_in_sets(1, 8, rate=1.5)
    fit = bt.cpoisson_fit(x, y, strata=strata, offset=offset)
    bootstrap = bt.bootstrap_test(fit, [0, 1], n_resamples=20000, rng=0)
    # The score statistic's mean is its degrees of freedom, but for the fitted nuisance column.
    assert bootstrap.resamples.score.mean() == pytest.approx(2, abs=0.08)
    assert bootstrap.factor == pytest.approx(bt.lrtest(fit, [0, 1]).factor, abs=0.04)


def test_a_scan_equals_separate_fits():
    frame, rng = case_series(60), np.random.default_rng(1)
    exposures = pd.DataFrame(
        1.0 * (rng.random((len(frame), 3)) < [0.05, 0.4, 0.4]), columns=list("abc")
    )
    exposures.loc[rng.random(len(frame)) < 0.15, "c"] = np.nan
    formula = "events ~ risk + offset(log(days)) + strata(person)"
    for name, row in bt.scan(bt.cpoisson(formula, frame), exposures).iterrows():
        fit = bt.cpoisson(f"{formula} + {name}", frame.join(exposures))
        test = bt.lrtest(fit, name)
        expected = [
            fit.nobs,
            fit.coef[name],
            test.factor,
            test.pvalue,
            bt.auto_test(fit, name).pvalue,
        ]
        assert_close(
            row[["nobs", "estimate", "factor", "pvalue", "auto_pvalue"]].astype(float),
            expected,
            1e-6,
        )


def test_tables_contrasts_and_nested_fits():
    frame = case_series()
    small, large = (
        bt.cpoisson(f"events ~ {terms}", frame, strata="person", offset="log(days)")
        for terms in ("age", "age + risk")
    )
    expected = bt.lrtest(pickle.loads(pickle.dumps(large)), "risk").statistic
    found = [
        bt.lrtest(large, small).statistic,
        bt.lrtest(large, bt.Contrast("2 * risk")).statistic,
        *(
            table.statistic["risk"]
            for table in (bt.drop1(large), bt.anova(large), bt.add1(small, "risk"))
        ),
    ]
    assert_close(found, [expected] * 5, 1e-8)
    assert "rate ratio" in large.summary() and "conditional Poisson" in repr(large)


def test_sets_without_information_are_dropped_and_counted():
    x, y = np.arange(8.0)[:, None] % 3, [1, 2, 0, 0, 0, 4, 2, 1]
    fit = bt.cpoisson_fit(x, y, strata=list("aabbbcdd"))
    assert fit.nobs == 4
    assert (
        message(fit, "uninformative")
        == "Dropped 2 uninformative sets (4 rows) with no events or only one row."
    )


@pytest.mark.parametrize("rate", [0.2, 30])
def test_overdispersion_is_flagged_only_where_it_exists(rate):
    def flagged(seed, spread):
        rng = np.random.default_rng(seed)
        strata = np.repeat(np.arange(300), 4)
        x, offset = rng.normal(size=(1200, 1)), rng.normal(size=1200)
        y = rng.poisson(rate * np.exp(offset + rng.normal(0, spread, 1200)))
        return "overdispersed" in codes(bt.cpoisson_fit(x, y, strata=strata, offset=offset))

    assert not any(flagged(seed, 0) for seed in range(20))
    assert all(flagged(seed, 1) for seed in range(5))


@pytest.mark.parametrize(
    ("y", "given", "cause"),
    [
        ([1, -2, 0, 3], {}, "-2 is negative in row 1"),
        ([1, 2, 0.5, 3], {}, "0.5 is fractional in row 2"),
        ([1, 2, 0, np.inf], {}, "not finite in row 3"),
        ([0, 0, 0, 0], {}, "constant"),
        ([1, 1, 1, 1], {"strata": [0, 1, 2, 3]}, "two or more rows"),
        ([1, 2, 0, 3], {"strata": [0, 1, 0, 1]}, "ever varies within an informative set"),
        ([1, 2, 0, 3], {"offset": [0, -np.inf, 0, 0]}, "offset must be finite.*row 1"),
        ([1, 2, 0, 3], {"method": "dm"}, "unknown method"),
    ],
)
def test_bad_input_is_refused_by_name(y, given, cause):
    with pytest.raises(ValueError, match=cause):
        bt.cpoisson_fit([[0], [1], [0], [1]], y, **{"strata": [0, 0, 1, 1]} | given)


def test_errors_advise_what_sets_allow():
    frame = case_series()
    with pytest.raises(ValueError, match="cpoisson"):
        bt.clogit("events ~ risk", frame, strata="person")
    with pytest.raises(ValueError, match="no time at risk"):
        bt.cpoisson(
            "events ~ risk", frame, strata="person", offset=np.where(frame.risk, -np.inf, 0)
        )


def test_the_exact_test_is_refused_by_name():
    fit = bt.cpoisson("events ~ risk", case_series(), strata="person")
    with pytest.raises(
        ValueError, match="exact_test needs.*not conditional Poisson; use auto_test"
    ):
        bt.exact_test(fit, "risk")


def test_the_command(tmp_path, capsys):
    frame, path = case_series(), tmp_path / "periods.csv"
    frame.to_csv(path, index=False)
    model = ["--family", "poisson", "--strata", "person", "--offset", "log(days)"]
    assert main(["test", str(path), "events ~ risk", *model, "--json"]) == 0
    fit = bt.cpoisson("events ~ risk", frame, strata="person", offset="log(days)")
    assert_close(json.loads(capsys.readouterr().out)[0]["pvalue"], bt.lrtest(fit, "risk").pvalue)


def test_a_large_file_is_loaded_and_gives_the_same_fit(tmp_path):
    frame, path = case_series(400), tmp_path / "periods.parquet"
    frame.to_parquet(path)
    with in_pieces():
        fits = [
            bt.cpoisson("events ~ risk + age", data, strata="person", offset="log(days)")
            for data in (frame, path)
        ]
    assert_close(*(statistics(bt.lrtest(fit, "risk")) for fit in fits))
