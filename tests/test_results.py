"""Results on screen, in other processes, in plots, and from statsmodels."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import bartlett as bt
from helpers import assert_close, cohort, load, logistic_sample, statistics

DATA = cohort(200)
HOSTILE = "<img src=x> $a_$"


@pytest.mark.parametrize(
    ("options", "name", "scale"),
    [
        ({}, "odds ratio", np.exp),
        ({"link": "log"}, "risk ratio", np.exp),
        ({"link": "identity"}, "risk difference", float),
        ({"family": "poisson"}, "rate ratio", np.exp),
    ],
)
def test_effects_are_named_for_the_link(options, name, scale):
    fit = bt.glm("y ~ smoker", DATA, **options)
    assert name in str(fit) and np.isnan(fit.summary()[name]["Intercept"])
    assert_close(
        fit.summary().loc["smoker", [name, "lower"]],
        [scale(fit.coef["smoker"]), scale(bt.confint(fit, method="wald")["lower"]["smoker"])],
    )
    assert "ratio" not in str(bt.glm("y ~ smoker", DATA, link="probit"))


def test_results_display_convert_and_travel():
    fit = bt.glm(f"y ~ `{HOSTILE}`", DATA.rename(columns={"smoker": HOSTILE}))
    for result in (
        fit,
        bt.lrtest(fit, 1),
        bt.exact_test(fit, 1),
        bt.saddlepoint_test(fit, 1),
        bt.bootstrap_test(fit, 1, n_resamples=50),
    ):
        assert "<img" not in result._repr_html_() and "&lt;img" in result._repr_html_()
        copy = pickle.loads(pickle.dumps(result))
        assert str(copy) == str(result) and copy.to_frame().equals(result.to_frame())
        with pytest.raises(AttributeError):
            result.diagnostics = ()


@pytest.mark.parametrize(
    "make",
    [
        lambda: bt.glm("y ~ bs(age, df=4) + C(site, contr.sum)", DATA),
        lambda: bt.glm("congenital ~ group", load("child_deaths"), trials="deaths"),
        lambda: bt.glm_fit(*logistic_sample(1, 50, 3), method="firth"),
        lambda: bt.clogit("case ~ induced", load("infert"), strata="stratum"),
    ],
)
def test_a_fit_still_works_after_pickling(make):
    fit = make()
    assert pickle.loads(pickle.dumps(bt.drop1(pickle.loads(pickle.dumps(fit))))).equals(
        bt.drop1(fit)
    )


@pytest.mark.parametrize(
    ("peer", "options"),
    [(smf.logit, {}), (smf.probit, {"link": "probit"}), (smf.poisson, {"family": "poisson"})],
)
def test_from_statsmodels_keeps_terms(peer, options):
    fit = bt.from_statsmodels(peer("y ~ age + site", DATA).fit(disp=0))
    assert_close(
        *(
            statistics(bt.lrtest(f, "site"))
            for f in (fit, bt.glm("y ~ age + site", DATA, **options))
        )
    )


def test_from_statsmodels_with_trials_and_exposure():
    x, _ = logistic_sample(2, 30, 2)
    events, trials = np.arange(30) % 4, 4 + np.arange(30) % 3
    for model in (
        sm.GLM(np.c_[events, trials - events], x, sm.families.Binomial()),
        sm.GLM(events / trials, x, sm.families.Binomial(), var_weights=trials),
        sm.Poisson(events, x, exposure=trials, offset=x[:, 1] ** 2),
    ):
        result = model.fit(disp=0, tol=1e-12)
        fit = bt.from_statsmodels(result)
        assert_close([fit.coef, fit.se], [result.params, result.bse], 1e-6)


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda x, y: sm.Logit(y, x).fit(disp=0, cov_type="HC0"), "robust"),
        (lambda x, y: sm.Logit(y, x).fit_regularized(alpha=1, disp=0), "penalty"),
        (lambda x, y: sm.GLM(y, x, sm.families.Binomial()).fit_regularized(alpha=0.1), "penalty"),
        (
            lambda x, y: sm.GLM(y, x, sm.families.Binomial()).fit_regularized(
                alpha=0.1, refit=True
            ),
            "penalty",
        ),
        (
            lambda x, y: sm.GLM(y, x, sm.families.Binomial()).fit_constrained("x1 = 0"),
            "constraints",
        ),
        (lambda x, y: sm.GLM(y, x, sm.families.Poisson()).fit(scale="X2"), "quasi"),
        (lambda x, y: sm.GLM(y + 1, x, sm.families.Tweedie()).fit(), "unknown family"),
        (lambda x, y: sm.OLS(y, x).fit(), "not OLS"),
        (lambda x, y: sm.Logit(y, x), "fitted"),
    ],
)
def test_from_statsmodels_refusals(make, match):
    with pytest.raises((ValueError, TypeError), match=match):
        bt.from_statsmodels(make(*logistic_sample(3, 80, 3)))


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


def test_the_synthetic_cohort():
    data = bt.datasets.load("synthetic_ncds")
    assert data.shape == (10_141, 41) and data.equals(bt.datasets.load("synthetic_ncds"))
    assert data[data["assisted"] == 1]["death"].agg(["size", "sum"]).tolist() == [1120, 4]
    with pytest.raises(ValueError, match="did you mean 'finney'"):
        bt.datasets.load("finny")
