"""A formula's expressions, evaluated on the complete rows of one piece."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from bartlett._design.levels import Tally
from bartlett._formula.expression import Expression
from bartlett._formula.representation import Face, Use, unmatched
from bartlett._io.categories import Categories
from bartlett._io.column import Column, set_labels
from bartlett._io.numeric import Floats, check_finite, check_length
from bartlett._io.table import Chunk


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
    complete: Any = None  # which of the piece's rows these are
    missing: Counter[str] = field(default_factory=Counter)
    strays: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # see _dropped_words
    types: dict[str, Column] = field(default_factory=dict)  # of the columns that are not floats
    sets: dict[str, set[Any]] = field(default_factory=dict)  # the words among the strata
    unmatched: set[tuple[str, str]] = field(default_factory=set)  # columns and words sought in vain

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Any) -> Self:
        return replace(
            self,
            labels=self.labels[rows],
            factors={text: values[rows] for text, values in self.factors.items()},
            strata=None if self.strata is None else self.strata[rows],
            complete=None,
            sets={},
        )

    def vector(self, expression: Expression | None) -> Floats | None:
        if expression is None:
            return None
        values = self.factors[expression.text]
        if not isinstance(values, Numbers) or values.fields:
            raise ValueError(f"{expression.text!r} must be one numeric column")
        return values.matrix[:, 0]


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
    if isinstance(result, int | float):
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
        column = Column.of(result if isinstance(result, pd.Series) else pd.Series(result))
        if not column.factor:
            kind = column.values.dtype.kind
            values = column.reals() if kind in "biuO" else column.values
            return Numbers(_numbers(name, values, labels, finite)[:, None], boolean=kind == "b")
        result = column.levels()
    categories: Categories = result
    check_length(repr(name), len(categories.codes), len(labels))
    if categories.codes.min() < 0:
        raise ValueError(f"{name!r} has no value in row {labels[np.argmin(categories.codes)]}")
    return categories


def _dropped_words(columns: Mapping[str, Column], index: pd.Index, dropped: Any) -> dict[str, Any]:
    """Each column's first word in a dropped row. One such word is enough to make a column text."""
    found: dict[str, tuple[Any, Any]] = {}
    for name, column in columns.items():
        if column.values is None and (rows := dropped & ~column.missing()).any():
            for stray in Tally.of(column[rows].levels(), index[rows]).strays.values():
                found.setdefault(name, stray)
    return found


def evaluate(
    expressions: Sequence[Expression],
    needed: Sequence[Use],
    chunk: Chunk,
    may_be_infinite: str | None = None,
    checked: bool = False,
) -> Values:
    """Drops each row that lacks anything `needed`, before anything is computed from it.

    `checked` rows have been through here before, and none was dropped.
    """
    columns = {name: chunk[name] for name in dict.fromkeys(use.name for use in needed)}
    floats = {n for n, c in columns.items() if c.words is None and c.values.dtype == np.float64}
    # A finite sum vouches for a whole column, which then needs no other check.
    with np.errstate(all="ignore"):
        sound = {name for name in floats if checked or np.isfinite(columns[name].values.sum())}
    as_values = {use.name for use in needed if not use.as_words}
    complete = np.ones(len(chunk), bool)
    missing: Counter[str] = Counter()
    for name, column in columns.items():
        if name not in sound and (absent := column.missing(name not in as_values)).any():
            missing[name] = int(absent.sum())
            complete &= ~absent
    strata = [use.name for use in needed if use.face is Face.SETS]
    labels, strays = chunk.index, {}
    if missing:
        terms = {name: column for name, column in columns.items() if name not in strata}
        labels, strays = labels[complete], _dropped_words(terms, labels, ~complete)

    @cache
    def kept(name: str) -> Column:
        return columns[name][complete] if missing else columns[name]

    def evaluated(e: Expression) -> Numbers | Categories:
        if e.code is None and (name := next(iter(e.uses.values())).name) in sound:
            array = kept(name).values
            return Numbers((array if array.flags.aligned else array.copy())[:, None])
        result = e.evaluate(lambda use: use.of(kept(use.name), labels))
        return _classified(e.text, result, labels, e.text != may_be_infinite)

    present = bool(len(labels)) and not checked
    return Values(
        labels,
        {e.text: evaluated(e) for e in (expressions if len(labels) else ())},
        set_labels([kept(name) for name in strata]) if strata else None,
        complete,
        missing,
        strays,
        {
            name: column.blank()
            for name, column in columns.items()
            if present and name not in floats
        },
        {name: set(kept(name).levels().values) for name in strata if present and kept(name).worded},
        {(u.name, word) for u in needed if not checked for word in unmatched(u, columns[u.name])},
    )
