"""Every method on one 2 × 2 table."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._data.arrays import array_design
from bartlett._data.numeric import floats
from bartlett._family import resolve_family
from bartlett._inference.exact import run_exact
from bartlett._inference.frames import with_diagnostics
from bartlett._inference.lrtest import run_test
from bartlett._models.glm import fit_design


def two_by_two(table: Any) -> pd.DataFrame:
    """Two-sided tests of association, one row a method, each with its own odds ratio.

    `table` is [[a, b], [c, d]]: a row for each group, with its events and then its non-events. The
    odds ratio is the first group's odds over the second's.
    """
    counts = floats("the table", table, 2)
    if counts.shape != (2, 2):
        raise ValueError(f"the table must be 2 x 2, but has shape {counts.shape}")
    if not (np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))).all():
        raise ValueError(
            f"the table must hold whole counts that are not negative, not {counts.tolist()}"
        )
    if not (counts.sum(axis=0).all() and counts.sum(axis=1).all()):
        raise ValueError(
            "the table has a row or a column of zeros, so there is no association to test"
        )
    x = pd.DataFrame({"Intercept": [1.0, 1.0], "group": [1.0, 0.0]})
    design = array_design(x, counts[:, 0], {"trials": counts.sum(axis=1)}, False, None)
    ml, firth, dm = (
        fit_design(design, resolve_family("binomial", None), m) for m in ("ml", "firth", "dm")
    )
    plain, penalised, modified = (run_test(fit, "group", [1]) for fit in (ml, firth, dm))
    exact = run_exact(ml, "group", 0.95)
    half = counts + 0.5
    half_log = math.log(half[0, 0] * half[1, 1] / (half[0, 1] * half[1, 0]))
    half_wald = half_log**2 / float((1 / half).sum())
    rows = {
        "fisher": (math.nan, exact.pvalue, exact.estimate),
        "mid-p": (math.nan, exact.mid_pvalue, exact.estimate),
        "add-half": (half_wald, _core.chi_square_tail(half_wald, 1), half_log),
        "firth": (penalised.statistic, penalised.pvalue, firth.estimates.coef[1]),
        "dm": (modified.wald.statistic, modified.wald.pvalue, dm.estimates.coef[1]),
        "score": (plain.score.statistic, plain.score.pvalue, ml.estimates.coef[1]),
        "lr": (plain.lr.statistic, plain.lr.pvalue, ml.estimates.coef[1]),
        "bartlett": (plain.statistic, plain.pvalue, ml.estimates.coef[1]),
    }
    result = pd.DataFrame(
        rows.values(), pd.Index(list(rows), name="method"), ["statistic", "pvalue", "odds_ratio"]
    )
    result["odds_ratio"] = np.exp(result["odds_ratio"])
    return with_diagnostics(result, plain.diagnostics)
