"""The tests of association and the effects in one 2 × 2 table."""

import math
from functools import cache, partial

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.inference.exact import run_exact
from bartlett._api.inference.lrtest import Statistic, run_test
from bartlett._api.models.coefficients import coefficient_table, column_rows
from bartlett._api.models.fit import normal_quantile
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row, with_diagnostics
from bartlett._api.models.glm import fit_design
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._design.arrays import array_design
from bartlett._design.design import Design
from bartlett._diagnostics import Diagnostic
from bartlett._family import resolve_family
from bartlett._io.numeric import Floats, floats
from bartlett._types import MatrixLike

_ROWS = ("fisher", "mid-p", "add-half", "firth", "dm", "score", "lr", "bartlett")


def _counts(table: MatrixLike) -> Floats:
    counts = floats("the table", table, 2)
    if counts.shape != (2, 2):
        raise ValueError(f"the table must be 2 x 2, but has shape {counts.shape}")
    if not (np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))).all():
        raise ValueError(
            f"the table must hold whole counts that are not negative, not {counts.tolist()}"
        )
    return counts


def _design(counts: Floats) -> Design:
    """An intercept and, if there are two groups, a column that marks the first."""
    x = pd.DataFrame({"Intercept": [1.0, 1.0], "group": [1.0, 0.0]}).iloc[
        : len(counts), : len(counts)
    ]
    return array_design(x, counts[:, 0], {"trials": counts.sum(axis=1)}, False, None)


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
    counts = _counts(table)
    if not (counts.sum(axis=0).all() and counts.sum(axis=1).all()):
        raise ValueError(
            "the table has a row or a column of zeros, so there is no association to test"
        )
    design = _design(counts)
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


def _automatic(counts: Floats, link: str, level: float) -> pd.DataFrame:
    """The automatic test and limits of the last coefficient."""
    fitted = fit_design(_design(counts), resolve_family("binomial", link), "ml")
    rows = column_rows(fitted, [len(counts) - 1])
    return coefficient_table(fitted, rows, "auto", level, tests=True, warn=False)


def _limits_of_equal_outcomes(counts: Floats, level: float) -> list[tuple[float, float]]:
    """The three effects' limits if no one, or everyone, had the event.

    Each limit moves one group's risk to its own limit, and leaves the other's where it is.
    """
    none = np.sort(counts)
    first, second = (
        1 / (1 + math.exp(-_automatic(none[[i]], "logit", level)["upper"].iloc[0])) for i in (0, 1)
    )
    if counts[0, 0] == 0:
        return [(0, math.inf), (0, math.inf), (-second, first)]
    return [(0, math.inf), (1 - first, 1 / (1 - second)), (-first, second)]


def two_by_two_effects(table: MatrixLike, *, level: float = 0.95) -> pd.DataFrame:
    """Estimate the odds ratio, risk ratio and risk difference from one 2 × 2 table.

    The estimates are the table's own, such as ad/bc. The limits and p-values are those of
    `auto_test`, under the logit, log and identity links. They hold with few events, and exist if a
    cell is zero.

    Parameters
    ----------
    table : array_like of shape (2, 2)
        Counts ``[[a, b], [c, d]]``: a row for each group, with its events and then its
        non-events. The first group is compared with the second.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    pandas.DataFrame
        The rows `odds_ratio`, `risk_ratio` and `risk_difference`, each with its `estimate`,
        `lower`, `upper` and `pvalue`. With a zero cell, a ratio can be 0, infinite or NaN.

    Raises
    ------
    ValueError
        If a count is negative or fractional, or a group is empty.

    Examples
    --------
    >>> import bartlett as bt
    >>> bt.two_by_two_effects([[1, 39], [7, 35]]).round(3)
                     estimate  lower  upper  pvalue
    effect
    odds_ratio          0.128  0.005  0.899   0.036
    risk_ratio          0.150  0.007  0.908   0.036
    risk_difference    -0.142 -0.274 -0.009   0.036
    """
    normal_quantile(level)
    counts = _counts(table)
    if not counts.sum(axis=1).all():
        raise ValueError("the table has a row of zeros, so there are not two groups to compare")
    with np.errstate(all="ignore"):
        odds, risks = counts[:, 0] / counts[:, 1], counts[:, 0] / counts.sum(axis=1)
        estimates = [odds[0] / odds[1], risks[0] / risks[1], risks[0] - risks[1]]
    notes: list[Diagnostic] = []
    if counts.sum(axis=0).all():
        found = [_automatic(counts, link, level) for link in ("logit", "log", "identity")]
        numbers = np.vstack([one[["lower", "upper", "pvalue"]].to_numpy(float) for one in found])
        numbers[:2, :2] = np.exp(numbers[:2, :2])
        # The estimates here are not the automatic test's, so its note on them does not apply.
        notes = [n for one in found for n in one.attrs["diagnostics"] if n.code != "separation"]
    else:
        numbers = np.c_[_limits_of_equal_outcomes(counts, level), np.ones(3)]
    labels = table.columns if isinstance(table, pd.DataFrame) else pd.RangeIndex(2)
    if not isinstance(labels, pd.RangeIndex) and str(labels[0]).lower() in (
        "0",
        "0.0",
        "false",
        "no",
    ):
        message = (
            f"The first column, {str(labels[0])!r}, was taken as the events, and the first row was"
            " compared with the second. For a table from crosstab, give table.iloc[::-1, ::-1]."
        )
        notes.append(Diagnostic("guessed", message))
    # A link's margin can keep a limit just short of an estimate at the end of its range.
    numbers[:, 0], numbers[:, 1] = (
        np.fmin(numbers[:, 0], estimates),
        np.fmax(numbers[:, 1], estimates),
    )
    index = pd.Index(["odds_ratio", "risk_ratio", "risk_difference"], name="effect")
    result = pd.DataFrame(
        np.c_[estimates, numbers], index, ["estimate", "lower", "upper", "pvalue"]
    )
    return with_diagnostics(result, notes)
