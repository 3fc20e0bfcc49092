"""Tails of distributions against SciPy."""

import numpy as np
import pytest
from scipy import stats

import bartlett as bt
from bartlett import _core
from support.checks import assert_close


@pytest.mark.parametrize("weight", [1, 40, 10**7])
@pytest.mark.parametrize("effect", [1e-4, 0.3, 9])
def test_the_f_tail(weight, effect):
    x = np.repeat(np.tril(np.ones((4, 4))), 2, axis=0)
    y = 5 + np.resize([-1, 1], 8) + effect * x.sum(axis=1) / np.sqrt(weight)
    test = bt.lrtest(bt.glm_fit(x, y, family="quasipoisson", weights=weight), [1, 2, 3])
    assert_close(test.pvalue, stats.f.sf(test.statistic, 3, 8 * weight - 4), 1e-7, 0)


@pytest.mark.parametrize("df", [1, 2, 3, 10, 61, 2000])
def test_chi_square_tail(df):
    x = np.r_[0, 1e-12, stats.chi2.isf([0.999, 0.5, 0.05, 1e-10, 1e-200], df), np.inf]
    assert_close(_core.chi_square_tail(x, df), stats.chi2.sf(x, df), 1e-10, 0)
