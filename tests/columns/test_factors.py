"""Coded, sparse and absorbed columns give what the same columns give as a dense matrix."""

import pickle

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import bartlett as bt
from bartlett._api.models import model as core_model
from bartlett._design import panels
from bartlett._formula import build
from bartlett._io.files import columnar
from bartlett._io.stream import FileStream
from support.checks import codes, statistics
from support.data import factor_table, load
from support.tuning import INSTRUCTION_SETS, tuned

FORMULAS = [
    "x + a + b",
    "a + b + x + e",
    "0 + a + x + b",
    "0 + a",
    "a * b + x",
    "b * x + a",
    "a * x",
    "a + year + I(year**2) + b + e",
    "region + a + x",  # each level of a lies in one region
    "size + a + e",  # and has one size
    "a + b:poly(x, 2)",
    "poly(x, 2):b + a + e",
    "a + C(b, contr.sum) + x",
    "a:b + e",
]
MODELS = [
    {},
    {},
    {"method": "firth"},
    {"link": "probit"},
    {"link": "cloglog", "method": "firth"},
    {"family": "poisson"},
    {"family": "poisson", "method": "firth"},
    {"family": "quasipoisson"},
    {"family": "gaussian"},
    {"family": "gamma", "link": "log"},
    {"family": "negative_binomial", "theta": 3.0},
]


def dummies(formula, frame):
    return pd.DataFrame(model_matrix(formula, frame)).astype(float)


def assert_same(actual, expected, may_be_nan=False):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    np.testing.assert_allclose(actual, expected, 1e-8, 1e-8, equal_nan=may_be_nan)


def lacks_estimates(fit):
    return bool(codes(fit) & {"aliased", "separation"})


def assert_same_fit(fit, dense):
    assert_same([fit.coef, fit.se], [dense.coef, dense.se], lacks_estimates(dense))
    assert_same(fit.loglik, dense.loglik, may_be_nan=dense.family.startswith("quasi"))
    # Dummies are not known to be a factor, and the lower maxima that a search meets can differ.
    assert codes(fit) ^ codes(dense) <= {"small-levels", "several-maxima"}


def assert_same_test(fit, dense, columns, **options):
    ours, theirs = (bt.lrtest(f, columns, **options) for f in (fit, dense))
    assert ours.df == theirs.df
    # A diagnostic may withhold Wald's statistic or the factor, but LR needs only a column to test.
    assert_same(statistics(ours), statistics(theirs), may_be_nan=True)
    assert np.isfinite(ours.lr.statistic) == (ours.df > 0)
    assert ours.df == len(columns) or lacks_estimates(dense)
    absorbed = {"sparse"} if len(columns) > 1 else set()  # their effective events are not counted
    assert codes(ours) ^ codes(theirs) <= {"small-levels", "several-maxima", *absorbed}


def compare(seed, formula, model, rows, levels, mean):
    frame = factor_table(seed, rows, levels, mean, model.get("family", "binomial"))
    x = dummies(formula, frame)
    dense = bt.glm_fit(x, frame["y"], **model)
    fit = bt.glm(f"y ~ {formula}", frame, **model)
    assert list(fit.coef.index) == list(x.columns)
    assert_same_fit(fit, dense)
    assert_same(fit.cov, dense.cov, lacks_estimates(dense))
    assert_same(fit.predict(), dense.predict())
    factor = [j for j, name in enumerate(x.columns) if name.startswith("a[")]
    last = x.shape[1] - 1
    for columns in ([last], factor, factor[1:2], factor[:0:-2], sorted({*factor, last})):
        assert_same_test(fit, dense, columns)
    assert_same_test(fit, dense, factor, value=np.linspace(-0.2, 0.3, len(factor)))
    return fit, dense


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_generated_designs_equal_the_dense_path(seed):
    rng = np.random.default_rng(seed)
    formula, model = FORMULAS[seed % len(FORMULAS)], MODELS[rng.integers(len(MODELS))]
    levels = int(rng.integers(4, 8))
    with tuned(always_sparse=True):
        compare(seed, formula, model, levels * rng.choice([30, 80]), levels, rng.choice([0.1, 0.5]))


@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
def test_each_instruction_set(instructions):
    with tuned(always_sparse=True, instructions=instructions):
        compare(1, "a + b * poly(x, 4) + year + I(year**2)", {"link": "probit"}, 701, 6, 0.4)


@pytest.mark.parametrize("formula", ["x + a + b", "region + a + year + I(year**2) + e"])
@pytest.mark.parametrize("model", [{}, {"method": "firth"}], ids=["ml", "firth"])
def test_a_factor_large_enough_to_be_absorbed(formula, model):
    fit, dense = compare(2, formula, model, 1500, 45, 0.1)
    assert ("separation" in codes(fit)) == (not model)
    columns = [1, 2, -1]
    assert_same(bt.confint(fit, columns), bt.confint(dense, columns))


