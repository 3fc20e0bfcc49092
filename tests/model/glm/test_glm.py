import warnings

import mpmath as mp
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bartlett as bt
from support.checks import assert_close, codes, statistics
from support.data import logistic_sample
from support.reference import (
    MEANS,
    MODELS,
    THETA,
    dense_epsilon,
    model_options,
    random_design,
    row_terms,
)

LINKS = {
    "logit": "Logit",
    "probit": "Probit",
    "cloglog": "CLogLog",
    "cauchit": "Cauchy",
    "identity": "Identity",
    "log": "Log",
    "sqrt": "Sqrt",
    "inverse": "InversePower",
    "inverse_squared": "InverseSquared",
}


def simulate(family, link, n=120):
    rng = np.random.default_rng(7)
    x = np.column_stack([np.ones(n), rng.uniform(-1, 1, (n, 3))])
    centre = {"identity": 0.5, "log": -1}.get(link, -0.3) if family == "binomial" else 2
    beta, offset = np.array([1, 0.15, -0.1, 0.05]) * centre, rng.uniform(0, 0.02, n)
    mu = np.array([float(MEANS[link](mp.mpf(e))) for e in x @ beta + offset])
    draw = {
        "binomial": lambda: rng.binomial(1, mu),
        "poisson": lambda: rng.poisson(mu),
        "negative_binomial": lambda: rng.negative_binomial(THETA, THETA / (THETA + mu)),
        "gaussian": lambda: rng.normal(mu, 0.1),
        "gamma": lambda: rng.gamma(5, mu / 5),
        "inverse_gaussian": lambda: rng.wald(mu, 20),
    }
    return x, draw[family]().astype(float), offset, rng.integers(1, 4, n), beta


