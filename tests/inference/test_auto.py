"""The automatic test: what it chooses, and that its parts agree."""

import pickle
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import bartlett as bt
from support import levels, tails
from support.checks import assert_close, codes, message
from support.data import cohort, logistic_sample, two_groups
from support.level_designs import Design
from support.reference import rank, separated_rows


def rare_exposure(rows, exposed, events, risk=0.02):
    rng = np.random.default_rng(rows)
    x = np.c_[np.ones(rows), rng.normal(size=(rows, 2)), np.arange(rows) < exposed]
    y = rng.random(rows) < risk
    y[:exposed] = np.arange(exposed) < events
    return x, y


def counts_in_groups(events, sizes):
    """Negative binomial counts have no saddlepoint. So large a θ makes them Poisson's."""
    model = {"family": "negative_binomial", "theta": 1e9, "offset": np.log(sizes)}
    return bt.glm_fit([[1, 1], [1, 0]], events, **model)


def pvalue_at(value, method, x, y, **model):
    """Tests the last coefficient against `value`, by refitting with that value as an offset."""
    options = model | {"offset": value * x[:, -1], "method": "firth" if method == "firth" else "ml"}
    fit = bt.glm_fit(x, y, **options)
    if method in ("saddlepoint", "bartlett") and model.get("family") != "negative_binomial":
        return bt.auto_test(fit, -1).pvalue
    if method == "exact":
        return sm.OLS(y - options["offset"], x).fit().pvalues[-1]
    return bt.lrtest(fit, -1).pvalue


def lr_at(values, fit):
    return np.array([bt.lrtest(fit, -1, value=value).lr.statistic for value in values])


def assert_bootstrap_limits(test, fit, level):
    """LR at each limit is the simulated quantile, or the χ² quantile if that is the larger."""
    usual = stats.chi2.ppf(level, 1)
    limits = [limit for limit in test.interval if np.isfinite(limit)]
    simulated = bt.bootstrap_test(fit, -1, n_resamples=1000, rng=0).resamples["lr"].fillna(0)
    resamples = 100 / (1 - level)  # the sequential bootstrap stops at 100 beyond its quantile
    error = 4 * np.sqrt(level * (1 - level) * (1 / resamples + 1 / 1000))
    lrs = lr_at(limits, fit)
    for lr in lrs:
        assert (simulated > lr + 1e-6).mean() < 1 - level + error
        assert lr == pytest.approx(usual) or (simulated > lr - 1e-6).mean() > 1 - level - error
    # A quantile below χ²'s is used only on the side of zero, and only to leave zero out.
    if test.pvalue <= 1 - level and lr_at([0], fit) <= usual:
        lrs = np.delete(lrs, np.argmin(np.abs(limits)))
        assert_close(lrs, usual, 1e-6)
    else:
        assert_close(lrs, max(*lrs, usual), 1e-6)


def assert_coherent(test, x, y, level=0.95, **model):
    """Checks the estimate and limits of the last coefficient against tests at those values.

    auto_test moves the limits and the estimate until they agree with its p-value and each other,
    so that agreement alone would hold for wrong limits too.
    """
    lower, upper = test.interval
    assert np.isfinite(test.estimate) and lower <= test.estimate <= upper
    assert (lower <= 0 <= upper) == (test.pvalue > 1 - level)

    fit = bt.glm_fit(x, y, method="firth" if test.method == "firth" else "ml", **model)
    coef, limits = fit.coef.iloc[-1], [v for v in test.interval if np.isfinite(v)]
    if test.method == "bootstrap":
        assert_bootstrap_limits(test, fit, level)
    elif "no-sound-method" in codes(test) and codes(bt.confint(fit, -1, level=level)) - codes(fit):
        # Where the corrected test cannot be inverted, the factor at zero serves at every value.
        assert_close(lr_at(limits, fit), stats.chi2.ppf(level, 1) * bt.lrtest(fit, -1).factor, 1e-6)
    else:
        assert_close([pvalue_at(v, test.method, x, y, **model) for v in limits], 1 - level, 1e-6)
    if test.method == "saddlepoint":  # a count at the edge of its range gives an infinite limit
        for limit in {-np.inf, np.inf} & {lower, upper}:
            far = test.estimate + 10 * np.sign(limit)
            assert pvalue_at(far, "saddlepoint", x, y, **model) > 1 - level
    else:
        assert [lower == -np.inf, upper == np.inf] == [coef == -np.inf, coef == np.inf]
        assert test.estimate == coef or np.isinf(coef)


