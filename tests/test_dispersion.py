"""Models that the data contradict, and the quasi-families."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

import bartlett as bt
from helpers import assert_close, codes, message
from reference import random_design


def counts(rng, family, mean, n, spread=0.0):
    """`spread` is the standard deviation of a random effect on η."""
    x = random_design(rng, n, 3)
    eta = 0.5 * x[:, 1] + spread * rng.normal(size=n)
    if "binomial" in family and family != "negative_binomial":
        trials = rng.integers(1, 13, n)
        return {"X": x, "y": rng.binomial(trials, expit(np.log(mean) + eta)), "trials": trials}
    mu = mean * np.exp(eta)
    if family == "negative_binomial":
        return {"X": x, "y": rng.negative_binomial(0.8, 0.8 / (0.8 + mu)), "theta": 0.8}
    return {"X": x, "y": rng.poisson(mu)}


def share_flagged(family, mean, n, spread, samples):
    rng = np.random.default_rng(n)
    drawn = (counts(rng, family, mean, n, spread) for _ in range(samples))
    return np.mean(
        [
            "overdispersed" in codes(bt.glm_fit(**d, family=family))
            for d in drawn
            if np.ptp(d["y"] / d.get("trials", 1))
        ]
    )


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial"])
@pytest.mark.parametrize(("mean", "n"), [(0.005, 1500), (0.05, 100), (0.5, 30), (1, 300), (20, 12)])
def test_true_models_are_seldom_called_overdispersed(family, mean, n):
    assert share_flagged(family, mean, n, 0, 1000) <= 0.01


@pytest.mark.parametrize(
    ("family", "mean", "n"), [("poisson", 8, 40), ("poisson", 0.5, 600), ("binomial", 0.5, 150)]
)
def test_overdispersion_is_found(family, mean, n):
    assert share_flagged(family, mean, n, 0.9, 50) > 0.9


def test_overdispersion_reaches_the_test_and_names_the_remedy():
    data = counts(np.random.default_rng(1), "poisson", 8, 60, 0.8)
    with pytest.warns(bt.BartlettWarning, match="quasipoisson"):
        test = bt.lrtest(bt.glm_fit(**data, family="poisson"), 2)
    quasi = bt.glm_fit(**data, family="quasipoisson")
    assert f"{quasi.dispersion:.3g}" in message(test, "overdispersed") and not codes(quasi)


def test_fractional_weights():
    data = counts(np.random.default_rng(2), "poisson", 3, 50)
    for weights, expected in (([1, 2], set()), ([1, 2.5], {"fractional-weights"})):
        fit = bt.glm_fit(**data, family="poisson", weights=np.resize(weights, 50))
        assert codes(bt.lrtest(fit, 2)) == expected


@pytest.mark.parametrize(
    ("family", "peer"), [("quasipoisson", "Poisson"), ("quasibinomial", "Binomial")]
)
def test_quasi_families_against_statsmodels(family, peer):
    data = counts(np.random.default_rng(3), family, 2, 45, 0.8)
    x, weights, trials = data["X"], np.resize([1, 2, 1], 45), data.get("trials", np.ones(45))
    options = {"var_weights": trials, "freq_weights": weights}
    full, null = (
        sm.GLM(data["y"] / trials, x[:, :p], getattr(sm.families, peer)(), **options).fit(tol=1e-13)
        for p in (3, 1)
    )
    phi = full.pearson_chi2 / 57
    fit = bt.glm_fit(**data, family=family, weights=weights)
    assert_close(
        [fit.dispersion, *fit.coef, *fit.se], [phi, *full.params, *full.bse * phi**0.5], 1e-7
    )
    test, f = bt.lrtest(fit, [1, 2]), (null.deviance - full.deviance) / (2 * phi)
    assert_close(
        [test.statistic, test.pvalue, test.lr.statistic], [f, stats.f.sf(f, 2, 57), 2 * f], 1e-7
    )
    assert test.factor is None and np.isnan(fit.loglik) and "F" in test.to_frame().index
    assert_close(
        [bt.lrtest(fit, 1, value=v).pvalue for v in bt.confint(fit, 1).iloc[0]], 0.05, 1e-7
    )
    for refused in (bt.bootstrap_test, bt.exact_test, bt.saddlepoint_test):
        with pytest.raises(ValueError, match="needs"):
            refused(fit, 1)


def test_empty_levels_do_not_dilute_the_dispersion():
    rng, level = np.random.default_rng(2), np.arange(160) // 4
    data = {"g": level, "x": rng.normal(size=160), "y": rng.geometric(0.2, 160) * (level < 10)}
    whole, rest = (
        bt.glm("y ~ C(g) + x", {k: v[:n] for k, v in data.items()}, family="quasipoisson")
        for n in (160, 40)
    )
    assert_close(*([fit.dispersion, bt.lrtest(fit, "x").pvalue] for fit in (whole, rest)), 1e-8)
    assert "on 29 df" in repr(bt.lrtest(whole, "x"))


@pytest.mark.parametrize("weight", [1, 40, 10**7])
@pytest.mark.parametrize("effect", [1e-4, 0.3, 9])
def test_the_f_tail(weight, effect):
    x = np.repeat(np.tril(np.ones((4, 4))), 2, axis=0)
    y = 5 + np.resize([-1, 1], 8) + effect * x.sum(axis=1) / np.sqrt(weight)
    test = bt.lrtest(bt.glm_fit(x, y, family="quasipoisson", weights=weight), [1, 2, 3])
    assert_close(test.pvalue, stats.f.sf(test.statistic, 3, 8 * weight - 4), 1e-7, 0)


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"dispersion": 2}, "estimated"),
        ({"method": "firth"}, "quasipoisson"),
        ({"y": [1, -1, 2]}, "not negative"),
        ({"X": np.eye(3)}, "no more rows"),
        ({"X": np.c_[[1, 5, 2]], "link": "identity"}, "exactly"),
        ({"y": [0.2, 0.5, 1], "weights": [5, 4, 9], "family": "quasibinomial"}, "trials"),
    ],
)
def test_bad_input(change, match):
    with pytest.raises(ValueError, match=match):
        bt.glm_fit(**{"X": np.ones((3, 1)), "y": [1, 5, 2], "family": "quasipoisson"} | change)
