import warnings

import numpy as np
import pytest
from scipy import stats

import bartlett as bt
from support.checks import assert_close, codes, message
from support.data import FINNEY, awkward_design, cohort, load
from support.reference import precise_logit_factor


def two_groups(events, sizes):
    return bt.lrtest(
        bt.glm("y ~ exposed", {"y": events, "exposed": [1, 0]}, trials=sizes), "exposed"
    )


def test_a_sparse_cell_is_named_with_a_remedy():
    with pytest.warns(bt.BartlettWarning) as caught:
        test = two_groups([1, 3], [30, 1090])
    assert "exposed = 1 expects only 0.11 events" in message(test, "sparse")
    for code in ("sparse", "large-correction"):
        assert "'exposed'" in message(test, code) and "auto_test" in message(test, code)
    assert {warning.filename for warning in caught} == {__file__}
    assert "0.11 non-events" in message(two_groups([29, 1087], [30, 1090]), "sparse")


@pytest.mark.parametrize("term", ["g", "C(g, contr.sum)", "C(g, contr.helmert)"])
def test_a_sparse_reference_level_is_seen_in_any_coding(term):
    fit = bt.glm(f"y ~ {term}", {"g": ["a", "b", "c"], "y": [1, 50, 49]}, trials=[10, 495, 495])
    assert "only 1 events" in message(bt.lrtest(fit, term), "sparse")


def test_a_bare_table_needs_larger_cells():
    """Two groups of 25 at a risk of a half are rejected 6.5% of the time."""
    assert codes(two_groups([11, 14], [25, 25])) == {"sparse"}
    assert not codes(two_groups([11, 16], [250, 250]))


@pytest.mark.parametrize(("term", "usual"), [("x", "0"), ("I(x + 3)", "3"), ("I(2 - x)", "2")])
def test_a_dose_that_is_nearly_always_the_same_is_sparse(term, usual):
    data = cohort(2000).assign(x=lambda d: d["age"] * (d.index % 400 == 0))
    expected = f"!= {usual} expects only {5 * data['y'].mean():.2g} events"
    assert expected in message(bt.lrtest(bt.glm(f"y ~ {term}", data), term), "sparse")


def test_a_sparse_cell_of_an_interaction():
    data = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "y": [50, 55, 1, 60]}
    assert "sparse" in codes(bt.lrtest(bt.glm("y ~ a * b", data, trials=[500, 500, 9, 500]), "a:b"))


def test_few_discordant_pairs_are_sparse():
    x = np.r_[[1, 0, 1, 0, 0, 1], np.repeat(np.arange(200) % 2, 2)]
    test = bt.lrtest(bt.clogit_fit(x[:, None], np.tile([1, 0], 203), strata=np.arange(406) // 2), 0)
    assert "only 1.5" in message(test, "sparse")


def test_wald_disagrees_on_finney():
    assert "wald-disagrees" in codes(bt.lrtest(bt.glm(FINNEY, load("finney")), "np.log(volume)"))


def test_sound_analyses_are_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(10):
            assert not codes(bt.drop1(bt.glm("y ~ age + site + smoker + dose", cohort(seed=seed))))
        assert not codes(
            bt.drop1(bt.clogit("case ~ spontaneous + induced", load("infert"), strata="stratum"))
        )


def test_a_negative_factor_gives_no_p_value():
    x = [[1, -1, -2], [1, 2, -1], [1, 0, 1], [1, 3, -1], [1, 0, -1]]
    fit = bt.glm_fit(x, [1, 1, 3, 1, 1], family="gaussian", link="inverse", dispersion=30)
    test = bt.lrtest(fit, 2)
    assert test.factor < 0 and np.isnan([test.statistic, test.pvalue]).all()
    assert "not positive" in message(test, "large-correction") and test.lr.pvalue > 0


def test_exact_levels_for_two_groups():
    """Sizes 100 and 1,000 at a common risk of 2%: LR 9.22%, corrected 6.48%, score 3.70%."""
    levels = np.zeros(3)
    for a in range(14):
        for b in range(3, 46):
            test = two_groups([a, b], [100, 1000])
            rejected = np.array([test.lr.pvalue, test.pvalue, test.score.pvalue]) < 0.05
            levels += (
                100 * rejected * stats.binom.pmf(a, 100, 0.02) * stats.binom.pmf(b, 1000, 0.02)
            )
    assert_close(levels, [9.22, 6.48, 3.70], 0, 0.005)


def test_a_factor_that_the_margin_sets_is_withheld():
    """Under the null, a group of events alone has its risk at the margin."""
    x = np.c_[np.ones(4), [1, 1, 0, 0], [0, 1, 0, 1]]
    test = bt.lrtest(bt.glm_fit(x, [9, 7, 2, 8], trials=[9, 7, 12, 11], link="log"), 2)
    assert np.isnan([test.factor, test.statistic, test.pvalue]).all() and test.lr.pvalue > 0
    assert "no corrected p-value" in message(test, "boundary")


@pytest.mark.parametrize("value", [3, 10, 20, 25, 30, 33.4992, 33.5059, 40])
def test_a_factor_is_right_or_withheld(value):
    """Far from the estimate, ε is the small difference of terms that reach 1e17."""
    given = awkward_design("noisy_factor")
    test = bt.lrtest(bt.glm_fit(**given), -1, value=value)
    if np.isnan(test.factor):
        assert value > 10 and "rounding" in message(test, "imprecise")
    else:
        assert_close(test.factor, precise_logit_factor(given["X"], given["y"], value), 1e-3)