def test_sound_data_get_the_corrected_test():
    fit = bt.glm("y ~ age", cohort(3000))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        test = bt.auto_test(fit, 1, level=0.9)
        assert (test.method, test.df, test.pvalue) == ("bartlett", 1, bt.lrtest(fit, 1).pvalue)
        assert test.interval == tuple(bt.confint(fit, 1, level=0.9).iloc[0])
    assert test.estimate == fit.coef.iloc[1] and "enough events" in test.reason


@pytest.mark.parametrize("events", [0, 1, 9])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_rare_exposure_gets_the_mid_p_value_and_its_limits(events, family):
    x, y = rare_exposure(5000, 100, events)
    fit = bt.glm_fit(x, y, family=family)
    test = bt.auto_test(fit, 3)
    assert test.method == "saddlepoint" and not codes(test)
    assert test.pvalue == bt.saddlepoint_test(fit, 3).mid_pvalue
    assert_coherent(test, x, y, family=family)
    assert (test.interval[0] == -np.inf) == (events == 0)
    at_estimate = pvalue_at(test.estimate, "saddlepoint", x, y, family=family)
    assert_close(at_estimate, 1 if events else 0.5, 1e-6)


@pytest.mark.parametrize("link", ["logit", "probit", "cauchit", "log"])
def test_no_events_are_never_an_estimate_of_harm(link):
    test = bt.auto_test(two_groups([0, 30], [10, 10_000], link=link), 1)
    with pytest.warns(bt.BartlettWarning, match="stands in"):
        assert test.estimate == 0 and test.interval[1] > 0


@pytest.mark.parametrize(
    ("doses", "lumpy"), [([0, 1, 2], False), ([0, 19, 20], True), ([0, 1, 20], True)]
)
def test_doses_with_a_wide_gap_get_a_step_to_match(doses, lumpy):
    """One of the two events is among the 5 of 510 rows at the middle dose."""
    fit = bt.glm("y ~ x", {"x": doses, "y": [1, 1, 0], "n": [500, 5, 5]}, trials="n")
    assert bt.auto_test(fit, "x").pvalue > 0.04  # a span of 1 gives 0.021 for 0, 19 and 20
    assert ("sparse" in codes(bt.saddlepoint_test(fit, "x"))) == lumpy


def test_a_gap_is_seen_beside_many_values():
    x, y = rare_exposure(3000, 100, 1, 0.01)
    x[:100, 3] = np.random.default_rng(0).permutation(100) + 1
    assert not codes(bt.saddlepoint_test(bt.glm_fit(x, y), 3))
    x[:100, 3] += 400
    assert codes(bt.saddlepoint_test(bt.glm_fit(x, y), 3)) == {"sparse"}


@pytest.mark.parametrize("n", [11, 500])
def test_a_linear_model_gets_the_f_test(n):
    rng = np.random.default_rng(1)
    x, y = np.c_[np.ones(n), rng.normal(size=(n, 4))], rng.normal(size=n)
    fit, peer = bt.glm_fit(x, y, family="gaussian"), sm.OLS(y, x).fit()
    one, two = bt.auto_test(fit, 4), bt.auto_test(fit, [3, 4])
    assert one.method == two.method == "exact" and two.estimate is two.interval is None
    assert_close([one.pvalue, two.pvalue], [peer.pvalues[4], peer.f_test(np.eye(5)[3:]).pvalue])
    assert_close(one.interval, peer.conf_int()[4], 1e-8)


def test_the_bootstrap_against_enumeration():
    sizes, events = np.array([15, 40]), np.array([4, 3])

    def lr(a, b):
        fitted = stats.poisson.logpmf(a, a) + stats.poisson.logpmf(b, b)
        null = stats.poisson.logpmf(a, (a + b) * 15 / 55) + stats.poisson.logpmf(
            b, (a + b) * 40 / 55
        )
        return 2 * (fitted - null)

    a, b = np.meshgrid(range(30), range(40))
    chances = stats.poisson.pmf(a, 7 * 15 / 55) * stats.poisson.pmf(b, 7 * 40 / 55)
    test = bt.auto_test(counts_in_groups(events, sizes), 1)
    assert test.method == "bootstrap" and "100 of" in test.reason
    assert_close(test.pvalue, chances[lr(a, b) >= lr(*events) - 1e-9].sum(), 0.3)


