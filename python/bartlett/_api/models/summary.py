"""The table of a fit's coefficients, with the link's effect measure, such as the odds ratio."""

import numpy as np
import pandas as pd

from bartlett._api.models.coefficients import coefficient_table, column_rows
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import with_diagnostics
from bartlett._errors import unknown

_METHODS = ("wald", "bartlett", "profile", "auto")


def _by_wald(fitted: Fitted, level: float, columns: list[int]) -> pd.DataFrame:
    if fitted.has_sandwich:  # Its degrees of freedom need the rows.
        fitted.check_unchanged()
    found, wald = fitted.estimates, vars(fitted.analysis().wald_table(columns, level))
    findings = wald.pop("findings")
    estimates = {"coef": found.coef[columns], "se": np.sqrt(found.variances[columns])}
    table = pd.DataFrame(estimates | wald)
    if not fitted.has_sandwich:
        return table.drop(columns="df")
    notes = fitted.describe(findings)
    return with_diagnostics(table, [*fitted.diagnostics, *notes], notes[len(fitted.notes) :])


def _by_likelihood(fitted: Fitted, level: float, method: str, columns: list[int]) -> pd.DataFrame:
    if method == "bartlett":
        fitted.analysis().require(method)
    fitted.check_unchanged()
    rows = column_rows(fitted, columns)
    chosen = None if method == "bartlett" else method
    table = coefficient_table(fitted, rows, chosen, level, tests=True)
    table = table.rename(columns={"estimate": "coef"})
    if method == "auto":  # The fit's standard errors do not apply to these estimates.
        return table[["coef", "method", "pvalue", "lower", "upper"]]
    table["se"] = np.sqrt(fitted.estimates.variances[columns])
    return table[["coef", "se", "statistic", "pvalue", "lower", "upper"]]


def summary(fitted: Fitted, level: float, method: str, columns: list[int]) -> pd.DataFrame:
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    table = (
        _by_wald(fitted, level, columns)
        if method == "wald"
        else _by_likelihood(fitted, level, method, columns)
    )
    table = table.set_axis(fitted.design.index()[columns])
    name, ratio = fitted.effect()
    if name is None:
        return table
    effect = table[["coef", "lower", "upper"]].to_numpy(copy=True)
    intercepts = [j for term in fitted.design.terms if not term.factors for j in term.columns]
    effect[np.isin(columns, intercepts)] = np.nan
    with np.errstate(over="ignore"):
        effect = np.exp(effect) if ratio else effect
    table = table.drop(columns=["lower", "upper"])
    return table.assign(**dict(zip((name, "lower", "upper"), effect.T, strict=True)))
