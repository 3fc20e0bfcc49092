"""Plots draw the numbers that the tests give."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import sparse, stats

import bartlett as bt
from support.checks import assert_close
from support.data import HOSTILE, cohort, covariate_sample

DATA = cohort(200)


def test_plots_draw_the_right_numbers():
    data = DATA.assign(**{HOSTILE: (DATA.index < 12) & (DATA["y"] == 1)})
    fit = bt.glm(f"y ~ smoker + `{HOSTILE}`", data)
    forest = bt.plot_forest(fit, methods=["profile"])
    assert_close(
        forest.collections[0].get_segments()[0][:, 0],
        np.exp(bt.confint(fit, "smoker", method="profile").iloc[0]),
    )
    assert [len(line.get_xdata()) for line in forest.lines if line.get_marker() == ">"] == [1]
    profile = bt.plot_profile(fit, HOSTILE)
    value, lr = profile.lines[0].get_xydata()[10]
    assert_close(lr, bt.lrtest(fit, HOSTILE, value=value).lr.statistic)
    test = bt.bootstrap_test(fit, HOSTILE, n_resamples=300, rng=0)
    tails = bt.plot_bootstrap(test)
    assert_close(tails.lines[0].get_xdata(), np.sort(test.resamples["lr"]))
    for ax in (forest, profile, tails):
        ax.figure.canvas.draw()
    plt.close("all")


def test_the_plot():
    x, y = covariate_sample(11, 9000)
    given = sparse.random(9000, 400, 0.01, "csc", rng=0) > 0
    table = bt.scan(bt.glm_fit(x, y), given)
    lines = {line.get_label(): line for line in bt.plot_scan(table).lines}
    wald = stats.chi2.sf((table["estimate"] / table["se"]) ** 2, 1)
    for name, pvalues in (
        ("Wald", wald),
        ("corrected LR", table["pvalue"]),
        ("automatic", table["auto_pvalue"]),
    ):
        np.testing.assert_allclose(lines[name].get_ydata()[:50], -np.log10(np.sort(pvalues)[:50]))
    assert lines["LR"].get_xdata()[0] == pytest.approx(math.log10(800))
    with pytest.raises(TypeError, match="table that scan returns"):
        bt.plot_scan(table[["pvalue"]])


@pytest.mark.parametrize("events", [0, 1])
def test_the_forest_plot_draws_the_numbers_of_the_automatic_table(events):
    fit = bt.glm("k ~ x", {"k": [9, events], "n": [21, 13], "x": [0, 1]}, trials="n")
    row, ax = fit.summary(method="auto").loc["x"], bt.plot_forest(fit, methods=["auto"])
    marked = [x for line in ax.lines if line.get_marker() == "o" for x in line.get_xdata()]
    left, right = ax.collections[0].get_segments()[0][:, 0]
    assert [*marked, right] == pytest.approx([row["odds ratio"], row["upper"]])
    assert left < row["odds ratio"]
