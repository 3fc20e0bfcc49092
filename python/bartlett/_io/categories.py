"""Categorical values: a level for each row, and what is declared of the levels."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from bartlett._io.numeric import Array, Integers, RowSelection
from bartlett._types import Level

PLAIN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
ZERO_PADDED = re.compile(r"0\d+")


def as_level(value: Level) -> Level:
    """2.0 is the level 2, so that a level's name does not depend on its column's type."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_number(value: object) -> Decimal | None:
    """What a level spells, with every digit kept."""
    try:
        return Decimal(text) if PLAIN_NUMBER.fullmatch(text := str(value)) else None
    except InvalidOperation:
        return None


def native(number: Decimal) -> int | float:
    return (
        int(number) if number.adjusted() < 40 and number == number.to_integral() else float(number)
    )


def _within(short: Sequence[Level], long: Sequence[Level]) -> bool:
    rest = iter(long)
    return all(level in rest for level in short)


@dataclass(frozen=True, eq=False)
class Kind:
    """What the data or the formula declare of a factor."""

    explicit: bool = False  # categories were asked for, so numbers among them are no mistake
    order: tuple[Level, ...] | None = None
    ordered: bool = False  # the levels can be compared
    labels: Mapping[Level, Level] = field(default_factory=dict)  # by code
    reference: Level = None  # the reference level, as the user wrote it
    contrasts: object = None

    def __add__(self, other: "Kind") -> "Kind":
        """Of two pieces. One may lack levels of the other; orders that conflict are no order."""
        order = None
        if self.order is not None and other.order is not None:
            short, long = sorted((self.order, other.order), key=len)
            order = long if short == long or _within(short, long) else None
        return replace(self, order=order)

    def find(self, wanted: Level, levels: Collection[Level]) -> Level:
        """The level that the user means, by its name, its code or its number; or None."""
        spelt, number = str(as_level(wanted)), as_number(wanted)
        for means in (
            lambda value: value == wanted,
            lambda value: str(value) == spelt,
            lambda value: number is not None and as_number(value) == number,
        ):
            found = [level for level in levels if means(level)] or [
                label for code, label in self.labels.items() if means(code) and label in levels
            ]
            if len(found) == 1:
                return found[0]
        return None


@dataclass(frozen=True, eq=False)
class Categories:
    codes: Integers  # places in `values`, or −1 for a missing value
    values: list[Any]
    kind: Kind = Kind()

    @classmethod
    def of(cls, column: object) -> Self:
        series = pd.Series(column, copy=False)
        if not isinstance(series.dtype, pd.CategoricalDtype):
            codes, uniques = pd.factorize(series)
            return cls(codes, list(map(as_level, uniques.tolist())))
        order = tuple(map(as_level, series.dtype.categories.tolist()))
        kind = Kind(True, order, bool(series.dtype.ordered))
        return cls(series.array.codes.astype(np.intp), list(order), kind)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        places: dict[Level, int] = {}
        codes = []
        for part in parts:
            own = [places.setdefault(value, len(places)) for value in part.values]
            codes.append(np.array([*own, -1])[part.codes])
        first, *others = [part.kind for part in parts if part.values] or [parts[0].kind]
        return cls(np.concatenate(codes), list(places), sum(others, first))

    def __getitem__(self, rows: RowSelection) -> Self:
        return replace(self, codes=self.codes[rows])

    def declaring(self, **facts: Any) -> Self:
        return replace(self, kind=replace(self.kind, **facts))

    def renamed(self, values: Sequence[Level]) -> Self:
        """With a new name for each value. Equal names merge, and None is missing."""
        places: dict[Level, int] = {}
        own = [-1 if value is None else places.setdefault(value, len(places)) for value in values]
        return replace(self, codes=np.array([*own, -1])[self.codes], values=list(places))

    def occurring(self) -> Self:
        """Without the values that no row has."""
        used = np.zeros(len(self.values) + 1, bool)  # the last is for −1
        used[self.codes] = True
        if used[:-1].all():
            return self
        codes = np.r_[np.cumsum(used[:-1]) - 1, -1][self.codes]
        return replace(self, codes=codes, values=list(compress(self.values, used)))

    def objects(self) -> Array:
        return np.fromiter([*self.values, None], object)[self.codes]

    def array(self) -> Array | pd.Categorical:
        """For pandas."""
        if self.kind.order is None:
            return self.objects()
        return pd.Categorical(self.objects(), list(self.kind.order), self.kind.ordered)
