import numpy as np
import pytest
import statsmodels.api as sm

import bartlett as bt
from helpers import assert_close, codes, cohort, logistic_sample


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
        bt.saddlepoint_test(bt.glm("y ~ age", cohort(), link="probit"), "age")
    with pytest.raises(ValueError, match="one column"):
        bt.saddlepoint_test(bt.glm("y ~ site", cohort()), "site")
