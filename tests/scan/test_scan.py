"""Each row of a scan is what a separate fit, `lrtest` and `auto_test` give."""

import math
import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bartlett as bt
from bartlett._api.inference.scanner import Scanner
from support.checks import codes
from support.data import covariate_sample
from support.tuning import INSTRUCTION_SETS, tuned

RARE, COMMON, GENERAL = range(3)


def exposures(seed, x, y):
    """One of each kind."""
    rng, n = np.random.default_rng(seed + 1), len(y)

    def rare(count, among=True):
        chances = among * np.ones(n)
        return 1.0 * np.isin(np.arange(n), rng.choice(n, count, False, chances / chances.sum()))

    def gaps(values, count):
        return np.where(rare(count) > 0, np.nan, values)

    few = min(25, n // 8)
    return pd.DataFrame(
        {
            "rare": rare(few - 1) + rare(1, y > 0),
            "less rare": rare(min(300, n // 4)),
            "no event": rare(few, y <= np.quantile(y, 0.3)),
            "alleles": rare(2 * few) + rare(few),
            "common allele counted": 2 - rare(2 * few),
            "negative": -0.5 * rare(2 * few),
            "harmful": rare(few) + rare(min(15, int((y > 0).sum()) // 2), y > 0),
            "genotype": rng.binomial(2, 0.3, n),
            "continuous": rng.normal(2000, 3, n) + x[:, 1] / 10,
            "strong": rng.normal(size=n) + 0.5 * (y > y.mean()),
            "rare with gaps": gaps(rare(2 * few), 4),
            "no event with gaps": gaps(rare(few, y <= np.quantile(y, 0.3)), 3),
            "genotype with gaps": gaps(rng.binomial(2, 0.3, n), n // 100 + 1),
            "half missing": gaps(rng.normal(size=n), n // 2),
            "uncertain": rare(2 * few) * rng.uniform(0.9, 1, n),
            "blurred": np.abs(rare(few, y <= np.quantile(y, 0.3)) - rng.uniform(0, 0.01, n)),
            "skewed with gaps": gaps(rng.lognormal(size=n), 5),
            "zero": np.zeros(n),
            "constant": gaps(np.full(n, 7.0), 2),
            "aliased": 2 * x[:, 2] - x[:, 1],
        }
    )


def separately(x, y, g, fit=bt.glm_fit, automatic=True, **options):
    rows = ~np.isnan(g)
    own = {k: v[rows] if isinstance(v, np.ndarray) else v for k, v in options.items()}
    larger = fit(np.c_[x, g][rows], y[rows], **own)
    test = bt.lrtest(larger, -1)
    auto = bt.auto_test(larger, -1) if automatic else None
    found = codes(test) | codes(auto or test) | (set() if rows.all() else {"missing"})
    return {
        "nobs": larger.nobs,
        "estimate": larger.coef.iloc[-1],
        "se": larger.se.iloc[-1],
        "lr": test.lr.statistic,
        "factor": math.nan if test.factor is None else test.factor,
        "statistic": test.statistic,
        "pvalue": test.pvalue,
        "auto_pvalue": auto.pvalue if auto else math.nan,
        "auto_method": auto.method if auto else None,
        "diagnostics": found - {"aliased"} if test.df else found,
    }


def assert_rows(table, x, y, columns, **options):
    untested = table.index.isin(["zero", "constant", "aliased"])
    assert table["lr"].isna().tolist() == untested.tolist()
    for (name, row), g in zip(table.iterrows(), np.asarray(columns, float).T, strict=True):
        expected = separately(x, y, g, **options)
        assert set(filter(None, row["diagnostics"].split(", "))) == expected.pop("diagnostics"), (
            name
        )
        method = expected.pop("auto_method")
        assert row["auto_method"] == method or (method is None and pd.isna(row["auto_method"])), (
            name
        )
        for key, value in expected.items():
            bound = {"abs": 1e-6} if key == "lr" else {"rel": 1e-6, "abs": 1e-9 * ("pv" not in key)}
            if "pvalue" in key:  # the log of a p-value moves by half the statistic's error
                bound = {"rel": 1e-6 * max(1, expected["lr"]), "abs": 0}
            assert row[key] == pytest.approx(value, nan_ok=True, **bound), (name, key)


@pytest.fixture
def routes(monkeypatch):
    seen, run = [], Scanner.run

    def spy(*given, **options):
        found = run(*given, **options)
        seen.extend(found[0]["route"].astype(int))
        return found

    monkeypatch.setattr(Scanner, "run", spy)
    return seen


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_each_kind_of_exposure_and_its_route(family, routes):
    x, y = covariate_sample(0, 60_000, family=family)
    given = exposures(0, x, y)
    table = bt.scan(bt.glm_fit(x, y, family=family), given)
    assert_rows(table, x, y, given, family=family)
    common = ["genotype", "continuous", "strong", "genotype with gaps", "half missing"]
    common += ["blurred", "skewed with gaps"]
    expected = dict.fromkeys(given, RARE) | dict.fromkeys(common, COMMON) | {"aliased": GENERAL}
    assert dict(zip(given, routes, strict=True)) == expected
    exposed = given.fillna(0) != 0
    assert table["exposed"].tolist() == exposed.sum().tolist()
    assert table["exposed_events"].tolist() == (y @ exposed).tolist()


@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
def test_each_instruction_set_with_more_pairs_than_a_block_holds(instructions, routes):
    x, y = covariate_sample(1, 12_001, p=24, risk=0.3)
    given = exposures(1, x, y)[["rare", "no event", "rare with gaps", "genotype with gaps"]]
    with tuned(instructions=instructions):
        table = bt.scan(bt.glm_fit(x, y), np.tile(given, 9))
    assert routes[:4] == [RARE, RARE, RARE, COMMON]
    assert_rows(table[:4], x, y, given)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_generated_cohorts(seed):
    rng = np.random.default_rng(seed)
    family, n = rng.choice(["binomial", "poisson"]), int(rng.choice([6000, 30_000]))
    x, y = covariate_sample(seed, n, int(rng.integers(4, 9)), family, rng.choice([0.02, 0.3]))
    options = {"family": str(family)}
    if rng.random() < 0.4:
        options["weights"] = rng.integers(0, 4, n).astype(float)
    if rng.random() < 0.4:
        options["offset"] = rng.normal(0, 0.2, n)
    if family == "binomial" and rng.random() < 0.3:
        options["trials"] = y + rng.integers(0, 3, n)
    given = exposures(seed, x, y).drop(columns=["constant"]).sample(6, axis=1, random_state=rng)
    if rng.random() < 0.3:  # a level with no event
        x = np.c_[x, (y == 0) & (rng.random(n) < 0.01)]
    if rng.random() < 0.3:  # ill-conditioned, and aliased
        x = np.c_[x, (x[:, 3] + 2000) ** 2, x[:, 2]]
    x = x[:, 1:] if rng.random() < 0.2 else x
    assert_rows(bt.scan(bt.glm_fit(x, y, **options), given), x, y, given, **options)


def test_past_the_bound_it_finishes_on_all_the_rows(routes):
    x, y = covariate_sample(2, 8000, risk=0.01)
    cases, controls = np.flatnonzero(y), np.flatnonzero(y == 0)
    given = np.zeros((8000, 3))
    for j, events in enumerate((1, 12, 60)):
        given[np.r_[cases[:events], controls[:80]], j] = 1
    assert_rows(bt.scan(bt.glm_fit(x, y), given), x, y, given)
    assert routes == [RARE, GENERAL, GENERAL]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"link": "probit"},
        {"method": "firth"},
        {"family": "gaussian"},
        {"family": "gamma", "link": "log"},
        {"family": "quasipoisson"},
    ],
    ids=lambda options: "-".join(options.values()),
)
def test_other_models(options):
    x, y = covariate_sample(3, 160, family=options.get("family", "binomial"), risk=0.4)
    given = exposures(3, x, y)
    given = given.drop(columns=["no event with gaps", "negative", "alleles"])
    table = bt.scan(bt.glm_fit(x, y, **options), given)
    assert_rows(table, x, y, given, automatic="quasipoisson" not in options.values(), **options)


def test_matched_sets_in_any_order():
    x, y = covariate_sample(4, 400, risk=0.3)
    strata = np.random.default_rng(0).permutation(400) // 4
    given = exposures(4, x, y)[["less rare", "no event", "continuous", "half missing", "zero"]]
    table = bt.scan(bt.clogit_fit(x[:, 1:], y, strata=strata), given)
    assert_rows(table, x[:, 1:], y, given, fit=bt.clogit_fit, strata=strata)


def test_absorbed_levels_and_few_columns(routes):
    x, y = covariate_sample(5, 30_000, risk=0.3)
    site = np.arange(30_000) % 45
    frame = pd.DataFrame({"y": y, "age": x[:, 1], "site": site})
    given = exposures(5, x, y)[["less rare", "genotype", "genotype with gaps"]]
    table = bt.scan(bt.glm("y ~ C(site) + age", frame), given)
    assert routes == [COMMON] * 3
    assert_rows(table, np.c_[np.eye(45)[site], x[:, 1]], y, given)


def test_no_exposure_stops_the_scan_and_there_is_one_warning():
    x, y = covariate_sample(6, 300, risk=0.3)
    kinds = {"nothing": np.nan, "cases only": np.where(y > 0, x[:, 3], np.nan), "outcome": y}
    given = pd.DataFrame(kinds | {f"zero{j}": 0 for j in range(20)} | {"fine": x[:, 3] ** 2})
    fit = bt.glm_fit(x, y)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        table = bt.scan(fit, given)
    assert [w.filename for w in raised] == [__file__]
    assert "2 [not-converged]" in str(raised[0].message) and "22 with no" in str(raised[0].message)
    assert table["pvalue"].notna().tolist() == [False, False, True, *[False] * 20, True]
    assert table["estimate"]["outcome"] == math.inf and "aliased" in table["diagnostics"]["zero3"]


@mpmath.workdps(30)
def test_the_logarithm_where_the_pvalue_underflows():
    x, y = covariate_sample(7, 20_000, risk=0.3)
    noise = np.random.default_rng(0).normal(size=(20_000, 3))
    table = bt.scan(bt.glm_fit(x, y), noise + np.outer(y, [0, 0.5, 1]))
    assert table["auto_pvalue"].iloc[2] == 0 and set(table["auto_method"]) == {"bartlett"}
    expected = [mpmath.log10(mpmath.erfc(mpmath.sqrt(s / 2))) for s in table["statistic"]]
    np.testing.assert_allclose(table["auto_log10"], np.array(expected, float), rtol=1e-12)

    # All but one of 400 exposed are cases: the tail is its first hypergeometric terms.
    fit = bt.glm_fit([[1]] * 2, [399, 500], trials=[400, 1_000_000])
    row = bt.scan(fit, [1, 0]).iloc[0]
    exact = stats.hypergeom(1_000_400, 899, 400).logpmf(399) / math.log(10)
    assert row["auto_method"] == "saddlepoint" and row["auto_pvalue"] == 0
    assert row["auto_log10"] == pytest.approx(exact, abs=0.1)


def test_fdr_leaves_out_what_was_not_tested():
    x, y = covariate_sample(8, 500, risk=0.3)
    given = np.random.default_rng(0).normal(size=(500, 30)) + np.outer(y, np.arange(30) / 60)
    given[:, 4] = 0
    table = bt.scan(bt.glm_fit(x, y), given)
    expected = stats.false_discovery_control(table["auto_pvalue"].dropna())
    np.testing.assert_allclose(table["fdr"].dropna(), expected, rtol=1e-12)
    assert table["fdr"].isna().tolist() == [j == 4 for j in range(30)]


def test_any_thread_count_gives_the_same_bits():
    x, y = covariate_sample(9, 9000)
    given = exposures(9, x, y)

    def table(threads):
        bt.set_num_threads(threads)
        return bt.scan(bt.glm_fit(x, y), given)

    one = table(1)
    pd.testing.assert_frame_equal(one, table(3), check_exact=True)
    assert list(one.index[one["auto_pvalue"].isna()]) == ["zero", "constant", "aliased"]


def test_add1_gives_what_separate_fits_give(routes):
    x, y = covariate_sample(10, 30_000)
    frame = exposures(10, x, y).rename(columns=lambda name: name.replace(" ", "_"))
    frame = frame.assign(
        y=y, age=x[:, 1], sex=np.where(x[:, 2], "f", "m"), site=np.arange(30_000) % 3
    )
    terms = ["rare", "C(site)", "no_event", "sex", "rare_with_gaps", "zero", "age:genotype"]
    table = bt.add1(bt.glm("y ~ age", frame), terms, test="auto")
    assert routes == [RARE, RARE, COMMON, RARE, COMMON] and list(table.index) == terms
    assert list(table.index[table["statistic"].isna()]) == ["zero"]
    notes = set()
    for term, row in table.iterrows():
        larger = bt.glm(f"y ~ age + {term}", frame)
        test, auto = bt.lrtest(larger, term), bt.auto_test(larger, term)
        expected = [test.df, test.statistic, test.score.statistic, test.wald.statistic, auto.pvalue]
        found = row[["df", "statistic", "score", "wald", "auto_pvalue"]].to_numpy(float)
        np.testing.assert_allclose(found, expected, rtol=1e-6)
        notes |= {*test.diagnostics, *auto.diagnostics}
    assert set(table.attrs["diagnostics"]) == notes
