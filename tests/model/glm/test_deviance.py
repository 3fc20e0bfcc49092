"""Deviance, AIC and residuals against R 4.2's glm, MASS and brglm2."""

import numpy as np
import pandas as pd
import pytest

import bartlett as bt
from support.checks import assert_close
from support.containers import in_pieces
from support.data import cohort

DATA = pd.DataFrame(
    {
        "x": range(1, 9),
        "k": [1, 0, 2, 1, 4, 3, 6, 5],
        "m": [4, 5, 6, 4, 7, 5, 8, 6],
        "w": [1, 2, 1, 3, 1, 1, 2, 1],
        "t": [2.1, 2.9, 2.4, 4.4, 3.9, 6.2, 5.1, 9.3],
    }
)
TYPES = ("deviance", "pearson", "response", "working")


@pytest.mark.parametrize(
    ("response", "options", "measures", "second_row"),
    [
        (
            "k",
            {"trials": "m", "link": "cloglog"},
            [3.141734416, 21.547121592],
            [-1.458448077, -1.088628148, -0.191607103, -1.114312930],
        ),
        (
            "k",
            {"trials": "m", "method": "firth"},
            [3.14826592, 21.55365309],
            [-1.45370758, -1.08470205, -0.19049034, -1.23531571],
        ),
        (
            "k",
            {"trials": "m", "family": "quasibinomial"},
            [3.101527518, np.nan],
            [-1.380264306, -1.024377977, -0.173464951, -1.209870048],
        ),
        (
            "k",
            {"family": "poisson", "offset": "log(m)", "weights": "w"},
            [4.713333965, 36.380019530],
            [-1.791046182, -1.266460901, -0.801961606, -1],
        ),
        (
            "k",
            {"family": "negative_binomial", "theta": 3},
            [2.902689035, 31.798221915],
            [-1.293395073, -0.854372936, -0.964675820, -1],
        ),
        (
            "t",
            {"family": "gaussian", "link": "log"},
            [5.705672027, 25.999170378],
            [0.495468717, 0.495468717, 0.495468717, 0.206056257],
        ),
        (
            "t",
            {"family": "gamma"},
            [0.2333351922, 22.8811424563],
            [0.0818770025, 0.0841266983, 0.2250358981, -0.0314496551],
        ),
        (
            "t",
            {"family": "inverse_gaussian"},
            [0.0847093205, 25.94475349687],
            [0.01487022189, 0.01505732466, 0.07162319896, -0.00633099413],
        ),
    ],
)
def test_against_r(response, options, measures, second_row):
    fit = bt.glm(f"{response} ~ x", DATA, **options)
    np.testing.assert_allclose([fit.deviance, fit.aic], measures, 1e-7)
    assert fit.df_resid == (10 if "weights" in options else 6)
    assert_close([fit.residuals(kind)[1] for kind in TYPES], second_row, 1e-6)
    assert_close((fit.residuals() ** 2).sum(), fit.deviance)


def test_weights_give_what_r_does_on_repeated_rows():
    fit = bt.glm("t ~ x", DATA, family="gamma", weights="w")
    assert_close([fit.deviance, fit.df_resid, fit.aic], [0.37160152341, 10, 32.1497035455], 1e-7)


def test_rows_that_are_dropped_weightless_or_predicted_perfectly(tmp_path):
    data = cohort(400).assign(
        rare=lambda d: (d.index < 9) & (d["y"] == 0), w=lambda d: d.index != 20
    )
    data.loc[30, "age"] = np.nan
    data.to_parquet(tmp_path / "data.parquet")
    rest = bt.glm("y ~ age", data.query("w and not rare"))
    with in_pieces():
        fit = bt.glm("y ~ age + rare", tmp_path / "data.parquet", weights="w")
        found = fit.residuals()
    assert_close([fit.deviance, fit.aic, fit.df_resid], [rest.deviance, rest.aic + 2, 395])
    assert_close(found, rest.residuals().reindex(data.index.drop(30), fill_value=0), 1e-7)
    assert fit.residuals("working").isna().equals(data["rare"].drop(30))


def test_modified_data_are_judged_on_the_original_counts():
    fit = bt.glm("k ~ C(x)", DATA[:3], trials="m", method="dm")
    assert_close(fit.deviance, -2 * 5 * np.log(10 / 11))
    assert_close(fit.residuals("response"), [0, -1 / 11, 0], atol=1e-9)
