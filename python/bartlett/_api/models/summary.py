"""The table of a fit's coefficients, with the link's effect measure, such as the odds ratio."""

import numpy as np
import pandas as pd

from bartlett._api.models.coefficients import coefficient_table, column_rows
from bartlett._api.models.fitted import Fitted
from bartlett._errors import unknown

_METHODS = ("wald", "bartlett", "profile", "auto")


def _by_wald(fitted: Fitted, level: float) -> pd.DataFrame:
    found = fitted.estimates
    wald = vars(found.state.wald_table(level))  # z, pvalue, lower and upper
    return pd.DataFrame({"coef": found.coef, "se": np.sqrt(found.variances)} | wald)


def _by_likelihood(fitted: Fitted, level: float, method: str) -> pd.DataFrame:
    if method == "bartlett":
        fitted.analysis().require(method)
    fitted.check_unchanged()
    rows = column_rows(fitted, range(len(fitted.design.columns)))
    chosen = None if method == "bartlett" else method
    table = coefficient_table(fitted, rows, chosen, level, tests=True)
    table = table.rename(columns={"estimate": "coef"})
    if method == "auto":  # The fit's standard errors do not apply to these estimates.
        return table[["coef", "method", "pvalue", "lower", "upper"]]
    table["se"] = np.sqrt(fitted.estimates.variances)
    return table[["coef", "se", "statistic", "pvalue", "lower", "upper"]]


def summary(fitted: Fitted, level: float, method: str) -> pd.DataFrame:
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    table = _by_wald(fitted, level) if method == "wald" else _by_likelihood(fitted, level, method)
    name, ratio = fitted.effect()
    if name is None:
        return table.set_axis(fitted.design.index())
    effect = table[["coef", "lower", "upper"]].to_numpy(copy=True)
    effect[[j for term in fitted.design.terms if not term.factors for j in term.columns]] = np.nan
    with np.errstate(over="ignore"):
        effect = np.exp(effect) if ratio else effect
    table = table.drop(columns=["lower", "upper"]).set_axis(fitted.design.index())
    return table.assign(**dict(zip((name, "lower", "upper"), effect.T, strict=True)))
