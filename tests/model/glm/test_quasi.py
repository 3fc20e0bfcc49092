"""The quasi-families."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import bartlett as bt
from support.checks import assert_close
from support.data import count_sample


@pytest.mark.parametrize(
    ("family", "peer"), [("quasipoisson", "Poisson"), ("quasibinomial", "Binomial")]
)
def test_quasi_families_against_statsmodels(family, peer):
    data = count_sample(np.random.default_rng(3), family, 2, 45, 0.8)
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
