"""Conditional logistic regression for matched sets."""

from typing import Any

from bartlett._api.models.fit import Fit, presented
from bartlett._api.models.glm import fit_design
from bartlett._api.models.matched import MatchedModel
from bartlett._design.arrays import array_design
from bartlett._design.design import Design
from bartlett._errors import unknown
from bartlett._family import resolve_family
from bartlett._formula.build import formula_design


def clogit(
    formula: str, data: Any, *, strata: Any = None, event: Any = None, method: str = "ml"
) -> Fit:
    """Fits a conditional logistic regression.

    `strata` is a column's name, a list of names, or a label for each row. The formula may have
    `strata(...)` in its place. Sets may differ in size and have several cases, and rows may come
    in any order. `method` is "ml" or "firth".
    """
    return _fit(formula_design(formula, data, {"strata": strata}, True, event), method)


def clogit_fit(X: Any, y: Any, *, strata: Any, event: Any = None, method: str = "ml") -> Fit:
    """`clogit` from arrays. X needs no intercept."""
    if strata is None:
        raise TypeError("strata must name the matched sets")
    return _fit(array_design(X, y, {"strata": strata}, True, event), method)


def _fit(design: Design, method: str) -> Fit:
    if method not in ("ml", "firth"):
        raise unknown("method", method, ("ml", "firth"))
    return presented(fit_design(design, resolve_family("binomial", None), method, MatchedModel))