def peer_fit(x, y, family, link, start, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        extra = {"alpha": 1 / THETA} if family == "negative_binomial" else {}
        peer = getattr(sm.families, family.title().replace("_", ""))(
            getattr(sm.families.links, LINKS[link])(), **extra
        )
        return sm.GLM(y, x, peer, **options).fit(
            start, tol=1e-13, tol_criterion="params", maxiter=500
        )


@pytest.mark.parametrize(("family", "link"), MODELS)
def test_every_model_against_statsmodels(family, link):
    x, y, offset, weights, beta = simulate(family, link)
    full, null = (
        peer_fit(x[:, :p], y, family, link, beta[:p], offset=offset, freq_weights=weights)
        for p in (4, 2)
    )
    options = model_options(family, link) | {"offset": offset, "weights": weights}
    fit = bt.glm_fit(x, y, **options)
    assert_close(fit.coef, full.params, 1e-7)
    assert_close(fit.cov, full.cov_params(), 1e-6)
    assert_close(fit.predict(), full.fittedvalues, 1e-7)
    assert_close(bt.from_statsmodels(full).coef, fit.coef)

    dispersion = 1 if full.scale == 1 else 0.3
    known = bt.glm_fit(x, y, dispersion=dispersion, **options)
    assert_close(
        known.loglik, full.family.loglike(y, full.mu, freq_weights=weights, scale=dispersion)
    )
    eta = x[:, :2] @ null.params + offset
    factor = (
        1
        + np.subtract(
            *(dense_epsilon(x[:, :p], eta, family, link, weights / dispersion) for p in (4, 2))
        )
        / 2
    )
    lr = (null.deviance - full.deviance) / dispersion
    at_null = np.r_[null.params, 0, 0]
    u = full.model.score(at_null, scale=dispersion)
    score = -u @ np.linalg.solve(full.model.hessian(at_null, scale=dispersion, observed=False), u)
    wald = full.params[2:] @ np.linalg.solve(
        full.normalized_cov_params[2:, 2:] * dispersion, full.params[2:]
    )
    test = bt.lrtest(known, [2, 3])
    assert_close(statistics(test), [wald, score, lr, factor, lr / factor], 1e-6)
    assert_close(test.pvalue, stats.chi2.sf(lr / factor, 2), 1e-6)

    w, f, _, _ = (
        np.array([row_terms(e, family, link) for e in x @ full.params + offset], float).T
        * weights
        / dispersion
    )
    inverse = np.linalg.inv(x.T @ (w[:, None] * x))
    bias = inverse @ x.T @ (-f * np.einsum("ij,jk,ik->i", x, inverse, x) / 2)
    assert_close(known.coef - bt.bias_corrected(known), bias, 1e-6)


def test_gaussian_with_estimated_dispersion():
    x, y, *_ = simulate("gaussian", "identity", 25)
    full, null = sm.OLS(y, x).fit(), sm.OLS(y, x[:, :2]).fit()
    fit = bt.glm_fit(x, y, family="gaussian")
    test = bt.lrtest(fit, [2, 3])
    assert_close([fit.loglik, test.lr.statistic], [full.llf, 2 * (full.llf - null.llf)])
    assert_close(test.factor, 1 + (4 * 6 - 2 * 4) / (2 * 25) / 2)
    assert_close(test.wald.statistic, 2 * full.compare_f_test(null)[0])


def test_gamma_with_estimated_dispersion():
    x, y, _, _, beta = simulate("gamma", "log", 30)
    fits = [peer_fit(x[:, :p], y, "gamma", "log", beta[:p]) for p in (4, 2)]
    phis = [
        float(mp.findroot(lambda v, d=f.deviance: mp.log(v) - mp.digamma(v) - d / 60, 5))
        for f in fits
    ]
    logliks = [
        stats.gamma.logpdf(y, phi, scale=f.mu / phi).sum()
        for f, phi in zip(fits, phis, strict=True)
    ]
    phi, eta = phis[1], np.log(fits[1].mu)
    d2, d3 = (
        float(phi**k * mp.diff(lambda v: v * mp.log(v) - mp.loggamma(v), phi, k)) for k in (2, 3)
    )
    epsilons = [
        dense_epsilon(x[:, :p], eta, "gamma", "log", phi)
        + p * (d2 + d3 - p * d2 / 2) / (60 * d2**2)
        for p in (4, 2)
    ]
    fit = bt.glm_fit(x, y, family="gamma", link="log")
    test = bt.lrtest(fit, [2, 3])
    assert_close(
        [fit.loglik, test.lr.statistic, test.factor],
        [logliks[0], 2 * np.subtract(*logliks), 1 + np.subtract(*epsilons) / 2],
        1e-8,
    )


@pytest.mark.parametrize(
    ("family", "link"), [m for m in MODELS if m[0] in ("gaussian", "gamma", "inverse_gaussian")]
)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_units_of_a_continuous_response_do_not_matter(family, link, scale):
    x, y, *_ = simulate(family, link)
    tests = [bt.lrtest(bt.glm_fit(x, y * s, family=family, link=link), 2) for s in (1, scale)]
    assert_close(*map(statistics, tests), 1e-7)
    assert codes(tests[0]) == codes(tests[1])


@given(seed=st.integers(0, 10**6), link=st.sampled_from(["logit", "probit", "cloglog", "cauchit"]))
def test_grouping_order_and_reparametrisation(seed, link):
    rng = np.random.default_rng(seed)
    x, trials = random_design(rng, 30, 4), rng.integers(0, 9, 30)
    y = rng.binomial(trials, 0.4)
    expected = statistics(bt.lrtest(bt.glm_fit(x, y, trials=trials, link=link), [2, 3]))
    both, outcome, counts = np.vstack([x, x]), np.repeat([1, 0], 30), np.r_[y, trials - y]
    rows = rng.permutation(np.repeat(np.arange(60), counts))
    mixing = np.triu(rng.normal(size=(4, 4))) + 4 * np.eye(4)
    for fit in (
        bt.glm_fit(both, outcome, weights=counts, link=link),
        bt.glm_fit(both[rows] @ mixing, outcome[rows], link=link),
    ):
        assert_close(statistics(bt.lrtest(fit, [2, 3])), expected, 1e-7, 1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"link": "probit"}, {"link": "log"}, {"method": "firth"}, {"family": "poisson"}]
)
@pytest.mark.parametrize("n", [300, 60_000])
def test_raw_years(options, n):
    rng = np.random.default_rng(8)
    year, z = rng.integers(1997, 2003, n), rng.normal(size=n)
    data = {"z": z, "y": rng.binomial(1, 0.2 + 0.01 * (year - 2000) ** 2)}
    raw, centred = (
        bt.glm("y ~ z + year + I(year**2)", data | {"year": v}, **options)
        for v in (year, year - 2000)
    )
    for terms in ("I(year**2)", "z", ["year", "I(year**2)"]):
        tables = (bt.lrtest(fit, terms).to_frame()["statistic"] for fit in (raw, centred))
        absent = ["score"] if "method" in options else []  # Firth's method has no score test
        assert_close(*(table.drop(absent) for table in tables), 1e-7)
    assert_close(*(bt.confint(fit, "I(year**2)") for fit in (raw, centred)), 1e-7)
    assert_close(*(fit.se.iloc[-1] for fit in (raw, centred)), 1e-7)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_many_rows_start_from_a_sample_and_end_at_the_maximum(link):
    x, y = logistic_sample(9, 70_000, 5)
    x[:, 4] = np.arange(70_000) % 9000 == 700  # too rare for the sample to see
    for p in (4, 5):
        fit, peer = (
            bt.glm_fit(x[:, :p], y, link=link),
            peer_fit(x[:, :p], y, "binomial", link, None),
        )
        assert_close([fit.coef, fit.se], [peer.params, peer.bse], 1e-8)


@pytest.mark.parametrize("shift", [-40, 25])
def test_a_large_offset(shift):
    x, y = logistic_sample(10, 200, 3)
    assert_close(
        bt.glm_fit(x, y, offset=np.full(200, shift)).coef + np.array([shift, 0, 0]),
        bt.glm_fit(x, y).coef,
    )


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_the_size_of_the_weights_does_not_move_the_estimate(scale):
    x, y = logistic_sample(11, 100, 3)
    assert_close(bt.glm_fit(x, y, weights=np.full(100, scale)).coef, bt.glm_fit(x, y).coef)