def test_the_bootstrap_stops_early_and_owns_up_to_its_floor():
    large = bt.auto_test(counts_in_groups([1, 20], [20, 500]), 1)
    assert large.pvalue > 0.5 and f"100 of {round(100 / large.pvalue)} " in large.reason
    with pytest.warns(bt.BartlettWarning, match="upper bound"):
        tiny = bt.auto_test(counts_in_groups([15, 20], [20, 500]), 1, level=0.99999)
    assert tiny.pvalue == 1e-4 and "upper bound" in tiny.reason
    assert tiny.interval == (-np.inf, np.inf) and "lower level" in message(tiny, "imprecise")


def test_where_the_bootstrap_is_too_expensive():
    x, y = rare_exposure(40_000, 150, 0)
    test = bt.auto_test(bt.glm_fit(x, y, link="probit"), [2, 3])
    firth = bt.glm_fit(x, y, link="probit", method="firth")
    assert (test.method, test.pvalue) == ("firth", bt.lrtest(firth, [2, 3]).pvalue)
    # Firth's test rejects one event where 0.16 are expected, which happens 15% of the time.
    x, y = rare_exposure(40_000, 8, 1)
    with pytest.warns(bt.BartlettWarning, match="one column or contrast at a time"):
        test = bt.auto_test(bt.glm_fit(x, y, link="probit"), [2, 3])
    assert test.method == "bartlett" and "No method" in test.reason
    alone = bt.auto_test(bt.glm_fit(x, y, link="probit"), 3)
    assert alone.method == "saddlepoint" and not codes(alone)

    model = {"family": "negative_binomial", "theta": 5}
    test = bt.auto_test(bt.glm_fit(x, y, **model), 3)
    assert "poisson" in message(test, "no-sound-method") and test.pvalue > 0.05
    assert_coherent(test, x, y, **model)


def test_a_large_cohort_of_few_patterns_can_afford_it():
    x, y = rare_exposure(60_000, 100, 4)
    x[:, 1:3] = x[:, 1:3] > 0
    assert bt.auto_test(bt.glm_fit(x, y, link="cloglog"), [2, 3]).method == "bootstrap"


@pytest.mark.parametrize("events", [9, 90])
@pytest.mark.parametrize("model", [{}, {"family": "negative_binomial", "theta": 50}])
def test_a_result_does_not_advise_the_call_that_made_it(events, model):
    sizes = model or {"trials": [210, 130]}
    fit = bt.glm_fit([[1, 0], [1, 1]], [events, 0], link="identity", **sizes)
    test = bt.auto_test(fit, 1)
    assert test.interval[1] < 0
    notes = (*test.diagnostics, *fit.summary(method="auto").attrs["diagnostics"])
    assert not [note for note in notes if "auto_test" in note.message]
    assert not [note for note in bt.lrtest(fit, 1).diagnostics if "se lrtest" in note.message]


def test_the_answer_is_the_same_for_any_threads_order_or_method_of_fit():
    x, y = logistic_sample(4, 40, 5, -1.5)
    x[:, 3:] = np.eye(3)[np.arange(40) % 3, 1:]
    first = bt.auto_test(bt.glm_fit(x, y), [3, 4])
    assert first.method == "bootstrap"
    for threads, method in ((1, "ml"), (3, "firth")):
        bt.set_num_threads(threads)
        again = bt.auto_test(bt.glm_fit(x[::-1], y[::-1], method=method), [3, 4])
        assert (again.pvalue, again.reason) == (first.pvalue, first.reason)
    modified = bt.auto_test(two_groups([0, 9], [13, 21], method="dm"), 1)
    assert_close(modified.pvalue, 0.0053253, 2e-5)
    assert not codes(modified)


@settings(max_examples=60)
@given(
    st.integers(0, 9999),
    st.sampled_from(
        [
            {},
            {"link": "probit"},
            {"family": "poisson"},
            {"family": "gaussian"},
            {"family": "negative_binomial", "theta": 5},
        ]
    ),
    st.sampled_from([0.5, 0.8, 0.95]),
    st.booleans(),
)
def test_the_interval_agrees_with_the_p_value(seed, model, level, binary):
    rng = np.random.default_rng(seed)
    n = rng.integers(8, 50)
    x = np.c_[
        np.ones(n),
        rng.normal(size=n),
        rng.lognormal(size=n) ** (1 - binary) * (np.arange(n) < rng.integers(2, n - 1)),
    ]
    y = (
        rng.permutation(np.r_[1, 0, rng.random(n - 2) < 0.3])
        if seed % 2
        else np.r_[1, rng.random(n - 2) < expit(3 * x[1:-1, 2] - 2), 0]
    )
    if model.get("family") == "gaussian":
        assume(rank(np.c_[x, y]) == 4)  # an exact fit is refused
        informative = x
    else:
        # The rows that the null separates carry no information on the last column.
        signs = np.where(y > 0, 0 if "family" in model else 1, -1)
        constraints = np.r_[signs[:, None] * x, x[signs == 0], -x[signs == 0]]
        informative = x[~separated_rows(constraints[:, :2])[:n]]
    test = bt.auto_test(bt.glm_fit(x, y, **model), 2, level=level)
    assert test.df == rank(informative) - rank(informative[:, :2])
    if test.df:
        assert_coherent(test, x, y, level, **model)
    else:
        assert np.isnan([test.pvalue, test.estimate]).all() and "no p-value" in test.reason


