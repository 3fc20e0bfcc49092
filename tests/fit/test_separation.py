import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import bartlett as bt
from support.checks import assert_close, codes, message, statistics
from support.data import cohort, load, logistic_sample
from support.reference import cone_limits, rank, separated_rows

DATA = cohort(300).assign(rare=lambda d: ((d.index < 15) & (d["y"] == 0)).astype(int))
REST = DATA[DATA["rare"] == 0]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"link": "probit"},
        {"link": "cloglog"},
        {"link": "cauchit"},
        {"link": "log"},
        {"family": "poisson"},
    ],
)
def test_one_separating_column(options):
    with pytest.warns(bt.BartlettWarning, match="'rare' -> -inf"):
        fit = bt.glm("y ~ age + rare + smoker", DATA, **options)
    rest = bt.glm("y ~ age + smoker", REST, **options)
    assert fit.coef["rare"] == -np.inf
    assert_close([fit.coef.drop("rare"), fit.se.drop("rare")], [rest.coef, rest.se], 1e-7)
    assert (fit.predict()[DATA["rare"] == 1] == 0).all()

    null, test = bt.glm("y ~ age + smoker", DATA, **options), bt.lrtest(fit, "rare")
    x, eta = np.c_[np.ones(300), DATA[["age", "smoker", "rare"]]], null.predict(type="link")
    assert_close(test.lr.statistic, 2 * (rest.loglik - null.loglik), 1e-7)
    assert_close(
        test.factor, 1 + bt.epsilon(x, eta, **options) - bt.epsilon(x[:, :3], eta, **options), 1e-6
    )
    assert np.isnan(test.wald.pvalue)
    # Here the null is separated too.
    assert_close(statistics(bt.lrtest(fit, "smoker")), statistics(bt.lrtest(rest, "smoker")), 1e-6)
    limits = bt.confint(fit, method="profile")
    assert limits.loc["rare", "lower"] == -np.inf
    assert_close(bt.lrtest(fit, "rare", value=limits.loc["rare", "upper"]).lr.pvalue, 0.05, 1e-6)
    assert_close(limits.drop("rare"), bt.confint(rest, method="profile"), 1e-6)


def test_an_empty_reference_level():
    fit = bt.glm("y ~ g", {"g": ["a", "b", "c"], "y": [0, 3, 4]}, trials=[8, 9, 10])
    assert fit.coef.tolist() == [-np.inf, np.inf, np.inf]
    assert_close(fit.predict(), [0, 1 / 3, 0.4])
    expected = stats.chi2_contingency([[0, 3, 4], [8, 6, 6]], lambda_="log-likelihood")
    assert_close(bt.lrtest(fit, "g").lr.statistic, expected.statistic)


@pytest.mark.parametrize(("shift", "intercept"), [(0, np.nan), (2000, -np.inf)])
def test_complete_separation(shift, intercept):
    fit = bt.glm("y ~ x", {"x": np.array([-2, -1, -0.5, 1, 3]) + shift, "y": [0, 0, 0, 1, 1]})
    np.testing.assert_array_equal(fit.coef, [intercept, np.inf])
    assert fit.loglik == 0 and "Complete" in message(fit, "separation")
    assert_close(bt.lrtest(fit, "x").lr.statistic, -2 * (3 * np.log(0.6) + 2 * np.log(0.4)))
    lower, upper = bt.confint(fit, "x", method="profile").iloc[0]
    assert upper == np.inf
    assert_close(bt.lrtest(fit, "x", value=lower).lr.pvalue, 0.05, 1e-7)


def test_a_separated_null_can_leave_nothing_to_test():
    test = bt.lrtest(
        bt.glm(
            "y ~ x + z", {"x": [1, 2, 3, 4, 5, 6], "z": [1, 0, 0, 1, 1, 0], "y": [0, 0, 0, 1, 1, 1]}
        ),
        "z",
    )
    assert (
        test.df == 0 and np.isnan(test.pvalue) and "no information" in message(test, "separation")
    )


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(8, 24),
    p=st.integers(2, 5),
    link=st.sampled_from(["logit", "probit", "cloglog"]),
    discrete=st.booleans(),
)
def test_against_plain_linear_programming(seed, n, p, link, discrete):
    x, y = logistic_sample(seed, n, p)
    x = np.round(x * 0.7) if discrete else x
    assume(np.linalg.matrix_rank(x) == p and np.ptp(y) > 0)
    fit = bt.glm_fit(x, y, link=link)
    expected = cone_limits((2 * y - 1)[:, None] * x)
    np.testing.assert_array_equal(fit.coef.mask(np.isfinite(fit.coef), 0), expected)
    assert ("separation" in codes(fit)) == bool(expected.any())
    test, null = bt.lrtest(fit, -1), bt.glm_fit(x[:, :-1], y, link=link)
    # The rows that the null separates carry no information on the last column.
    rest = x[~separated_rows((2 * y - 1)[:, None] * x[:, :-1])]
    assert test.df == rank(rest) - rank(rest[:, :-1])
    expected = 2 * (fit.loglik - null.loglik) if test.df else np.nan
    np.testing.assert_allclose(test.lr.statistic, expected, 1e-7, 1e-9)