def test_huge_counts_keep_their_digits():
    events = np.array([300_000_400_000, 300_000_000_000])
    test = bt.lrtest(bt.glm_fit([[1, 0], [1, 1]], events, trials=1e12), 1)
    assert_close(test.lr.statistic, 4e5**2 / (2e12 * 0.3000002 * 0.6999998), 1e-7)
    weighted = bt.glm_fit(
        [[1, 0], [1, 1]] * 2, [1, 1, 0, 0], weights=np.r_[events, 10**12 - events]
    )
    assert "imprecise" in codes(bt.lrtest(weighted, 1))


def test_a_rare_high_risk_group_in_a_low_risk_cohort():
    fit = bt.glm_fit([[1, 0], [1, 1]], [30, 9], trials=[10_000_000, 10])
    assert_close(fit.coef, [np.log(30 / 9_999_970), np.log(9 * 9_999_970 / 30)])


X, Y = logistic_sample(12, 20, 2)


def with_value(array, value):
    changed = np.array(array, float)
    changed[(3, 1)[: changed.ndim]] = value
    return changed


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"X": with_value(X, np.nan)}, "NaN in row 3 of column 'x1'"),
        ({"X": with_value(X, -np.inf)}, "infinite value in row 3"),
        ({"X": X * 1e200}, "rescale"),
        ({"X": X[:0], "y": Y[:0]}, "no rows"),
        ({"X": X[:, :0]}, "no columns"),
        ({"X": 0 * X}, "nothing to fit"),
        ({"X": X[:, 1]}, "2-dimensional"),
        ({"X": X.astype(str)}, "real numbers"),
        ({"X": X + 1j}, "real numbers"),
        ({"X": np.ma.masked_greater(X, 1)}, "masked"),
        ({"y": Y[:-1]}, "length of y is 19"),
        ({"y": with_value(Y, np.nan)}, "nan in row 3"),
        ({"y": with_value(Y, 2)}, "0 or 1.*row 3.*event="),
        ({"y": with_value(Y, 0.5)}, "0 or 1"),
        ({"y": 0 * Y}, "constant"),
        ({"y": 0 * Y + 2, "family": "poisson"}, "constant"),
        ({"y": Y - 1, "family": "poisson"}, "not negative"),
        ({"family": "gamma"}, "positive"),
        ({"y": X[:, 1], "family": "gaussian"}, "exactly"),
        ({"y": Y - 5, "family": "gaussian", "link": "log"}, "positive mean"),
        ({"weights": with_value(Y, -1)}, "weights.*not negative.*row 3"),
        ({"weights": 0 * Y}, "no rows"),
        ({"offset": with_value(Y, np.inf)}, "offset must be finite"),
        ({"trials": 0 * Y}, "from 0 to trials"),
        ({"trials": Y + 1.5}, "trials must be whole"),
        ({"trials": Y + 1, "family": "poisson"}, "binomial family only"),
        ({"dispersion": 2}, "dispersion is 1"),
        ({"dispersion": -1, "family": "gaussian"}, "positive"),
        ({"theta": 1}, "negative_binomial"),
        ({"method": "frith"}, "did you mean 'firth'"),
        ({"method": "firth", "link": "log"}, "logit, probit"),
        ({"method": "dm", "link": "probit"}, "logit"),
        ({"method": "dm"}, "'x1' is continuous"),
    ],
)
def test_bad_input(change, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.glm_fit(**{"X": X, "y": Y} | change)


def test_a_nan_outside_the_starting_sample_is_named():
    x, y = logistic_sample(13, 70_000, 3)
    x[300, 2] = np.nan
    with pytest.raises(ValueError, match="row 300 of column 'x2'"):
        bt.glm_fit(x, y)


def test_changing_the_arrays_after_the_fit_is_noticed():
    x, y = logistic_sample(14, 500, 3)
    before = x.copy()
    fit = bt.glm_fit(x, y)
    bt.lrtest(fit, 1)
    assert (x == before).all()
    x[17, 2] += 0.1
    with pytest.raises(ValueError, match="changed"):
        bt.lrtest(fit, 1)


@pytest.mark.parametrize("offset", ["np.log(years)", "array"])
def test_rows_of_weight_zero_may_have_no_exposure(offset):
    data = {
        "x": np.arange(6),
        "y": np.array([1, 0, 4, 3, 0, 9]),
        "years": np.array([2, 0, 3, 1, 0, 2]),
    }
    live = data["years"] > 0
    with np.errstate(divide="ignore"):
        given = np.log(data["years"]) if offset == "array" else offset
    fit = bt.glm("y ~ x", data, family="poisson", offset=given, weights=live)
    rest = bt.glm(
        "y ~ x", {k: v[live] for k, v in data.items()}, family="poisson", offset="np.log(years)"
    )
    assert_close(statistics(bt.lrtest(fit, "x")), statistics(bt.lrtest(rest, "x")))
    assert (fit.predict()[~live] == 0).all()
    with pytest.raises(ValueError, match="offset must be finite.*row 1"):
        bt.glm("y ~ x", data, family="poisson", offset=given)