def test_the_other_methods():
    frame = factor_table(3, 500, 6, 0.15)
    with tuned(always_sparse=True):
        fits = bt.glm("y ~ a + b + e", frame), bt.glm_fit(dummies("a + b + e", frame), frame["y"])
        for method in (
            bt.bias_corrected,
            lambda f: bt.confint(f, [2, -1], method="moolgavkar-venzon"),
            lambda f: bt.saddlepoint_test(f, 2).to_frame(),
            lambda f: bt.auto_test(f, -1).interval,
            lambda f: bt.bootstrap_test(f, [1, 2, 3], n_resamples=40, rng=0).resamples,
        ):
            assert_same(*map(method, fits))


def test_matched_sets():
    frame = factor_table(4, 300, 5, 0.5).assign(set=np.arange(300) // 5)
    fit = bt.clogit("y ~ a + b * x", frame, strata="set")
    dense = bt.clogit_fit(dummies("a + b * x", frame).iloc[:, 1:], frame["y"], strata=frame["set"])
    assert_same_fit(fit, dense)
    assert_same_test(fit, dense, [0, 1, 2, 3])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("formula", ["a + b + x", "a:b + e", "a * b"])
def test_limits_under_any_separation(formula, seed):
    frame = factor_table(seed, 36, 4, 0.15)
    with tuned(always_sparse=True):
        fit = bt.glm(f"y ~ {formula}", frame)
    assert np.isinf(fit.coef).any() or fit.coef.isna().any()
    assert_same_fit(fit, bt.glm_fit(dummies(formula, frame), frame["y"]))


@pytest.fixture
def passes(monkeypatch):
    """Streams a table in memory, and lists the passes that the core asks for."""
    seen, fold = [], core_model._fold
    monkeypatch.setattr(build, "InMemory", type("Never", (), {}))
    monkeypatch.setattr(core_model, "_fold", lambda *given: seen.append(1) or fold(*given))
    return seen


@pytest.mark.parametrize("empty", [["a003", "a007"], ["a000", "a003"]], ids=["others", "reference"])
def test_empty_levels_cost_a_few_passes_and_no_drift(empty, passes):
    frame = factor_table(5, 6000, 50, 0.5)
    bt.glm("y ~ a + x", frame)
    ordinary = len(passes)
    frame.loc[frame["a"].isin(empty), "y"] = 0
    fit = bt.glm("y ~ a + x", frame)
    # Another count, the ranks, the likelihood of all the rows, and the own rows of the cells.
    assert ordinary < len(passes) - ordinary <= ordinary + 5
    assert_same_fit(fit, bt.glm_fit(dummies("a + x", frame), frame["y"]))


@pytest.mark.parametrize("method", ["ml", "firth"])
def test_files_and_dask(method, tmp_path, monkeypatch):
    import dask.dataframe as dd

    frame = factor_table(6, 4000, 42, 0.4).sort_values("a")  # so that no piece has every level
    frame.loc[frame["a"] == "a005", "y"] = 0 if method == "ml" else frame["y"]
    frame.to_parquet(tmp_path / "cohort.parquet", row_group_size=1500)
    monkeypatch.setattr(columnar, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(columnar, "BLOCK_BYTES", 60_000)

    def results(data):
        fit = bt.glm("y ~ a + b * x", data, method=method)
        tests = [bt.lrtest(fit, term).statistic for term in ("a", "b:x")]
        return [*fit.coef, *fit.se[np.isfinite(fit.coef)], *tests]

    expected = results(frame)
    for data in (tmp_path / "cohort.parquet", dd.from_pandas(frame, npartitions=2)):
        assert_same(results(data), expected)


def test_a_file_is_surveyed_and_sampled_with_its_levels(tmp_path, monkeypatch):
    frame = factor_table(7, 120_000, 4, 0.2).sort_values("x")
    frame.to_parquet(tmp_path / "cohort.parquet")
    monkeypatch.setattr(columnar, "IN_MEMORY_BYTES", 0)
    seen, fold = [], FileStream.fold
    monkeypatch.setattr(FileStream, "fold", lambda *given: seen.append(1) or fold(*given))
    fits = [bt.glm("y ~ a + x + e", data) for data in (tmp_path / "cohort.parquet", frame)]
    assert_same_fit(*fits)
    assert_same_test(*fits, [-1])
    assert 0 < len(seen) <= 9
    assert len(pickle.dumps(fits[0])) < 20_000


def test_any_thread_count_gives_the_same_bits():
    frame = factor_table(8, 60_000, 300, 0.02)

    def results(threads):
        bt.set_num_threads(threads)
        fit = bt.glm("y ~ a + C(year) + b * x", frame)
        tests = [bt.lrtest(fit, term) for term in ("a", "b:x")]
        return np.r_[fit.coef, fit.se, *map(statistics, tests)]

    one = results(1)
    np.testing.assert_array_equal(one, results(3))
    assert np.isfinite(one[-5:]).all()


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_a_scipy_matrix(kind):
    frame = factor_table(9, 2500, 45, 0.3)
    rng = np.random.default_rng(0)
    doses = rng.lognormal(size=(2500, 14)) * (rng.random((2500, 14)) < 0.1)
    x = np.c_[doses[:, :5], dummies("year + a", frame), doses[:, 5:]]
    given = kind(x)
    fit, dense = bt.glm_fit(given, frame["y"]), bt.glm_fit(x, frame["y"])
    stored = fit._design.blocks.chunk.panels
    assert sum(p.shape[1] for p in stored if not isinstance(p, panels.Sparse)) == 2
    assert_same_fit(fit, dense)
    for columns in ([-1], [0, 6], list(range(6, 50))):
        assert_same_test(fit, dense, columns)
    assert_same(fit.predict(kind(x[:9])), dense.predict(x[:9]))
    eta = dense.predict(type="link").clip(-5, 5)
    assert_same(bt.epsilon(kind(x[:600]), eta[:600]), bt.epsilon(x[:600], eta[:600]))
    np.testing.assert_array_equal(given.toarray(), x)


def test_a_scipy_matrix_with_repeats_and_bad_values():
    rows, columns = [0, 1, 2, 3, 4, 5, 1, 1, 4], [0] * 6 + [1] * 3
    x, y = sparse.coo_array(([1] * 6 + [2, 1, 5], (rows, columns))), [0, 1, 1, 0, 0, 1]
    assert_same_fit(bt.glm_fit(x, y), bt.glm_fit(x.toarray(), y))
    with pytest.raises(ValueError, match="holds NaN in row 4 of column 'x1'"):
        bt.glm_fit(sparse.coo_array(([1] * 8 + [np.nan], (rows, columns))), y)
    with pytest.raises(TypeError, match="real numbers"):
        bt.glm_fit(x * 1j, y)


def test_thousands_of_levels_against_the_conditional_poisson_model():
    """With two rows a level, the Poisson fit is a binomial one for each level's split."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12_000, 2))
    y = rng.poisson(np.exp(rng.normal(size=(12_000, 1)) + 0.02 * x))
    frame = pd.DataFrame({"y": y.ravel(), "x": x.ravel(), "site": np.arange(24_000) // 2})
    fit = bt.glm("y ~ C(site) + x", frame, family="poisson")
    split = bt.glm_fit(x[:, :1] - x[:, 1:], y[:, 0], trials=y.sum(axis=1))
    assert_same([fit.coef["x"], fit.se["x"]], [*split.coef, *split.se])
    assert_same(statistics(bt.lrtest(fit, "x")), statistics(bt.lrtest(split, 0)))
    assert (
        fit.coef[1:-1].isna().sum() + np.isneginf(fit.coef[1:-1]).sum()
        == (y[1:].sum(axis=1) == 0).sum()
    )
    assert "small-levels" not in codes(fit)
    assert len(str(fit).splitlines()) < 25 and "5 of the 12,001 coefficients" in fit._repr_html_()
    assert len(fit.summary()) == 12_001
    with pytest.raises(bt.WorkLimitError, match="12,001 coefficients.*fit.se"):
        _ = fit.cov


def test_past_the_limits():
    n = 40_000
    frame = pd.DataFrame({"y": np.arange(n) % 2, "a": np.arange(n) // 2, "b": np.arange(n) % 6001})
    for formula, words in (
        ("C(a) + C(b)", "past 1,250 columns beside its largest factor's 19,999"),
        ("C(a):C(b)", "past 250,000 levels"),
        ("C(b, contr.sum)", "only treatment contrasts"),
    ):
        with pytest.raises(bt.WorkLimitError, match=words):
            bt.glm(f"y ~ 0 + {formula}" if ":" in formula else f"y ~ {formula}", frame)
    with pytest.raises(bt.WorkLimitError, match="past 5,000 columns"):
        bt.clogit("y ~ C(b)", frame, strata="a")
    with pytest.raises(bt.WorkLimitError, match="past 5,000 columns"):
        bt.glm_fit(2 * sparse.eye(6000), frame["y"][:6000])


def test_a_real_cohort_against_statsmodels():
    import statsmodels.formula.api as smf

    frame = load("nass_cds")[::4].dropna()
    formula = "dead ~ C(age) + speed + seatbelt * sex + C(year) + vehicle_year + frontal"
    frame = frame[frame.groupby("age")["dead"].transform("sum") > 0].query(
        "speed != '1-9km/h' and age < 85"
    )
    fit, theirs = bt.glm(formula, frame), smf.logit(formula, frame).fit(disp=0, tol=1e-10)
    names = fit.coef.index
    np.testing.assert_allclose(
        [fit.coef, fit.se], [theirs.params[names], theirs.bse[names]], 1e-6, 1e-8
    )