@settings(max_examples=80)
@given(seed=st.integers(0, 10**6), sets=st.integers(3, 7), size=st.integers(2, 5))
def test_matched_sets_against_plain_linear_programming(seed, sets, size):
    rng = np.random.default_rng(seed)
    y = (np.arange(size) < rng.integers(1, size, (sets, 1))).astype(float)
    x = np.round(rng.normal(size=(sets, size, 2)) * 0.6 + y[..., None] * [0.8, 0])
    pairs = np.array(
        [a - b for rows, c in zip(x, y, strict=True) for a in rows[c == 1] for b in rows[c == 0]]
    )
    assume(np.linalg.matrix_rank(pairs) == 2)
    fit = bt.clogit_fit(x.reshape(-1, 2), y.ravel(), strata=np.repeat(np.arange(sets), size))
    np.testing.assert_array_equal(fit.coef.mask(np.isfinite(fit.coef), 0), cone_limits(pairs))


def test_matched_sets_keep_their_finite_estimates():
    data = load("infert").assign(marker=lambda d: d["case"] * (d["stratum"] <= 4))
    fit = bt.clogit("case ~ induced + marker", data, strata="stratum")
    rest = bt.clogit("case ~ induced", data[data["stratum"] > 4], strata="stratum")
    assert fit.coef["marker"] == np.inf
    assert_close(statistics(bt.lrtest(fit, "induced")), statistics(bt.lrtest(rest, "induced")))


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_strong_effects_are_not_flagged(link):
    x = np.linspace(-50, 50, 2000)
    y = (x > 0).astype(float)
    y[[999, 1000]] = [1, 0]
    fit = bt.glm_fit(np.c_[np.ones(2000), x], y, link=link)
    assert not fit.diagnostics and 5 < fit.coef.iloc[1] < 100
    fit = bt.glm_fit([[1, 0], [1, 1]], [1, 10**8 - 1], trials=[10**8, 10**8], link=link)
    assert_close(fit.predict()[0], 1e-8, 1e-7, 0)


@pytest.mark.parametrize("outlier", [1e4, 1e7, 1e9, 1e12])
def test_an_outlier_is_not_separation(outlier):
    row = DATA["y"].idxmax()
    fit = bt.glm("y ~ age", DATA.assign(age=DATA["age"].mask(DATA.index == row, outlier)))
    assert "separation" not in codes(fit)
    assert_close(fit.coef, bt.glm("y ~ age", DATA.drop(index=row)).coef, 1e-8)


@pytest.mark.parametrize("overlap", [1e-3, 1e-7, 1e-10])
def test_a_tiny_overlap_is_not_separation(overlap):
    fit = bt.glm("y ~ x", {"x": [-2, -1, overlap, 0, 1, 2], "y": [0, 0, 0, 1, 1, 1]})
    assert np.isfinite(fit.coef).all() and fit.loglik < -2 * np.log(2) + 1e-12


def test_a_million_rows_with_one_rare_level():
    x, y = logistic_sample(1, 1_000_000, 6, -3)
    rows = np.flatnonzero(y == 0)[::90_000]
    x[:, 5] = np.isin(np.arange(len(y)), rows)
    fit = bt.glm_fit(x, y)
    assert fit.coef.iloc[5] == -np.inf
    assert_close(
        fit.coef[:5],
        sm.Logit(np.delete(y, rows), np.delete(x, rows, 0)[:, :5]).fit(disp=0).params,
        1e-7,
    )


def test_separation_in_an_ill_conditioned_design():
    data = DATA.assign(year=1997 + DATA.index % 6)
    fit = bt.glm("y ~ rare + year + I(year**2)", data)
    assert fit.coef["rare"] == -np.inf
    assert_close(
        fit.coef.drop("rare"), bt.glm("y ~ year + I(year**2)", data[data["rare"] == 0]).coef, 1e-6
    )


def test_separation_in_one_set_does_not_depend_on_the_order_of_its_rows():
    x, rng = np.array([37.0, 18, 28, 36, 3, 24, 14, 38]), np.random.default_rng(0)
    for order in [x, *(rng.permutation(x) for _ in range(60))]:
        assert bt.clogit_fit(order[:, None], order > 19, strata=[0] * 8).coef.iloc[0] == np.inf


@pytest.mark.parametrize("seed", range(40))
def test_separation_does_not_depend_on_the_origin_of_a_timestamp(seed):
    rng = np.random.default_rng(seed)
    x, y = np.c_[np.ones(14), rng.integers(0, [3, 2, 2], (14, 3))], np.arange(14) > 3
    stamped = x * [1, 86_400e9, 1, 1] + [0, 1_704_067_200e9, 0, 0]
    days, nanoseconds = bt.glm_fit(x, y), bt.glm_fit(stamped, y)
    assert_close(nanoseconds.loglik, days.loglik, 1e-9, 1e-9)
    np.testing.assert_allclose(nanoseconds.coef[2:], days.coef[2:], 1e-7, 1e-7)
