import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, stats

import bartlett as bt
from support.checks import assert_close, codes
from support.data import FINNEY, awkward_fit, cohort, load, logistic_sample

CUTOFF = stats.chi2.ppf(0.95, 1)
DATA = cohort(150)


@pytest.mark.parametrize(
    "make",
    [
        lambda: bt.glm("y ~ age + smoker", DATA, link="probit"),
        lambda: bt.glm("y ~ smoker", DATA, link="identity"),
        lambda: bt.glm("y ~ smoker", DATA, link="log"),
        lambda: bt.glm("age ~ smoker", DATA, family="gamma"),
        lambda: bt.clogit("case ~ spontaneous + induced", load("infert"), strata="stratum"),
    ],
)
def test_limits_are_where_the_test_reaches_its_cutoff(make):
    fit = make()
    table = bt.confint(fit)
    for name in fit.coef.index:
        limits = table.loc[name]
        assert limits["lower"] < fit.coef[name] < limits["upper"]
        assert_close([bt.lrtest(fit, name, value=v).statistic for v in limits], CUTOFF, 1e-7)
    limits = bt.confint(fit, -1, method="profile", level=0.8).iloc[0]
    assert_close([bt.lrtest(fit, -1, value=v).lr.pvalue for v in limits], 0.2, 1e-7)


def test_profile_and_wald_against_statsmodels():
    x, y = logistic_sample(1, 60, 3)
    fit, peer = bt.glm_fit(x, y), sm.Logit(y, x).fit(disp=0)
    assert_close(bt.confint(fit, method="wald"), peer.conf_int(), 1e-7)
    for limit in bt.confint(fit, 2, method="profile").iloc[0]:
        assert_close(
            2 * (peer.llf - sm.Logit(y, x[:, :2], offset=limit * x[:, 2]).fit(disp=0).llf),
            CUTOFF,
            1e-7,
        )


def test_moolgavkar_venzon_for_one_proportion_is_the_arcsine_interval():
    limits = bt.confint(bt.glm_fit([[1.0]], [3], trials=[20]), method="moolgavkar-venzon").iloc[0]
    risks = np.sin(np.arcsin(np.sqrt(0.15)) + np.array([-1, 1]) * np.sqrt(CUTOFF / 80)) ** 2
    assert_close(limits, np.log(risks / (1 - risks)), 1e-6)
    x = [[1.0]]
    assert (
        bt.confint(bt.glm_fit(x, [1], trials=[20]), method="moolgavkar-venzon", level=0.99).iloc[
            0, 0
        ]
        == -np.inf
    )


