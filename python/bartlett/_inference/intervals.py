"""Confidence intervals for coefficients."""

import math

import pandas as pd

from bartlett import _core
from bartlett._data.design import Terms
from bartlett._errors import unknown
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

    `method` is "bartlett", "profile", "wald" or "moolgavkar-venzon". A limit that is never reached
    is infinite. The default is Bartlett's limit where there is one, and otherwise the profile's,
    with a diagnostic. For Firth's method and quasi-families it is the profile, and for DM Wald's.
    """
    fitted = checked(fit)
    design = fitted.design
    normal_quantile(level)
    if method is None and not fitted.maximum_likelihood:
        method = default_method(fitted)
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    if not fitted.maximum_likelihood and method in ("bartlett", "moolgavkar-venzon"):
        raise ValueError(
            f"{method!r} intervals need maximum likelihood; use method='profile' or 'wald'"
        )
    chosen = None if method is None else METHODS.index(method)
    columns = list(range(len(design.columns))) if terms is None else design.select(terms)[1]
    limits, notes, rows = [], list(fit.diagnostics), fitted.model.rows()
    with progress("intervals", "coefficients", len(columns)) as advance:
        for j in columns:
            try:
                found = _core.interval(rows, fitted.state, j, chosen, level)
            except ROW_FAILURES as error:
                limits.append((math.nan, math.nan))
                notes.append(failed_row(design.columns[j], error))
            else:
                limits.append((found.lower, found.upper))
                notes += fitted.worded(found.findings, design.columns[j])
            advance(1)
    names = design.index()[columns]
    return with_diagnostics(pd.DataFrame(limits, names, ["lower", "upper"]), notes)
