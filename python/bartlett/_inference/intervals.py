"""Confidence intervals for coefficients."""

import math
from collections.abc import Callable, Iterable

import pandas as pd

from bartlett import _core
from bartlett._data.design import Terms
from bartlett._diagnostics import Diagnostic
from bartlett._errors import unknown
from bartlett._inference.auto import unmended, unpenalised
from bartlett._inference.frames import ROW_FAILURES, failed_row, with_diagnostics
from bartlett._models.fit import Fit, checked, normal_quantile
from bartlett._models.fitted import Fitted
from bartlett._progress import progress

METHODS = ("bartlett", "profile", "wald", "moolgavkar-venzon")  # as in the core's IntervalMethod


def default_method(fitted: Fitted) -> str:
    return (
        "bartlett" if fitted.maximum_likelihood else "wald" if fitted.method == "dm" else "profile"
    )


def confint(
    fit: Fit, terms: Terms | None = None, *, method: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Limits on the coefficients' own scale, in the columns `lower` and `upper`.

    `method` is "bartlett", "profile", "wald", "moolgavkar-venzon", or "auto" for the limits of
    `auto_test`. A limit that is never reached is infinite. The default is Bartlett's limit where
    there is one, and otherwise the profile's, with a diagnostic. For Firth's method and
    quasi-families it is the profile, and for DM Wald's.
    """
    fitted = checked(fit)
    if method == "auto":
        return auto_estimates(fitted, terms, level).drop(columns="estimate")
    normal_quantile(level)
    if method is None and not fitted.maximum_likelihood:
        method = default_method(fitted)
    if method is not None and method not in METHODS:
        raise unknown("method", method, (*METHODS, "auto"))
    if not fitted.maximum_likelihood and method in ("bartlett", "moolgavkar-venzon"):
        raise ValueError(
            f"{method!r} intervals need maximum likelihood; use method='profile' or 'wald'"
        )
    chosen, rows = None if method is None else METHODS.index(method), fitted.model.rows()
    return _by_column(
        fitted,
        terms,
        lambda j: _core.interval(rows, fitted.state, j, chosen, level),
        ["lower", "upper"],
        fitted.diagnostics,
    )


def auto_estimates(fitted: Fitted, terms: Terms | None, level: float) -> pd.DataFrame:
    normal_quantile(level)
    plain = unpenalised(fitted)
    rows = plain.model.rows()
    return _by_column(
        plain,
        terms,
        lambda j: _core.auto_estimate(rows, plain.state, j, level),
        ["estimate", "lower", "upper"],
        unmended(plain),
    )


def _by_column(
    fitted: Fitted,
    terms: Terms | None,
    compute: Callable[[int], "_core.Interval"],
    fields: list[str],
    earlier: Iterable[Diagnostic],
) -> pd.DataFrame:
    design = fitted.design
    columns = list(range(len(design.columns))) if terms is None else design.select(terms)[1]
    rows, notes = [], list(earlier)
    with progress("intervals", "coefficients", len(columns)) as advance:
        for j in columns:
            try:
                found = compute(j)
            except ROW_FAILURES as error:
                rows.append([math.nan] * len(fields))
                notes.append(failed_row(design.columns[j], error))
            else:
                rows.append([getattr(found, field) for field in fields])
                notes += fitted.worded(found.findings, design.columns[j])
            advance(1)
    return with_diagnostics(pd.DataFrame(rows, design.index()[columns], fields), notes)
