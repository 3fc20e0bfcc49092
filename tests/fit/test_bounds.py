"""Links whose means can reach the ends of their range."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, stats

import bartlett as bt
from support.checks import assert_close, codes
from support.reference import (
    cone_limits,
    random_design,
)


@given(
    seed=st.integers(0, 10**6),
    n=st.integers(15, 150),
    model=st.sampled_from(
        [
            ("binomial", "identity"),
            ("binomial", "log"),
            ("poisson", "identity"),
            ("poisson", "sqrt"),
        ]
    ),
)
def test_bounded_fits_satisfy_the_kuhn_tucker_conditions(seed, n, model):
    rng, (family, link) = np.random.default_rng(seed), model
    x = random_design(rng, n, 3)
    risk = stats.norm.cdf(1.5 * x[:, 1] + x[:, 2])
    y = rng.binomial(1, risk) if family == "binomial" else rng.poisson(3 * risk**2)
    fit = bt.glm_fit(x, y, family=family, link=link)
    # Only the log link lets η fall without limit. It may fall in the rows without an event.
    limits = cone_limits(np.r_[-x, x[y > 0]]) if link == "log" else np.zeros(3)
    np.testing.assert_array_equal(fit.coef.mask(np.isfinite(fit.coef), 0), limits)
    assert ("separation" in codes(fit)) == limits.any()
    assume(not limits.any())
    mu, eta = fit.predict(), x @ fit.coef.to_numpy()
    low, high = (mu < 1.1e-6) & (link != "log"), (mu > 1 - 1.1e-6) & (family == "binomial")
    assert (link == "log" or mu.min() > 0.999e-6) and (
        family == "poisson" or mu.max() < 1 - 0.999e-6
    )
    slope = {"identity": 1, "log": mu, "sqrt": 2 * eta}[link]
    score = x.T @ ((y - mu) * slope / (mu * (1 - mu) if family == "binomial" else mu))
    outward = np.vstack([-x[low], x[high], np.zeros(3)]).T
    assert optimize.nnls(outward, score)[1] < 1e-4 * (1 + np.abs(score).max())
    assert ("boundary" in codes(fit)) == bool(low.any() or high.any())


def test_many_rows_on_one_bound():
    x, y = (
        np.column_stack([np.ones(40_000), np.repeat([0, 1], 20_000)]),
        np.r_[np.zeros(35_000), np.ones(5000)],
    )
    fit = bt.glm_fit(x, y, link="identity")
    assert_close(fit.coef, [1e-6, 0.25 - 1e-6], 1e-5)
    assert_close(
        fit.loglik, 20_000 * np.log1p(-1e-6) + 5000 * np.log(0.25) + 15_000 * np.log(0.75), 1e-11
    )


def test_no_feasible_coefficients():
    with pytest.raises(bt.ConvergenceError, match="inside its range"):
        bt.glm_fit([[-1.0], [1], [2]], [0, 1, 0], link="identity")


def test_a_maximum_that_is_a_whole_edge_of_the_range():
    x = np.c_[np.ones(8), [1, 0, 2, 1, 1, 1, 1, 2], [4, 3, 2, 2, 1, 3, 3, 2]]
    fit = bt.glm_fit(x, [1, 1, 0, 1, 1, 1, 1, 0], weights=[1, 4, 2, 1, 2, 1, 3, 3], link="log")
    assert "boundary" in codes(fit) and abs(fit.loglik + 6.1827) < 1e-4
