"""Factors with many small levels are flagged."""

import numpy as np
import pandas as pd
import pytest

import bartlett as bt
from support.checks import codes, message
from support.data import factor_table


@pytest.mark.parametrize(("size", "flagged"), [(2, True), (7, True), (8, False)])
def test_many_small_levels_are_flagged(size, flagged):
    frame = factor_table(10, 60 * size, 4, 0.8).assign(set=np.arange(60 * size) // size)
    test = bt.lrtest(bt.glm("y ~ C(set) + e", frame), "e")
    assert ("Use clogit" in message(test, "small-levels")) == flagged
    auto = bt.auto_test(bt.glm("y ~ C(set) + e", frame), "e")
    assert ("levels of 'C(set)'" in message(auto, "small-levels")) == flagged


@pytest.mark.parametrize(("slope", "flagged"), [(0.2, True), (0.1, False)])
def test_a_bias_of_half_a_standard_error_is_flagged(slope, flagged):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=20_000), "site": np.arange(20_000) // 20})
    frame["y"] = rng.logistic(size=20_000) < slope * frame["x"]
    fit = bt.glm("y ~ C(site) + x", frame)
    gap = (fit.coef["x"] - bt.clogit("y ~ x", frame, strata="site").coef["x"]) / fit.se["x"]
    assert (gap > 0.5) == flagged
    assert ("bias the estimate of 'x'" in message(fit, "small-levels")) == flagged


@pytest.mark.parametrize(("expected", "flagged"), [(7, True), (40, False)])
def test_a_small_factor_on_thousands_of_degrees_of_freedom(expected, flagged):
    """The mean of LR has a term in 1/expected² a level, which the correction leaves out."""
    counts = np.random.default_rng(0).poisson(expected / 2, 40_000)
    frame = pd.DataFrame({"y": counts, "site": np.arange(40_000) // 2})
    fit = bt.glm("y ~ C(site)", frame, family="poisson")
    test = bt.lrtest(fit, "C(site)")
    assert test.factor < 1.03 and ("large-correction" in codes(test)) == flagged
    assert ("far too small" in message(bt.auto_test(fit, "C(site)"), "no-sound-method")) == flagged
