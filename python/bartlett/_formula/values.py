"""Evaluates a formula's expressions on the complete rows of one chunk."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from bartlett._design.block import Block
from bartlett._design.levels import Cell, LevelCounts
from bartlett._formula.expression import Expression
from bartlett._formula.representation import CLUSTER, SETS, ColumnUse, unmatched
from bartlett._io.categories import Categories
from bartlett._io.column import Column, set_labels
from bartlett._io.numeric import Array, Floats, Mask, RowSelection, check_finite, check_length
from bartlett._io.table import Chunk
from bartlett._types import Level


@dataclass(frozen=True, eq=False)
class Numeric:
    """The value of a numeric expression. If it has several columns, `fields` names them."""

    matrix: Floats
    fields: tuple[str, ...] = ()
    boolean: bool = False

    def __getitem__(self, rows: RowSelection) -> Self:
        return replace(self, matrix=self.matrix[rows])

    def without_rows(self) -> Self:
        """Copies, since an empty view would keep the whole matrix alive."""
        return replace(self, matrix=self.matrix[:0].copy())


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """The values of a formula's expressions, like R's model frame.

    If there are no rows, `factors` is empty, since an empty column's type cannot be known.
    """

    labels: pd.Index
    factors: dict[str, Numeric | Categories]
    strata: Array | None = None
    cluster: Array | None = None
    complete: Mask = field(
        default_factory=lambda: np.empty(0, bool)
    )  # Marks the chunk's rows that are kept.
    missing: Counter[str] = field(default_factory=Counter)
    non_numeric: dict[str, Cell] = field(default_factory=dict)  # see _dropped_words
    types: dict[str, Column] = field(default_factory=dict)  # prototypes, except for floats
    sets: dict[str, set[Level]] = field(default_factory=dict)  # the levels of text strata
    # Pairs of a column and a word that it is compared with but never equals.
    unmatched: set[tuple[str, str]] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: RowSelection) -> Self:
        """Returns some rows, without the counts that describe the whole chunk."""
        factors = {text: values[rows] for text, values in self.factors.items()}
        strata, cluster = (None if v is None else v[rows] for v in (self.strata, self.cluster))
        return type(self)(self.labels[rows], factors, strata, cluster)

    def block(self, y: Floats, extras: Mapping[str, Expression]) -> Block:
        """Returns these rows as a Block that has no columns of X yet."""
        given = {role: self.vector(e) for role, e in extras.items() if len(self)}
        return Block((), (), y, self.labels, strata=self.strata, cluster=self.cluster, **given)

    def vector(self, expression: Expression) -> Floats:
        values = self.factors[expression.text]
        if not isinstance(values, Numeric) or values.fields:
            raise ValueError(f"{expression.text!r} must be one numeric column")
        return values.matrix[:, 0]


def _numbers(name: str, values: object, labels: pd.Index, finite: bool = True) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name!r} holds {array.dtype} values; convert it to numbers or text")
    check_length(repr(name), array.size if array.ndim != 1 else len(array), len(labels))
    array = np.require(array, float, "A").reshape(-1)
    check_finite(repr(name), array, labels, allow_infinite=not finite)
    return array


def _classified(name: str, result: object, labels: pd.Index, finite: bool) -> Numeric | Categories:
    """Converts an expression's result to numeric columns or to a factor."""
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
        return Numeric(np.array(list(parts.values())).T, tuple(parts))
    if not isinstance(result, Categories):
        column = Column.of(result if isinstance(result, pd.Series) else pd.Series(result))
        if not column.is_factor:
            kind = column.values.dtype.kind
            values = column.reals() if kind in "biuO" else column.values
            return Numeric(_numbers(name, values, labels, finite)[:, None], boolean=kind == "b")
        result = column.levels()
    check_length(repr(name), len(result.codes), len(labels))
    if result.codes.min() < 0:
        raise ValueError(f"{name!r} has no value in row {labels[np.argmin(result.codes)]}")
    return result


def _dropped_words(columns: Mapping[str, Column], index: pd.Index, mask: Mask) -> dict[str, Cell]:
    """Finds each text column's first non-numeric cell among the dropped rows.

    Such a cell makes the whole column text, so an error message must be able to point to it.
    """
    found: dict[str, Cell] = {}
    for name, column in columns.items():
        if column.values is None and (rows := mask & ~column.missing()).any():
            for cell in LevelCounts.of(column[rows].levels(), index[rows]).non_numeric.values():
                found.setdefault(name, cell)
    return found


def evaluate(
    expressions: Sequence[Expression],
    needed: Sequence[ColumnUse],
    chunk: Chunk,
    may_be_infinite: str | None = None,
    validated: bool = False,
) -> ModelFrame:
    """Drops the rows that lack a `needed` column, and then evaluates the expressions.

    `validated` says that an earlier pass over these rows dropped none, so checks can be skipped.
    """
    cluster = next((chunk[use.name].row_keys() for use in needed if use.form is CLUSTER), None)
    needed = [use for use in needed if use.form is not CLUSTER]
    columns = {name: chunk[name] for name in dict.fromkeys(use.name for use in needed)}
    floats = {n for n, c in columns.items() if not c.categories and c.values.dtype == np.float64}
    # If a column's sum is finite, it has no missing or infinite value.
    with np.errstate(all="ignore"):
        finite = {name for name in floats if validated or np.isfinite(columns[name].values.sum())}
    as_values = {use.name for use in needed if not use.as_text}
    complete = np.ones(len(chunk), bool)
    missing: Counter[str] = Counter()
    for name, column in columns.items():
        if name not in finite and (absent := column.missing(name not in as_values)).any():
            missing[name] = int(absent.sum())
            complete &= ~absent
    strata = [use.name for use in needed if use.form is SETS]
    labels, non_numeric = chunk.index, {}
    if missing:
        terms = {name: column for name, column in columns.items() if name not in strata}
        labels, non_numeric = labels[complete], _dropped_words(terms, labels, ~complete)

    @cache
    def kept(name: str) -> Column:
        return columns[name][complete] if missing else columns[name]

    def evaluated(e: Expression) -> Numeric | Categories:
        if e.code is None and (name := next(iter(e.uses.values())).name) in finite:
            array = kept(name).values
            return Numeric((array if array.flags.aligned else array.copy())[:, None])
        result = e.evaluate(lambda use: use.of(kept(use.name), labels))
        return _classified(e.text, result, labels, e.text != may_be_infinite)

    present = bool(len(labels)) and not validated
    typed = [name for name in columns if name not in floats] if present else []
    return ModelFrame(
        labels,
        {e.text: evaluated(e) for e in (expressions if len(labels) else ())},
        set_labels([kept(name) for name in strata]) if strata else None,
        cluster[complete] if missing and cluster is not None else cluster,
        complete,
        missing,
        non_numeric,
        {name: columns[name].prototype() for name in typed},
        {n: set(kept(n).levels().values) for n in strata if present and kept(n).text_levels},
        {(u.name, word) for u in needed if not validated for word in unmatched(u, columns[u.name])},
    )
