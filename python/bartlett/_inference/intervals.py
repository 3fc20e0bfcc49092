"""Confidence intervals for coefficients."""

import math

import pandas as pd

from bartlett._data.design import Terms
from bartlett._diagnostics import Diagnostic
from bartlett._errors import unknown
from bartlett._inference.frames import with_diagnostics
from bartlett._inference.moolgavkar_venzon import path_limit
from bartlett._inference.profile import Profile
from bartlett._models.assemble import BOUNDARY
from bartlett._models.fit import Fit, checked, normal_quantile
from bartlett._progress import progress

METHODS = ("bartlett", "profile", "wald", "moolgavkar-venzon")
DEFAULTS = {"ml": "bartlett", "firth": "profile", "dm": "wald"}


def confint(
    fit: Fit, terms: Terms | None = None, *, method: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Limits on the coefficients' own scale, in the columns `lower` and `upper`.

    `method` is "bartlett" (the default for maximum likelihood), "profile" (for Firth), "wald" (for
    DM) or "moolgavkar-venzon". A limit that is never reached is infinite.
    """
    design, z = checked(fit)._design, normal_quantile(level)
    method = DEFAULTS[fit.method] if method is None else method
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if fit.method != "ml" and method in ("bartlett", "moolgavkar-venzon"):
        raise ValueError(
            f"{method!r} intervals need maximum likelihood; use method='profile' or 'wald'"
        )
    columns = list(range(len(design.columns))) if terms is None else design.select(terms)[1]
    limits, notes = [], list(fit.diagnostics)
    with progress("intervals", "coefficients", len(columns)) as advance:
        for j in columns:
            limits.append(_limits(fit, j, method, z, notes))
            advance(1)
    names = pd.Index([design.columns[j] for j in columns])
    return with_diagnostics(pd.DataFrame(limits, names, ["lower", "upper"]), notes)


def _limits(
    fit: Fit, j: int, method: str, z: float, notes: list[Diagnostic]
) -> tuple[float, float]:
    solution, name = fit._solution, fit._design.columns[j]
    uses_information = method in ("wald", "moolgavkar-venzon")
    if j not in solution.first.columns or (uses_information and solution.estimate.boundary):
        return math.nan, math.nan
    if method == "wald":
        reach = z * math.sqrt(fit._cov[j, j])
        return fit._coef[j] - reach, fit._coef[j] + reach
    if method == "moolgavkar-venzon":
        return path_limit(fit, j, -z), path_limit(fit, j, z)
    profile = Profile(fit, j)
    lower, upper = (profile.limit(side, z * z, method == "bartlett") for side in (-1, 1))
    if profile.touched_bound:
        notes.append(BOUNDARY)
    open_ends = {end for end in (lower, upper) if math.isinf(end)} - {profile.estimate}
    if profile.lost:
        message = (
            f"The profile of {name!r} could not be followed to a limit, because the likelihood is"
            " flat or has several maxima there. That limit is shown as infinite."
        )
        notes.append(Diagnostic("not-converged", message))
    elif method == "bartlett" and profile.informative and open_ends:
        message = (
            f"The Bartlett factor for {name!r} grows so fast away from the estimate that the test"
            " never rejects on one side, and that limit is infinite. Use method='profile', or"
            " exact_test."
        )
        notes.append(Diagnostic("large-correction", message))
    return lower, upper
