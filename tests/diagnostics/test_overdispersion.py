"""Models that the data contradict."""

import numpy as np
import pytest
import statsmodels.api as sm

import bartlett as bt
from support.checks import assert_close, codes, message
from support.data import count_sample


def share_flagged(family, mean, n, spread, samples):
    rng = np.random.default_rng(n)
    drawn = (count_sample(rng, family, mean, n, spread) for _ in range(samples))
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
    data = count_sample(np.random.default_rng(1), "poisson", 8, 60, 0.8)
    with pytest.warns(bt.BartlettWarning, match="quasipoisson"):
        test = bt.lrtest(bt.glm_fit(**data, family="poisson"), 2)
    quasi = bt.glm_fit(**data, family="quasipoisson")
    assert f"{quasi.dispersion:.3g}" in message(test, "overdispersed") and not codes(quasi)


def test_fractional_weights():
    data = count_sample(np.random.default_rng(2), "poisson", 3, 50)
    for weights, expected in (([1, 2], set()), ([1, 2.5], {"fractional-weights"})):
        fit = bt.glm_fit(**data, family="poisson", weights=np.resize(weights, 50))
        assert codes(bt.lrtest(fit, 2)) == expected


def test_wald_tests_and_limits_of_a_quasi_family_use_t():
    x, y = np.c_[np.ones(10), np.arange(10) > 4], [2, 9, 0, 5, 4, 12, 3, 20, 9, 16]
    peer = sm.GLM(y, x, sm.families.Poisson()).fit(scale="X2", use_t=True, tol=1e-13)
    fit = bt.glm_fit(x, y, family="quasipoisson")
    assert_close(fit.summary()["pvalue"], peer.pvalues, 1e-6)
    assert_close(fit.summary()[["lower", "upper"]].iloc[1], np.exp(peer.conf_int()[1]), 1e-6)
    assert_close(bt.confint(fit, method="wald"), peer.conf_int(), 1e-6)