def test_moolgavkar_venzon_for_pairs_by_quadrature():
    delta = np.random.default_rng(2).normal(0.4, 1, 30)
    fit = bt.clogit_fit(
        np.c_[delta, 0 * delta].reshape(-1, 1), np.tile([1, 0], 30), strata=np.arange(60) // 2
    )
    for limit in bt.confint(fit, method="moolgavkar-venzon").iloc[0]:
        length = integrate.quad(
            lambda b: np.sqrt((delta**2 * stats.logistic.pdf(b * delta)).sum()),
            fit.coef.iloc[0],
            limit,
        )[0]
        assert_close(length**2, CUTOFF, 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_bartlett_limit_is_the_first_crossing(seed):
    x, y = logistic_sample(seed, 16 + seed, 3)
    fit = bt.glm_fit(x, y)
    for side, limit in zip((-1, 1), bt.confint(fit, 2, method="bartlett").iloc[0], strict=True):
        end = limit if np.isfinite(limit) else fit.coef.iloc[2] + 12 * side * fit.se.iloc[2]
        inside = np.linspace(fit.coef.iloc[2], end, 60)[:-1]
        assert all(bt.lrtest(fit, 2, value=v).statistic <= CUTOFF for v in inside)
        assert np.isinf(limit) or bt.lrtest(fit, 2, value=limit).statistic == pytest.approx(CUTOFF)


def test_a_limit_that_is_never_reached_is_explained():
    fit = bt.glm_fit([[1, 0], [1, 1]], [10, 1], trials=[30, 30])
    default, corrected, plain = (
        bt.confint(fit, 1, method=m) for m in (None, "bartlett", "profile")
    )
    assert corrected.iloc[0, 0] == -np.inf and "large-correction" in codes(corrected)
    assert_close(default.iloc[0], [plain.iloc[0, 0], corrected.iloc[0, 1]])
    assert "plain profile" in str(default.attrs["diagnostics"])


def test_default_limits_on_a_bound_are_finite():
    assert np.isfinite(bt.confint(awkward_fit("bounded_sqrt"))).all(axis=None)


def test_a_search_that_overshoots_steps_back():
    fit = awkward_fit("separated_cloglog")
    lower, upper = bt.confint(fit, -1, method="profile").iloc[0]
    assert upper == np.inf
    assert_close(bt.lrtest(fit, -1, value=lower).lr.pvalue, 0.05, 1e-6)


def test_an_interval_that_contradicts_the_test_says_so():
    fit = awkward_fit("one_event")
    table = bt.confint(fit, -1)
    assert table.iloc[0, 0] > 0 and bt.lrtest(fit, -1).pvalue > 0.4
    assert "interval-disagrees" in codes(table)


def test_a_likelihood_that_levels_off_has_an_infinite_limit():
    """An inverse Gaussian row's deviance is bounded as its mean grows."""
    x, y = np.c_[np.ones(9), np.arange(9) == 0], [9, 1, 2, 0.3, 4, 0.5, 1, 0.2, 3]
    table = bt.confint(bt.glm_fit(x, y, family="inverse_gaussian", link="log"), 1)
    assert table.iloc[0, 1] == np.inf and "not-converged" in codes(table)


@pytest.mark.parametrize("link", ["identity", "cauchit"])
def test_small_samples_always_get_limits_around_the_estimate(link):
    for seed in range(25):
        fit = bt.glm_fit(*logistic_sample(seed, 13, 3, 0), link=link)
        lower, upper = bt.confint(fit, 2).iloc[0]
        assert lower < upper and lower <= fit.coef.iloc[2] <= upper


def test_firth_limits():
    fit = bt.glm("congenital ~ group", load("child_deaths"), trials="deaths", method="firth")
    assert_close(
        [bt.lrtest(fit, 1, value=v).statistic for v in bt.confint(fit, 1).iloc[0]], CUTOFF, 1e-7
    )
    with pytest.raises(ValueError, match="maximum likelihood"):
        bt.confint(fit, method="bartlett")


def test_on_a_bound():
    fit = bt.glm(FINNEY, load("finney"), link="identity")
    assert bt.confint(fit, method="wald").isna().all(axis=None)
    table = bt.confint(fit, 1, method="profile")
    lower, upper = table.iloc[0]
    assert_close(bt.lrtest(fit, 1, value=lower).lr.statistic, CUTOFF, 1e-5)
    # Upwards, the means leave their range before the test rejects.
    x = np.c_[np.ones(39), np.log(load("finney")[["volume", "rate"]])]
    limits = np.repeat([1 - 1e-6, -1e-6], 39)
    assert_close(
        upper, optimize.linprog([0, -1, 0], np.r_[x, -x], limits, bounds=(None, None)).x[1], 1e-6
    )
    assert "boundary" in codes(table)


@pytest.mark.parametrize(
    ("options", "match"),
    [({"level": 95}, "between 0 and 1"), ({"method": "profil"}, "did you mean 'profile'")],
)
def test_bad_input(options, match):
    with pytest.raises(ValueError, match=match):
        bt.confint(bt.glm("y ~ age", DATA), **options)


@pytest.mark.parametrize("family", ["binomial", "quasipoisson", "gaussian"])
def test_the_limits_of_a_regular_fit_invert_its_test(family):
    x, y = logistic_sample(0, 3000, 4)
    x[:, 2] += 5000  # so that the frame is transformed
    fit = bt.glm_fit(x, y, family=family)
    table = bt.confint(fit, level=0.99)
    for name in fit.coef.index:
        assert_close([bt.lrtest(fit, name, value=v).pvalue for v in table.loc[name]], 0.01, 1e-8)
