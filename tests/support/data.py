"""Published and synthetic data sets."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bartlett as bt
from support.paths import ROOT
from support.reference import random_design

SHARED = ROOT.parent / "shared" / "data"
EXPECTED = json.loads((Path(__file__).parent / "expected.json").read_text())
FINNEY = "constriction ~ np.log(volume) + np.log(rate)"
BROWN = "nodes ~ xray + stage + grade + acid"
HOSTILE = "<img src=x> $a_$"  # a name that HTML and Matplotlib would read as markup


def load(name):
    if name in ("finney", "infert", "child_deaths"):
        return bt.datasets.load(name)
    if not SHARED.is_dir():
        pytest.skip(f"{name}.csv may not be redistributed, and ../shared/data is absent")
    return pd.read_csv(SHARED / f"{name}.csv")


def awkward_design(name):
    """Synthetic designs on which the last column is hard to test."""
    return json.loads((Path(__file__).parent / "designs.json").read_text())[name]


def awkward_fit(name):
    return bt.glm_fit(**awkward_design(name))


def two_groups(events, sizes, **options):
    """Column 1 marks the first."""
    return bt.glm_fit([[1, 1], [1, 0]], events, trials=sizes, **options)


def logistic_sample(seed, n, p, intercept=-0.5):
    rng = np.random.default_rng(seed)
    x = random_design(rng, n, p)
    beta = np.r_[intercept, rng.normal(0, 0.6 / np.sqrt(p), p - 1)]
    return x, (rng.random(n) < expit(x @ beta)).astype(float)


def cohort(n=600, seed=0):
    """Synthetic, with columns of several kinds."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.normal(50, 10, n).round(2),
            "dose": rng.integers(0, 5, n),
            "site": rng.choice(["east", "north", "west"], n),
            "smoker": rng.integers(0, 2, n),
        }
    )
    eta = 0.04 * (frame["age"] - 55) + 0.5 * frame["smoker"] - 0.4 * (frame["site"] == "west")
    return frame.assign(y=(rng.random(n) < expit(eta)).astype(int))


def factor_table(seed, rows, levels, mean, family="binomial"):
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


def count_sample(rng, family, mean, n, spread=0.0):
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


def covariate_sample(seed, n, p=4, family="binomial", risk=0.08):
    """A synthetic X, with an intercept, an age and a binary column first, and a response."""
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(n), rng.normal(50, 10, n), rng.random(n) < 0.4, rng.normal(size=(n, p - 3))]
    eta = np.log(risk) + 0.03 * (x[:, 1] - 50) + 0.4 * x[:, 2]
    if family == "binomial":
        return x, 1.0 * (rng.random(n) < expit(eta))
    counts = family in ("poisson", "quasipoisson", "negative_binomial")
    return x, 1.0 * rng.poisson(np.exp(eta)) if counts else rng.gamma(3, np.exp(eta) / 3)
