"""Coded, sparse and absorbed columns give what the same columns give as a dense matrix."""

import numpy as np
import pandas as pd
from formulaic import model_matrix
from scipy.special import expit

import bartlett as bt
from helpers import codes, statistics

FORMULAS = [
    "x + a + b",
    "a + b + x + e",
    "0 + a + x + b",
    "0 + a",
    "a * b + x",
    "b * x + a",
    "a * x",
    "a + year + I(year**2) + b + e",
    "region + a + x",  # each level of a lies in one region
    "size + a + e",  # and has one size
    "a + b:poly(x, 2)",
    "poly(x, 2):b + a + e",
    "a + C(b, contr.sum) + x",
    "a:b + e",
]
MODELS = [
    {},
    {},
    {"method": "firth"},
    {"link": "probit"},
    {"link": "cloglog", "method": "firth"},
    {"family": "poisson"},
    {"family": "poisson", "method": "firth"},
    {"family": "quasipoisson"},
    {"family": "gaussian"},
    {"family": "gamma", "link": "log"},
    {"family": "negative_binomial", "theta": 3.0},
]


def table(seed, rows, levels, mean, family="binomial"):
    """Synthetic, with levels of uneven size."""
    rng = np.random.default_rng(seed)
    shares = rng.uniform(0.2, 1, levels)
    a = rng.choice(levels, rows, p=shares / shares.sum())
    frame = pd.DataFrame(
        {
            "a": [f"a{level:03}" for level in a],
            "b": rng.choice(list("pqr"), rows),
            "region": np.array(list("NSW"))[a % 3],
            "size": rng.normal(size=levels)[a],
            "x": rng.normal(size=rows),
            "year": rng.integers(1995, 2006, rows),
            "e": 1.0 * (rng.random(rows) < 0.1),
        }
    )
    eta = np.log(mean) + rng.normal(0, 0.4, levels)[a] + 0.4 * frame["x"]
    if "binomial" in family and family != "negative_binomial":
        return frame.assign(y=1.0 * (rng.random(rows) < expit(eta)))
    if family in ("gaussian", "gamma"):
        return frame.assign(y=rng.gamma(3, np.exp(eta) / 3))
    return frame.assign(y=1.0 * rng.poisson(np.exp(eta)))


def dummies(formula, frame):
    return pd.DataFrame(model_matrix(formula, frame)).astype(float)


def assert_same(actual, expected):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(expected, float), 1e-8, 1e-8)


def assert_same_fit(fit, dense):
    assert_same([*fit.coef, *fit.se, fit.loglik], [*dense.coef, *dense.se, dense.loglik])
    assert codes(fit) == codes(dense), (fit.diagnostics, dense.diagnostics)


def assert_same_test(fit, dense, columns, **options):
    ours, theirs = (bt.lrtest(f, columns, **options) for f in (fit, dense))
    assert ours.df == theirs.df
    assert_same(statistics(ours), statistics(theirs))
    assert codes(ours) == codes(theirs), (ours, theirs)


def compare(seed, formula, model, rows, levels, mean):
    frame = table(seed, rows, levels, mean, model.get("family", "binomial"))
    x = dummies(formula, frame)
    dense = bt.glm_fit(x, frame["y"], **model)
    fit = bt.glm(f"y ~ {formula}", frame, **model)
    assert list(fit.coef.index) == list(x.columns)
    assert_same_fit(fit, dense)
    assert_same(fit.cov, dense.cov)
    assert_same(fit.predict(), dense.predict())
    factor = [j for j, name in enumerate(x.columns) if name.startswith("a[")]
    last = x.shape[1] - 1
    for columns in ([last], factor, factor[1:2], factor[:0:-2], sorted({*factor, last})):
        assert_same_test(fit, dense, columns)
    assert_same_test(fit, dense, factor, value=np.linspace(-0.2, 0.3, len(factor)))
    return fit, dense
