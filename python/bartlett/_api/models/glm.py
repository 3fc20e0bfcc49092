"""Generalised linear models."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bartlett import _core
from bartlett._api.models.fit import Fit, presented
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.model import Model
from bartlett._api.models.modification import fit_modified
from bartlett._design.arrays import array_design
from bartlett._design.design import Design
from bartlett._errors import unknown
from bartlett._family import resolve_family
from bartlett._formula.build import formula_design


def glm(
    formula: str,
    data: Any,
    *,
    family: str = "binomial",
    link: str | None = None,
    trials: Any = None,
    weights: Any = None,
    offset: Any = None,
    dispersion: float | None = None,
    theta: float | None = None,
    event: Any = None,
    method: str = "ml",
) -> Fit:
    """Fits a generalised linear model. The formula is evaluated as Python, so it must be trusted.

    `data` is a pandas, polars, Arrow or Dask table, a dict of columns, a path or a `DataFile`.
    `trials`, `weights` and `offset` are column names or arrays. With `trials`, the response counts
    successes. `weights` are frequency weights. `dispersion` is estimated unless given, for the
    families that have one. `theta` is the negative binomial's. `event` is the value of a two-valued
    response to model. `method` is "ml", "firth" or "dm".
    """
    extras = {"trials": trials, "weights": weights, "offset": offset}
    resolved = resolve_family(family, link, dispersion, theta)
    build = partial(formula_design, formula, data, family=resolved)
    return _fit(build, resolved, extras, event, method)


def glm_fit(
    X: Any,
    y: Any,
    *,
    family: str = "binomial",
    link: str | None = None,
    trials: Any = None,
    weights: Any = None,
    offset: Any = None,
    dispersion: float | None = None,
    theta: float | None = None,
    event: Any = None,
    method: str = "ml",
) -> Fit:
    """`glm` from arrays. X is used as given, with no intercept added.

    A float64 array is not copied, and a SciPy sparse matrix stays sparse.
    """
    extras = {"trials": trials, "weights": weights, "offset": offset}
    return _fit(
        partial(array_design, X, y),
        resolve_family(family, link, dispersion, theta),
        extras,
        event,
        method,
    )


def _fit(
    build: Callable[..., Design],
    family: _core.Family,
    extras: Mapping[str, Any],
    event: Any,
    method: str,
) -> Fit:
    if method not in ("ml", "firth", "dm"):
        raise unknown("method", method, ("ml", "firth", "dm"))
    model = f"{family.name} with the {family.link} link"
    if method == "dm" and not family.can.exact:
        raise ValueError(f"method='dm' needs the binomial family with the logit link, not {model}")
    if method == "firth" and not family.can.firth:
        raise ValueError(
            "method='firth' needs the binomial family with the logit, probit, cloglog or cauchit"
            f" link, or poisson with the log link, not {model}"
        )
    binary = family.takes_trials and extras["trials"] is None
    if event is not None and not binary:
        raise ValueError("event= applies to a binomial response without trials")
    return presented(fit_design(build(extras, binary, event), family, method))


def fit_design(
    design: Design,
    family: _core.Family,
    method: str,
    kind: type[Model] = Model,
    smaller: Fitted | None = None,
) -> Fitted:
    """`smaller` is a fit to the first columns, to start from."""
    model, found = kind.of(design, family)
    if method == "dm":
        return fit_modified(design, model)
    return Fitted.of(design, model, method, found, smaller)
