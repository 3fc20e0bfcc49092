"""Compares the tests of association on one 2 × 2 table."""

import math
from functools import cache, partial

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.inference.exact import run_exact
from bartlett._api.inference.lrtest import Statistic, run_test
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row, with_diagnostics
from bartlett._api.models.glm import fit_design
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._design.arrays import array_design
from bartlett._diagnostics import Diagnostic
from bartlett._family import resolve_family
from bartlett._io.numeric import floats
from bartlett._types import MatrixLike

_ROWS = ("fisher", "mid-p", "add-half", "firth", "dm", "score", "lr", "bartlett")


def two_by_two(table: MatrixLike) -> pd.DataFrame:
    """Compare eight two-sided tests of association on one 2 × 2 table.

    Parameters
    ----------
    table : array_like of shape (2, 2)
        Counts ``[[a, b], [c, d]]``: a row for each group, with its events and then its
        non-events. The odds ratio is the first group's odds over the second's.

    Returns
    -------
    pandas.DataFrame
        The `statistic`, `pvalue` and `odds_ratio` of each method:

        - `fisher`, `mid-p`: Fisher's exact test and its mid-p value, as in `exact_test`.
        - `add-half`: Wald's test, after ½ is added to every cell.
        - `firth`: Firth's penalised likelihood ratio test.
        - `dm`: Wald's test after data modification, which is biased.
        - `score`: Pearson's χ² test, without continuity correction.
        - `lr`, `bartlett`: the likelihood ratio test, before and after Bartlett's correction.

    Raises
    ------
    ValueError
        If a count is negative or fractional, or a row or column is all zero.

    Examples
    --------
    Counts this small also give a warning that the data are sparse.

    >>> import bartlett as bt
    >>> bt.two_by_two([[3, 9], [25, 18]]).loc[["fisher", "lr", "bartlett"]].round(3)
              statistic  pvalue  odds_ratio
    method
    fisher          NaN   0.055       0.246
    lr            4.266   0.039       0.240
    bartlett      4.085   0.043       0.240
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
    notes: list[Diagnostic] = []
    rows = dict.fromkeys(_ROWS, (math.nan, math.nan, math.nan))
    half = counts + 0.5
    half_log = math.log(half[0, 0] * half[1, 1] / (half[0, 1] * half[1, 0]))
    half_wald = half_log**2 / float((1 / half).sum())
    rows["add-half"] = half_wald, _core.chi_square_tail([half_wald], 1)[0], half_log

    @cache
    def fit(method: str) -> Fitted:
        return fit_design(design, resolve_family("binomial", None), method)

    def exact() -> None:
        test = run_exact(fit("ml"), "group", 0.95)
        assert test.estimate is not None
        rows["fisher"] = math.nan, test.pvalue, test.estimate
        rows["mid-p"] = math.nan, test.mid_pvalue, test.estimate

    def by_likelihood(method: str) -> None:
        test, estimate = (
            run_test(Hypothesis(fit(method), "group", (1,))),
            fit(method).estimates.coef[1],
        )
        own = Statistic(test.statistic, test.pvalue)
        found = {
            "ml": {"score": test.score, "lr": test.lr, "bartlett": own},
            "firth": {"firth": own},
            "dm": {"dm": test.wald},
        }[method]
        rows.update({name: (s.statistic, s.pvalue, estimate) for name, s in found.items()})
        notes.extend(test.diagnostics if method == "ml" else ())

    steps = {method: partial(by_likelihood, method) for method in ("ml", "firth", "dm")}
    for name, step in (steps | {"fisher": exact}).items():
        try:
            step()
        except ROW_FAILURES as error:
            notes.append(failed_row(name, error))
    result = pd.DataFrame(
        rows.values(), pd.Index(_ROWS, name="method"), ["statistic", "pvalue", "odds_ratio"]
    )
    result["odds_ratio"] = np.exp(result["odds_ratio"])
    return with_diagnostics(result, notes)