def test_where_no_method_is_sound_it_says_so():
    rng = np.random.default_rng(0)
    data = {
        "x": rng.normal(size=300),
        "y": rng.negative_binomial(1, 0.1, 300),
        "w": rng.uniform(0.5, 2, 300),
    }
    for fit, code in (
        (bt.glm("y ~ x", data, family="poisson"), "overdispersed"),
        (bt.glm("y ~ x", data, family="gaussian", weights="w"), "fractional-weights"),
    ):
        with pytest.warns(bt.BartlettWarning, match=code):
            test = bt.auto_test(fit, "x")
        assert "No method is sound" in test.reason and "no-sound-method" in codes(test)
    with pytest.raises(ValueError, match="quasipoisson.*F test"):
        bt.auto_test(bt.glm("y ~ x", data, family="quasipoisson"), "x")


def test_the_estimate_waits_until_it_is_read():
    x, y = rare_exposure(500, 30, 2, 0.1)
    test = bt.auto_test(bt.glm_fit(x, y), 3)
    assert pickle.loads(pickle.dumps(test)).interval == bt.auto_test(bt.glm_fit(x, y), 3).interval
    x[0, 1] += 1
    with pytest.raises(ValueError, match="changed"):
        test.estimate  # noqa: B018


@pytest.mark.parametrize("method", ["ml", "firth"])
def test_tables_and_limits_make_the_same_choice(method):
    data = cohort(150).assign(rare=lambda d: 1 * (d.index % 25 == 0))
    fit, small = (bt.glm(f"y ~ age{more}", data, method=method) for more in (" + rare", ""))
    expected = bt.auto_test(fit, "rare")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tables = [
            bt.drop1(fit, test="auto"),
            bt.anova(fit, test="auto"),
            bt.add1(small, ["rare"], test="auto"),
        ]
    for table in tables:
        assert table.loc["rare", "auto_method"] == expected.method == "saddlepoint"
        assert_close(table.loc["rare", "auto_pvalue"], expected.pvalue, 1e-7)
    assert_close(tables[1].loc["age", "auto_pvalue"], bt.auto_test(small, "age").pvalue, 1e-7)
    assert tables[0].drop(columns=["auto_pvalue", "auto_method"]).equals(bt.drop1(fit))
    assert tuple(bt.confint(fit, method="auto").loc["rare"]) == expected.interval
    with pytest.raises(ValueError, match="unknown test 'LRT'"):
        bt.drop1(fit, test="LRT")


@pytest.mark.parametrize("model", [{}, {"link": "cloglog"}, {"link": "log"}, {"weights": 0.5}])
def test_messages_name_only_what_would_run(model):
    fit = bt.glm_fit(*rare_exposure(300, 6, 0, 0.05), **model)
    notes = [
        *bt.lrtest(fit, 3).diagnostics,
        *bt.confint(fit, 3, method="bartlett").attrs["diagnostics"],
    ]
    advice = [note.message for note in notes if note.code in ("sparse", "large-correction")]
    assert len(advice) > 1 and bt.auto_test(fit, 3).pvalue > 0.3
    assert all("auto_test" in text and text.count("_test") == 1 for text in advice)


def test_a_slice_of_the_level_study():
    found = levels.study(500, Design("logit", 1000, 0.02, "rare"))
    assert found.level["LR"] > 7 and 1.5 < found.level["auto"] < 6
    assert min(found.power[test] for test in ("auto", "Firth", "exact")) > 60


def test_a_slice_of_the_far_tails():
    """With 13.2 events expected, lrtest flags nothing and rejects too often at 1e-6."""
    ratios = tails.level_ratios((1320, 200_000))
    assert ratios[1, 1] > 2 and ((ratios[:, 2] > 0.25) & (ratios[:, 2] < 2)).all()
