import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bartlett as bt
from support.checks import assert_close, codes
from support.data import BROWN, cohort, load, logistic_sample, two_groups


@pytest.mark.parametrize(("family", "peer"), [("binomial", sm.Logit), ("poisson", sm.Poisson)])
def test_against_the_formula(family, peer):
    x, y = logistic_sample(3, 50, 3)
    full, null = (peer(y, x[:, :p]).fit(disp=0) for p in (3, 2))
    r = np.sign(full.params[2]) * np.sqrt(2 * (full.llf - null.llf))
    u = full.params[2] * np.sqrt(
        np.linalg.det(null.cov_params()) / np.linalg.det(full.cov_params())
    )
    for shift in (0, 1e5):  # the second design is ill-conditioned
        moved = x + np.array([0, shift, shift])
        assert_close(
            bt.saddlepoint_test(bt.glm_fit(moved, y, family=family), 2).statistic,
            r + np.log(u / r) / r,
            1e-6,
        )


@pytest.mark.parametrize("gap", [0, 1e-12, -1e-7])
def test_the_limit_at_r_zero_is_a_sixth_of_the_skewness(gap):
    fit = bt.glm_fit([[1.0]], [6], trials=[30], offset=[np.log(0.25) + gap])
    assert_close(bt.saddlepoint_test(fit, 0).statistic, 0.6 / np.sqrt(30 * 0.16) / 6, 1e-4)


def test_what_it_cannot_do():
    test = bt.saddlepoint_test(bt.glm_fit([[1, 0], [1, 1]], [3, 0], trials=[9, 9]), 1)
    assert np.isnan(test.pvalue) and "separation" in codes(test)
    with pytest.raises(ValueError, match="canonical"):
        bt.saddlepoint_test(bt.glm("y ~ age", cohort(), family="gaussian"), "age")
    with pytest.raises(ValueError, match="one column"):
        bt.saddlepoint_test(bt.glm("y ~ site", cohort()), "site")


def corrected(fit, term):
    test = bt.saddlepoint_test(fit, term)
    return [test.conservative_pvalue, test.mid_pvalue]


@pytest.mark.parametrize(
    ("make", "term", "expected"),
    [
        (lambda: bt.glm(BROWN, load("brown")), "acid", [0.0659022, 0.0384040]),
        (lambda: bt.glm("HG ~ NV + PI + EH", load("endometrial")), "NV", [0.0233255, 0.0116628]),
        (lambda: two_groups([0, 9], [13, 21]), 1, [0.0106505, 0.0053253]),
        (lambda: two_groups([9, 1991], [200, 199_800]), 1, [4.2191e-4, 2.5065e-4]),
    ],
)
def test_reference_values(make, term, expected):
    assert_close(corrected(make(), term), expected, 2e-5)


def exact_tails(distribution, observed):
    own = distribution.pmf(observed)
    tail = min(distribution.sf(observed), distribution.cdf(observed - 1))
    return [min(1, 2 * (tail + own)), min(1, 2 * tail + own)]


@pytest.mark.parametrize(
    ("exposed", "total"), [(10, 2000), (200, 2000), (3000, 2000), (100_000, 60)]
)
def test_hypergeometric_tails_down_to_1e_minus_12(exposed, total):
    law, smallest = stats.hypergeom(200_000, total, exposed), 1
    for events in range(min(exposed, total, 90) + 1):
        if (expected := exact_tails(law, events))[1] > 1e-15:
            fit = two_groups([events, total - events], [exposed, 200_000 - exposed])
            assert_close(corrected(fit, 1), expected, 0.1, 0)
            smallest = min(smallest, expected[1])
    assert smallest < 1e-12


@pytest.mark.parametrize("events", [0, 1, 3, 8, 20])
def test_two_poisson_rates_give_binomial_tails(events):
    fit = bt.glm_fit(
        [[1, 1], [1, 0]], [events, 40 - events], family="poisson", offset=np.log([1, 9])
    )
    assert_close(corrected(fit, 1), exact_tails(stats.binom(40, 0.1), events), 0.1, 0)


