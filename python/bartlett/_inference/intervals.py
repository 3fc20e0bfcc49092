"""Confidence intervals for coefficients."""

import pandas as pd

from bartlett import _core
from bartlett._data.design import Terms
from bartlett._errors import WorkLimitError, unknown
from bartlett._inference.frames import with_diagnostics
from bartlett._models.fit import Fit, checked, normal_quantile
from bartlett._progress import progress

METHODS = ("bartlett", "profile", "wald", "moolgavkar-venzon")  # as in the core's IntervalMethod
DEFAULTS = {"ml": "bartlett", "firth": "profile", "dm": "wald"}


def confint(
    fit: Fit, terms: Terms | None = None, *, method: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Limits on the coefficients' own scale, in the columns `lower` and `upper`.

    `method` is "bartlett" (the default for maximum likelihood), "profile" (for Firth), "wald" (for
    DM) or "moolgavkar-venzon". A limit that is never reached is infinite.
    """
    fitted = checked(fit)
    design = fitted.design
    normal_quantile(level)
    method = DEFAULTS[fit.method] if method is None else method
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if fit.method != "ml" and method in ("bartlett", "moolgavkar-venzon"):
        raise ValueError(
            f"{method!r} intervals need maximum likelihood; use method='profile' or 'wald'"
        )
    columns = list(range(len(design.columns))) if terms is None else design.select(terms)[1]
    limits, notes, rows = [], list(fit.diagnostics), fitted.model.rows()
    with progress("intervals", "coefficients", len(columns)) as advance:
        for j in columns:
            try:
                found = _core.interval(rows, fitted.state, j, METHODS.index(method), level)
            except WorkLimitError as error:
                raise WorkLimitError(f"{error}; use method='profile'") from None
            limits.append((found.lower, found.upper))
            notes += fitted.worded(found.findings, design.columns[j])
            advance(1)
    names = pd.Index([design.columns[j] for j in columns])
    return with_diagnostics(pd.DataFrame(limits, names, ["lower", "upper"]), notes)
