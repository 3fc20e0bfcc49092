"""A formula's expressions, evaluated on the complete rows of one frame."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from bartlett._data.categories import Categories
from bartlett._data.formula.expression import Expression
from bartlett._data.numeric import Floats, check_finite, check_length
from bartlett._data.table import float_column

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}


@dataclass(frozen=True, eq=False)
class Numbers:
    """One column, or several with `fields` to name them, as a spline has."""

    matrix: Floats
    fields: tuple[str, ...] = ()
    boolean: bool = False

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, matrix=self.matrix[rows])


@dataclass(frozen=True, eq=False)
class Values:
    """Without rows there are no `factors`, since an empty column's type means nothing."""

    labels: pd.Index
    factors: dict[str, Numbers | Categories]
    strata: Any = None
    complete: Any = None  # which of the frame's rows these are
    missing: Counter[str] = field(default_factory=Counter)
    strays: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # see _dropped_words

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Any) -> Self:
        return replace(
            self,
            labels=self.labels[rows],
            factors={text: values[rows] for text, values in self.factors.items()},
            strata=None if self.strata is None else self.strata[rows],
            complete=None,
        )

    def vector(self, expression: Expression | None) -> Floats | None:
        if expression is None:
            return None
        values = self.factors[expression.text]
        if not isinstance(values, Numbers) or values.fields:
            raise ValueError(f"{expression.text!r} must be one numeric column")
        return values.matrix[:, 0]


def _plain(column: pd.Series) -> pd.Series:
    """Numbers as float64, in which a small integer cannot overflow; booleans as bool."""
    if column.dtype == np.float64:
        return column
    kind = column.dtype.kind
    if kind == "O" and not isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        inferred = pd.api.types.infer_dtype(column.to_numpy())
        kind = "b" if inferred == "boolean" else "f" if inferred in _NUMBERS else kind
    if kind not in "biuf":
        return column
    return column.astype(bool if kind == "b" else float)


def _numbers(name: str, values: Any, labels: pd.Index, finite: bool = True) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name!r} holds {array.dtype} values; convert it to numbers or text")
    check_length(repr(name), array.size if array.ndim != 1 else len(array), len(labels))
    array = np.require(array, float, "A").reshape(-1)
    check_finite(repr(name), array, labels, allow_infinite=not finite)
    return array


def _classified(name: str, result: Any, labels: pd.Index, finite: bool) -> Numbers | Categories:
    names = getattr(getattr(result, "__formulaic_metadata__", None), "column_names", None)
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, float):
        result = np.full(len(labels), result)
    if isinstance(result, np.ndarray) and result.ndim == 2:
        result = dict(zip(names or range(result.shape[1]), result.T, strict=True))
    if isinstance(result, Mapping | pd.DataFrame):
        parts = {
            str(key): _numbers(name, part, labels)
            for key, part in result.items()
            if not str(key).startswith("__")
        }
        return Numbers(np.array(list(parts.values())).T, tuple(parts))
    if not isinstance(result, Categories):
        result = _plain(result if isinstance(result, pd.Series) else pd.Series(result))
        if result.dtype.kind not in "OUS":
            return Numbers(
                _numbers(name, result.to_numpy(), labels, finite)[:, None],
                boolean=result.dtype.kind == "b",
            )
        result = Categories.of(result)
    categories: Categories = result
    check_length(repr(name), len(categories.codes), len(labels))
    if categories.codes.min() < 0:
        raise ValueError(f"{name!r} has no value in row {labels[np.argmin(categories.codes)]}")
    return categories


def columns_of(expressions: Sequence[Expression]) -> list[str]:
    return list(dict.fromkeys(name for e in expressions for name in e.columns.values()))


def _dropped_words(columns: Mapping[str, pd.Series], complete: Any) -> dict[str, tuple[Any, Any]]:
    """Each column's first word in a dropped row. One such word is enough to make a column text."""
    found: dict[str, tuple[Any, Any]] = {}
    for name, column in columns.items():
        if column.dtype.kind in "OU" and len(text := column[~complete].dropna()):
            for stray in Categories.of(text).tally(text.index).strays.values():
                found.setdefault(name, stray)
    return found


def evaluate(
    expressions: Sequence[Expression],
    needed: Sequence[str],
    strata: str | None,
    frame: pd.DataFrame,
    may_be_infinite: str | None = None,
    checked: bool = False,
) -> Values:
    """Drops each row that lacks any `needed` column, before anything is computed from it.

    `checked` rows have been through here before, and none was dropped.
    """
    # A finite sum vouches for a whole column, which then needs no other check.
    with np.errstate(all="ignore"):
        sound = {
            name: array
            for name in needed
            if (array := float_column(frame, name)) is not None
            and (checked or np.isfinite(array.sum()))
        }
    doubtful = {name: frame[name] for name in needed if name not in sound}
    complete = np.ones(len(frame), bool)
    missing: Counter[str] = Counter()
    for name, column in doubtful.items():
        absent = np.asarray(
            pd.isna(column.to_numpy() if column.dtype.kind == "f" else column.array)
        )
        if absent.any():
            missing[name] = int(absent.sum())
            complete &= ~absent
    labels, strays = frame.index, {}
    if missing:
        strays = _dropped_words({n: c for n, c in doubtful.items() if n != strata}, complete)
        labels = labels[complete]

    @cache
    def series(name: str) -> pd.Series:
        column = doubtful[name] if name in doubtful else frame[name]
        return column[complete] if missing else column

    def evaluated(e: Expression) -> Numbers | Categories:
        if e.code is None and e.text in sound:
            array = sound[e.text][complete] if missing else sound[e.text]
            return Numbers((array if array.flags.aligned else array.copy())[:, None])
        result = e.evaluate(lambda name: _plain(series(name)))
        return _classified(e.text, result, labels, e.text != may_be_infinite)

    factors = {e.text: evaluated(e) for e in (expressions if len(labels) else ())}
    labelled = None if strata is None else series(strata).to_numpy()
    return Values(labels, factors, labelled, complete, missing, strays)