@pytest.mark.parametrize("exposed_cases", [0, 2, 6, 11])
def test_matched_pairs_give_the_sign_test(exposed_cases):
    x = np.r_[[1, 0] * exposed_cases, [0, 1] * (12 - exposed_cases), 1, 1, 0, 0]
    x = 2.5 * x + np.repeat(np.sqrt(np.arange(14)), 2)  # each set has its own origin
    fit = bt.clogit_fit(x[:, None], [1, 0] * 14, strata=np.arange(28) // 2)
    assert_close(corrected(fit, 0), exact_tails(stats.binom(12, 0.5), exposed_cases), 0.1, 0)


@pytest.mark.parametrize("seed", range(6))
def test_against_the_exact_test(seed):
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(80), rng.integers(0, 2, (80, 2)), rng.binomial(2, 0.1, 80)]
    fit = bt.glm_fit(x, rng.random(80) < 0.2 + 0.2 * x[:, 3])
    pvalue = bt.saddlepoint_test(fit, 3).conservative_pvalue
    # The exact limits invert the same two tails, so one passes zero near this level.
    low, high = (
        bt.exact_test(fit, 3, level=1 - min(c * pvalue, 0.999)).interval for c in (0.9, 1.1)
    )
    assert low[0] < 0 < low[1] and (pvalue > 0.9 or not high[0] < 0 < high[1])
    (lower, upper), exact = bt.auto_test(fit, 3).interval, bt.exact_test(fit, 3).interval
    assert exact[0] < lower < upper <= exact[1]


@pytest.mark.parametrize("gap", [0, 1e-9, -1e-5])
def test_the_tails_are_smooth_where_r_is_zero(gap):
    """The null expects 5.5 events, which is where one of the tilted fits lies."""
    fit = bt.glm_fit([[1.0]], [6], trials=[30], offset=[np.log(5.5 / 24.5) + gap])
    assert_close(corrected(fit, 0), exact_tails(stats.binom(30, 5.5 / 30), 6), 2e-3)


@given(st.integers(0, 999), st.floats(-9, 9), st.sampled_from([-1, 1]), st.floats(-1e3, 1e3))
def test_the_lattice_has_any_scale_and_origin(seed, power, sign, origin):
    x, y = logistic_sample(seed, 60, 3)
    x[:, 2] = np.random.default_rng(seed).choice([0, 2, 3, 7], 60)
    expected = corrected(bt.glm_fit(x, y), 2)
    x[:, 2] = sign * 10**power * (x[:, 2] + origin)
    assert_close(corrected(bt.glm_fit(x, y), 2), expected, 1e-5)


def test_without_an_intercept_the_origin_matters():
    """The values 1 and 3 give sums in steps of 1, and not of 2."""
    x, trials, y = np.array([[1.0], [3.0]]), [40, 40], [24, 25]
    chances = np.convolve(
        stats.binom.pmf(range(41), 40, 0.5), np.kron(stats.binom.pmf(range(41), 40, 0.5), [1, 0, 0])
    )
    expected = [2 * chances[99:].sum(), 2 * chances[99:].sum() - chances[99]]
    assert_close(corrected(bt.glm_fit(x, y, trials=trials), 0), expected, 0.01)


def test_there_is_no_correction_without_counts():
    fit = bt.glm_fit(*logistic_sample(3, 50, 3), family="gaussian", dispersion=1)
    assert np.isnan(corrected(fit, 1)).all() and bt.saddlepoint_test(fit, 1).pvalue > 0


def test_a_sum_that_the_other_terms_fix_says_nothing():
    x = np.c_[np.ones(5), [3, 1, 3, 2, 2], [0, 1, 0, 0, 1]]
    test = bt.saddlepoint_test(bt.glm_fit(x, [0, 1, 1, 0, 0]), 2)
    assert test.mid_pvalue == 1 and "degenerate" in codes(test)
