"""A contrast is a change of basis, so it must equal the same model written with other columns."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

import bartlett as bt
from support.checks import assert_close, codes, statistics
from support.containers import in_pieces
from support.data import cohort, load
from support.designs import LINKS

DATA = cohort(240)
FIT = bt.glm("y ~ age + site + smoker", DATA)
RELEVELLED = bt.glm("y ~ age + relevel(site, 'north') + smoker", DATA)
WEST = bt.Contrast("site[T.west] - site[T.north]")
MODELS = [(family, link) for family, links in LINKS.items() for link in links]


def response(rng, family, n):
    if family == "binomial":
        return {"y": rng.binomial(8, 0.4, n), "trials": 8}
    if family in ("poisson", "negative_binomial"):
        return {"y": rng.poisson(6, n), "theta": 9.0 if family != "poisson" else None}
    return {"y": rng.gamma(30, 0.1, n)}


@given(st.integers(0, 10**6), st.sampled_from(MODELS), st.integers(1, 3), st.booleans())
def test_any_hypothesis_equals_the_test_in_an_orthogonal_basis(seed, model, rank, shifted):
    rng = np.random.default_rng(seed)
    x = np.c_[np.ones(60), rng.normal(size=(60, 2)), rng.integers(0, 2, (60, 2))]
    options = response(rng, model[0], 60) | {"family": model[0], "link": model[1]}
    rows = np.c_[np.zeros(rank), rng.normal(size=(rank, 4))]
    fit = bt.glm_fit(x, **options)
    value = rows @ (fit.coef + rng.normal(size=5) * fit.se) if shifted else np.zeros(rank)
    other = bt.glm_fit(x @ np.c_[null_space(rows), np.linalg.pinv(rows)], **options)
    expected = bt.lrtest(other, range(5 - rank, 5), value=value)
    mixed = np.vstack([rng.normal(size=(2, rank)), np.eye(rank)])  # two rows are redundant
    test = bt.lrtest(fit, bt.Contrast(mixed @ rows, mixed @ value))
    assert test.df == rank
    assert_close(statistics(test), statistics(expected), 1e-5, 1e-7)
    assert_close(bt.confint(fit, bt.Contrast(rows[0])), bt.confint(other, 5 - rank), 1e-5, 1e-8)


def test_wald_against_statsmodels():
    result = smf.logit("y ~ age + site + smoker", DATA).fit(disp=0)
    text = "site[T.west] = site[T.north], 10*age - smoker = 0.2"
    expected = result.wald_test(text, scalar=True).statistic
    assert_close(bt.lrtest(FIT, bt.Contrast(text)).wald.statistic, expected, 1e-7)


@pytest.mark.parametrize(
    "contrast",
    [
        "site[T.west] = site[T.north]",
        "-(site[T.north] - `site[T.west]`)",
        "site[T.west]/2 + 0.5*site[T.west] - 1e0 * site[T.north] + 0*age == 0",
        {"site[T.west]": 1, "site[T.north]": -1},
        {3: 1, 2: -1},
        pd.Series({"site[T.north]": -1, "site[T.west]": 1}),
        pd.DataFrame({"site[T.west]": [1], "site[T.north]": [-1]}),
        [0, 0, -1, 1, 0],
        np.array([[0, 0, -1, 1, 0]]),
        [WEST],
    ],
    ids=lambda value: type(value).__name__,
)
def test_spellings(contrast):
    fit = bt.glm("y ~ 1 + age + site + smoker", DATA)
    assert list(fit.coef.index[2:4]) == ["site[T.north]", "site[T.west]"]
    assert_close(bt.confint(fit, bt.Contrast(contrast)), bt.confint(RELEVELLED, 3), 1e-7)


def test_names_that_hold_operators():
    bands = np.array(["(0, 45]", "45-55", "55+"])[np.digitize(DATA["age"], [45, 55])]
    data = DATA.assign(**{"age band": bands, "2": DATA["dose"]})
    fit = bt.glm("y ~ `age band` + I(smoker - 1) + `2`", data)
    text = "age band[T.55+]-age band[T.45-55] + 2*I(smoker-1) - `2`"
    assert bt.lrtest(fit, bt.Contrast(text)).lr == bt.lrtest(fit, bt.Contrast([0, -1, 1, 2, -1])).lr


@pytest.mark.parametrize("method", ["ml", "firth"])
def test_an_exposure_within_one_stratum(method):
    fit = bt.glm("y ~ smoker * site", DATA, method=method)
    within = bt.glm("y ~ site + smoker:site", DATA, method=method)
    contrast, column = bt.Contrast("smoker + smoker:site[T.west]"), "smoker:site[west]"
    test, expected = bt.lrtest(fit, contrast), bt.lrtest(within, column)
    assert_close(
        [test.statistic, test.wald.pvalue], [expected.statistic, expected.wald.pvalue], 1e-6
    )
    assert_close(bt.confint(fit, contrast), bt.confint(within, column), 1e-6)
    assert_close(bt.auto_test(fit, contrast).interval, bt.auto_test(within, column).interval, 1e-6)


@pytest.mark.parametrize("weight", [1, -3])
def test_every_test_takes_one(weight):
    data = DATA[:70]
    fit = bt.glm("y ~ site + smoker", data)
    other = bt.glm("y ~ relevel(site, 'north') + smoker", data)
    contrast = bt.Contrast({"site[T.west]": weight, "site[T.north]": -weight})
    for test in (bt.exact_test, bt.auto_test):
        found, expected = pickle.loads(pickle.dumps(test(fit, contrast))), test(other, 2)
        assert_close(
            [found.pvalue, found.estimate], [expected.pvalue, weight * expected.estimate], 1e-6
        )
        assert_close(found.interval, sorted(weight * np.array(expected.interval)), 1e-6)
    found, expected = bt.saddlepoint_test(fit, contrast), bt.saddlepoint_test(other, 2)
    assert_close(found.statistic, np.sign(weight) * expected.statistic, 1e-6)
    assert_close(found.mid_pvalue, expected.mid_pvalue, 1e-6)
    found, expected = (
        bt.bootstrap_test(*p, n_resamples=4999, rng=1) for p in ((fit, contrast), (other, 2))
    )
    assert_close(found.statistic, expected.statistic)
    assert_close(found.pvalue, expected.pvalue, 0, 0.04)  # four Monte Carlo errors
    lower, upper = bt.confint(fit, contrast).iloc[0]
    legend = bt.plot_profile(fit, contrast).get_legend().get_texts()[-1].get_text()
    assert f"{lower:.3g} to {upper:.3g}" in legend
    ax = bt.plot_forest(fit, ["smoker", contrast], methods="bartlett")
    assert_close(ax.collections[0].get_segments()[1][:, 0], np.exp([lower, upper]))


@pytest.mark.parametrize("test", [bt.exact_test, bt.auto_test])
def test_a_null_that_is_not_zero(test):
    fit = bt.glm("y ~ dose + smoker", DATA[:60])
    other = bt.glm("y ~ I(dose + 3*smoker) + smoker", DATA[:60], offset="0.4 * smoker")
    contrast = bt.Contrast("smoker = 3*dose + 0.4")
    found, expected = test(fit, contrast), test(other, "smoker")
    assert_close(found.pvalue, expected.pvalue, 1e-6)
    assert_close(found.interval, 0.4 + np.array(expected.interval), 1e-6)
    found = bt.lrtest(fit, bt.Contrast("smoker - 3*dose"), value=0.4)
    assert found.term == "smoker - 3*dose = 0.4" == bt.lrtest(fit, contrast).term
    assert_close(statistics(found), statistics(bt.lrtest(other, "smoker")), 1e-7)


def test_thirds_stay_on_the_exact_tests_grid():
    fit = bt.glm("y ~ dose + smoker", DATA[:60])
    expected = bt.exact_test(bt.glm("y ~ I(3*dose + smoker) + dose", DATA[:60]), "dose")
    assert_close(
        bt.exact_test(fit, bt.Contrast("dose - 3*smoker")).interval, expected.interval, 1e-6
    )


def test_a_ratio_as_the_null():
    test = bt.lrtest(FIT, bt.Contrast("smoker = log(2)"))
    assert_close(test.statistic, bt.lrtest(FIT, "smoker", value=np.log(2)).statistic)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_a_stratum_with_few_unexposed(link):
    """Its 30 unexposed expect 2.4 events. The tested column marks the 4,000 exposed."""
    table = {"site": list("nnww"), "e": [0, 1, 0, 1], "n": [1000, 1000, 30, 4000]}
    contrast = bt.Contrast("e + site[T.w]:e")
    for k in (0, 2, 6):
        data = pd.DataFrame(table | {"k": [100, 120, k, 320]})
        fit = bt.glm("k ~ site * e", data, trials="n", link=link)
        test = bt.auto_test(fit, contrast)
        alone = bt.auto_test(bt.glm("k ~ e", data[2:], trials="n", link=link), "e")
        assert "sparse" in codes(bt.lrtest(fit, contrast)) and test.method == alone.method
        assert_close(test.pvalue, alone.pvalue, 1e-6 if link == "logit" else 0.4)  # a bootstrap


def test_terms_and_contrasts_together():
    expected = bt.lrtest(FIT, ["site", "smoker"])
    for terms in (
        ["smoker", WEST, "site"],
        bt.Contrast("site[T.west] = site[T.north] = smoker = 0"),
    ):
        assert_close(statistics(bt.lrtest(FIT, terms)), statistics(expected), 1e-7)
    assert list(bt.confint(FIT, ["age", WEST]).index) == ["age", "site[T.west] - site[T.north]"]


def test_matched_sets_quasi_families_and_modified_data():
    for make in (
        lambda f: bt.clogit(f, load("infert"), strata="stratum"),
        lambda f: bt.glm(f, load("infert"), family="quasipoisson"),
    ):
        fit, other = (
            make("case ~ spontaneous + induced"),
            make("case ~ I(spontaneous + induced) + induced"),
        )
        contrast = bt.Contrast("induced - spontaneous")
        assert_close(bt.lrtest(fit, contrast).pvalue, bt.lrtest(other, "induced").pvalue, 1e-7)
        assert_close(bt.confint(fit, contrast), bt.confint(other, "induced"), 1e-6)
    data = DATA.assign(y=DATA["y"] * (DATA["site"] != "west"))
    fit, other = (bt.glm(f"y ~ {t}", data, method="dm") for t in ("site", "relevel(site, 'north')"))
    assert_close(bt.confint(fit, WEST), bt.confint(other, 2), 1e-7)


def test_it_is_finite_though_the_reference_level_has_no_event():
    data = DATA.assign(y=DATA["y"] * (DATA["site"] != "east"))
    fit = bt.glm("y ~ site + age", data)
    expected = bt.glm("y ~ site + age", data.query("site != 'east'"))
    assert np.isinf(fit.coef.iloc[1:3]).all()
    assert_close(bt.lrtest(fit, WEST).statistic, bt.lrtest(expected, "site").statistic, 1e-6)
    assert_close(bt.confint(fit, WEST), bt.confint(expected, "site"), 1e-6)


@pytest.mark.parametrize("text", ["smoker - rare", "rare - smoker"])
def test_the_thinner_side_is_the_cell_that_is_judged(text):
    fit = bt.glm("y ~ smoker + rare + age", DATA.assign(rare=DATA.index < 6))
    assert "sparse" in codes(bt.lrtest(fit, bt.Contrast(text)))


def test_columns_in_very_different_units():
    fit = bt.glm("y ~ I(1e12 * dose) + smoker", DATA)
    expected = bt.lrtest(bt.glm("y ~ dose + smoker", DATA), "smoker")
    assert_close(bt.lrtest(fit, bt.Contrast([0, 1, -1])).statistic, expected.statistic, 1e-8)
    assert bt.lrtest(fit, bt.Contrast([[0, 1, 0], [0, 1, 1e-12]])).df == 2


def test_levels_of_an_absorbed_factor():
    data = cohort(6000).assign(area=np.arange(6000) % 60)
    fit = bt.glm("y ~ age + C(area)", data)
    expected = bt.lrtest(bt.glm("y ~ age + relevel(area, 9)", data), "relevel(area, 9)[T.7]")
    test = bt.lrtest(fit, bt.Contrast("C(area)[T.7] - C(area)[T.9]"))
    assert_close(statistics(test), statistics(expected), 1e-7)
    alike = bt.lrtest(fit, bt.Contrast(" = ".join(fit.coef.index[2:])))
    expected = bt.lrtest(bt.glm("y ~ age + I(area > 0) + C(area)", data), "C(area)")
    assert alike.df == 58
    assert_close(statistics(alike), statistics(expected), 1e-7)


def test_streamed_rows(tmp_path):
    contrast = bt.Contrast("site[T.west] - site[T.north] = 0.3")
    expected = [bt.lrtest(RELEVELLED, 3, value=0.3).statistic, bt.auto_test(FIT, contrast).pvalue]
    DATA.to_parquet(tmp_path / "data.parquet")
    with in_pieces():
        for data in (tmp_path / "data.parquet", dd.from_pandas(DATA, npartitions=3)):
            fit = bt.glm("y ~ age + site + smoker", data)
            found = [bt.lrtest(fit, contrast).statistic, bt.auto_test(fit, contrast).pvalue]
            assert_close(found, expected, 1e-7)


def test_aliased_columns():
    fit = bt.glm("y ~ age + dose + smoker + I(0.1*dose + smoker)", DATA)
    expected = bt.lrtest(bt.glm("y ~ age + dose + smoker", DATA), "dose")
    assert_close(bt.lrtest(fit, bt.Contrast([0, 0, 1, 0, 0.1])).pvalue, expected.pvalue, 1e-7)
    assert bt.lrtest(fit, bt.Contrast("age")).df == 1
    with pytest.raises(
        ValueError, match="'dose - smoker' cannot be estimated: the columns 'dose',"
    ):
        bt.confint(fit, bt.Contrast("dose - smoker"))
    empty = bt.glm(
        "y ~ smoker * site",
        DATA.query("smoker == 0 or site != 'west'"),
    )
    with pytest.raises(ValueError, match=r"'smoker:site\[T.west\]' never differs from zero"):
        bt.lrtest(empty, bt.Contrast("smoker + smoker:site[T.west]"))


@pytest.mark.parametrize(
    ("rows", "match"),
    [
        ("age - smokr", "did you mean 'smoker'"),
        ("site[T.west] - site[T.east]", "reference level has none"),
        ("site - age", "has 2 coefficients"),
        ("age * smoker", "cannot read"),
        ("age / 0", "cannot read"),
        ("", "cannot read"),
        ("age + 1", "to the right of ="),
        ("age - age", "all zero"),
        ("age = 1, 2*age = 1", "contradict"),
        ([1, -1], "2 weights, but the model has 5"),
        ({"age": np.nan}, "finite"),
        ([], "at least one row"),
        (3, "text, a mapping"),
    ],
)
def test_bad_contrasts(rows, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.lrtest(FIT, bt.Contrast(rows))


@pytest.mark.parametrize("test", [bt.lrtest, bt.auto_test, bt.bootstrap_test])
@pytest.mark.parametrize(
    ("link", "text"), [("log", "Intercept + smoker = 1"), ("identity", "smoker = 2")]
)
def test_a_value_that_no_risks_can_give(test, link, text):
    with pytest.raises(bt.ConvergenceError, match="test a value that the link allows"):
        test(bt.glm("y ~ smoker", DATA, link=link), bt.Contrast(text))


def test_other_mistakes():
    with pytest.raises(ValueError, match="use Contrast"):
        bt.lrtest(FIT, "age - smoker")
    with pytest.raises(ValueError, match="right side already"):
        bt.lrtest(FIT, bt.Contrast("age = 0"), value=2)
    with pytest.raises(ValueError, match="one column"):
        bt.saddlepoint_test(FIT, bt.Contrast("age, smoker"))
