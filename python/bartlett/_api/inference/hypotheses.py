"""Turns the `terms` argument (names, contrasts or another fit) into a Hypothesis."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bartlett._api.inference.contrast import (
    Contrast,
    Equation,
    NullValue,
    equations,
    with_values,
)
from bartlett._api.inference.nesting import nested
from bartlett._api.models.coefficients import Row, column_rows
from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._design.design import Design
from bartlett._errors import NotEstimableError, listing

Coefficients = str | int | Contrast | Iterable[str | int | Contrast]


def _listed(terms: object) -> list[Any]:
    return [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else list(terms)


def _equations(terms: Sequence[str | int | Contrast], design: Design) -> list[Equation]:
    return [
        equation
        for term in terms
        for equation in (
            equations(term, design)
            if isinstance(term, Contrast)
            else [Equation(design.columns[j], {j: 1.0}) for j in design.select(term)[1]]
        )
    ]


def names_only(terms: Coefficients | Fit) -> bool:
    """Whether `terms` only names columns, and holds no contrast or fit."""
    return not any(isinstance(term, Contrast | Fit) for term in _listed(terms))


def _label(rows: Sequence[Equation]) -> str:
    return ", ".join(map(str, rows[:8])) + ", ..." * (len(rows) > 8)


def label_of(fitted: Fitted, term: str | Contrast) -> str:
    design = fitted.design
    return _label(equations(term, design)) if isinstance(term, Contrast) else design.select(term)[0]


def _reparameterised(rows: Sequence[Equation], fitted: Fitted) -> Hypothesis:
    weights, values = [row.weights for row in rows], [row.value for row in rows]
    try:
        return Hypothesis.of_contrast(_label(rows), weights, values, fitted)
    except NotEstimableError as error:
        names, (row, columns) = fitted.design.columns, error.args
        why = (
            f"the column {names[columns[0]]!r} never {fitted.model.informative_verb}"
            if len(columns) == 1
            else f"the columns {listing(names[j] for j in columns)} determine each other"
            f"{fitted.model.aliased_where}"
        )
        raise ValueError(
            f"the contrast {rows[row].label!r} cannot be estimated: {why}, so every value of it"
            " fits the data equally well"
        ) from None


def hypothesis_of(fitted: Fitted, terms: Coefficients | Fit, value: NullValue = 0.0) -> Hypothesis:
    """The hypothesis that `terms` describes. `value` is the right side of any contrasts."""
    if isinstance(terms, Fit):
        return nested(fitted, unwrap_fit(terms))
    terms = _listed(terms)
    if any(isinstance(term, Contrast) for term in terms):
        return _reparameterised(with_values(_equations(terms, fitted.design), value), fitted)
    label, tested = fitted.design.select(terms)
    return Hypothesis(fitted, label, tuple(tested))


def coefficient_rows(fitted: Fitted, terms: Coefficients | None) -> list[Row]:
    """A table row for each named column, and for the left side of each row of a contrast."""
    design = fitted.design
    if terms is None:
        return column_rows(fitted, range(len(design.columns)))
    if isinstance(terms, Fit):
        raise TypeError("limits are for terms or contrasts, not for another fit")
    if names_only(terms := _listed(terms)):
        return column_rows(fitted, design.select(terms)[1])
    return [
        row
        for term in terms
        for row in (
            [
                (e.label, partial(_reparameterised, [replace(e, value=0.0)]))
                for e in equations(term, design)
            ]
            if isinstance(term, Contrast)
            else coefficient_rows(fitted, term)
        )
    ]
