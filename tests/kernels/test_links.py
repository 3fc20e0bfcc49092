"""Each family and link, with each instruction set."""

import mpmath as mp
import numpy as np
import pytest

import bartlett as bt
from support.checks import assert_close
from support.reference import (
    MODELS,
    dense_epsilon,
    lawley_epsilon,
    model_options,
    random_design,
    random_eta,
    row_terms,
)
from support.tuning import INSTRUCTION_SETS, PAIRS, TENSOR, tuned


@pytest.mark.parametrize(("family", "link"), MODELS)
@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
def test_every_model_equals_both_references(family, link, instructions):
    rng = np.random.default_rng(1)
    x, eta, weights = (
        random_design(rng, 23, 4),
        random_eta(rng, 23, family, link),
        rng.uniform(0.5, 3, 23),
    )
    expected = [f(x, eta, family, link, weights) for f in (dense_epsilon, lawley_epsilon)]
    for path in (TENSOR, PAIRS):
        with tuned(instructions=instructions, path=path):
            assert_close(
                bt.epsilon(x, eta, weights=weights, **model_options(family, link)), expected
            )


@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
@pytest.mark.parametrize(
    ("link", "etas"),
    [
        ("logit", [-690, -300, -36, -1e-9, 0, 20, 40, 690]),
        ("probit", [-36, -20, -8.5, 0, 1e-9, 6, 12, 36]),
        ("cloglog", [-690, -50, -39, -20, 0, 2, 4, 6.4]),
        ("cauchit", [-1e60, -1e9, -30, 0, 1e5, 1e17]),
    ],
)
def test_tails_against_mpmath(instructions, link, etas):
    for eta in etas:
        with mp.workdps(400):
            w, f, g, h = row_terms(eta, "binomial", link, 400)
            expected = float(h / w**2 / 4 - g * (f + g) / w**3 / 3 + 5 * f**2 / w**3 / 12)
        with tuned(instructions=instructions):
            assert_close(bt.epsilon([[1.0]], [eta], link=link), expected, rtol=1e-8)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "cauchit"])
def test_rows_at_any_finite_eta_add_nothing(link):
    rng = np.random.default_rng(2)
    x, eta = random_design(rng, 40, 3), rng.normal(size=40)
    eta[:6] = [1e308, -1e308, 1e160, -1e160, 1e30, -1e30]
    assert_close(bt.epsilon(x, eta, link=link), bt.epsilon(x[6:], eta[6:], link=link))
