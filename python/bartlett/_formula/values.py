"""A formula's expressions, evaluated on the complete rows of one piece."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from bartlett._design.block import Block
from bartlett._design.levels import Cell, Tally
from bartlett._formula.expression import Expression
from bartlett._formula.representation import Face, Use, unmatched
from bartlett._io.categories import Categories
from bartlett._io.column import Column, set_labels
from bartlett._io.numeric import Array, Floats, Mask, RowSelection, check_finite, check_length
from bartlett._io.table import Chunk
from bartlett._types import Level


@dataclass(frozen=True, eq=False)
class Numbers:
    """One column, or several with `fields` to name them, as a spline has."""

    matrix: Floats
    fields: tuple[str, ...] = ()
    boolean: bool = False

    def __getitem__(self, rows: RowSelection) -> Self:
        return replace(self, matrix=self.matrix[rows])

    def without_rows(self) -> Self:
        """Copies, since an empty view would keep the whole matrix alive."""
        return replace(self, matrix=self.matrix[:0].copy())


@dataclass(frozen=True, eq=False)
class Values:
    """Without rows there are no `factors`, since an empty column's type means nothing."""

    labels: pd.Index
    factors: dict[str, Numbers | Categories]
    strata: Array | None = None
    complete: Mask = field(
        default_factory=lambda: np.empty(0, bool)
    )  # which of the piece's rows these are
    missing: Counter[str] = field(default_factory=Counter)
    strays: dict[str, Cell] = field(default_factory=dict)  # see _dropped_words
    types: dict[str, Column] = field(default_factory=dict)  # of the columns that are not floats
    sets: dict[str, set[Level]] = field(default_factory=dict)  # the words among the strata
    unmatched: set[tuple[str, str]] = field(default_factory=set)  # columns and words sought in vain

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: RowSelection) -> Self:
        return replace(
            self,
            labels=self.labels[rows],
            factors={text: values[rows] for text, values in self.factors.items()},
            strata=None if self.strata is None else self.strata[rows],
            complete=self.complete[:0].copy(),
            sets={},
        )

    def block(self, y: Floats, extras: Mapping[str, Expression]) -> Block:
        """Returns these rows as a Block that has no columns of X yet."""
        given = {role: self.vector(e) for role, e in extras.items()}
        trials, weights, offset = map(given.get, ("trials", "weights", "offset"))
        return Block((), (), y, self.labels, trials, weights, offset, self.strata)

    def vector(self, expression: Expression) -> Floats:
        values = self.factors[expression.text]
        if not isinstance(values, Numbers) or values.fields:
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


def _classified(name: str, result: object, labels: pd.Index, finite: bool) -> Numbers | Categories:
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
    check_length(repr(name), len(result.codes), len(labels))
    if result.codes.min() < 0:
        raise ValueError(f"{name!r} has no value in row {labels[np.argmin(result.codes)]}")
    return result


def _dropped_words(
    columns: Mapping[str, Column], index: pd.Index, dropped: Mask
) -> dict[str, Cell]:
    """Each column's first word in a dropped row. One such word is enough to make a column text."""
    found: dict[str, Cell] = {}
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
    typed = [name for name in columns if name not in floats] if present else []
    return Values(
        labels,
        {e.text: evaluated(e) for e in (expressions if len(labels) else ())},
        set_labels([kept(name) for name in strata]) if strata else None,
        complete,
        missing,
        strays,
        {name: columns[name].blank() for name in typed},
        {name: set(kept(name).levels().values) for name in strata if present and kept(name).worded},
        {(u.name, word) for u in needed if not checked for word in unmatched(u, columns[u.name])},
    )
