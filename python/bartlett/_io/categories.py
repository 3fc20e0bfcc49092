"""Categorical values, stored as an integer code for each row and a list of levels."""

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
    """Turns 2.0 into 2, so that a level's name does not depend on its column's type."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_number(value: object) -> Decimal | None:
    """Parses a value's text as an exact number, or returns None if it is not one."""
    try:
        return Decimal(text) if PLAIN_NUMBER.fullmatch(text := str(value)) else None
    except InvalidOperation:
        return None


def python_number(number: Decimal) -> int | float:
    """Converts to an int if the number is whole and has at most 40 digits, or else a float."""
    is_integer = number.adjusted() < 40 and number == number.to_integral()
    return int(number) if is_integer else float(number)


def _is_subsequence(short: Sequence[Level], long: Sequence[Level]) -> bool:
    rest = iter(long)
    return all(level in rest for level in short)


@dataclass(frozen=True, eq=False)
class FactorSpec:
    """What the data or the formula declare about a factor."""

    explicit: bool = False  # declared categorical, so numeric levels are not an error
    order: tuple[Level, ...] | None = None
    ordered: bool = False  # whether the factor is ordinal
    labels: Mapping[Level, Level] = field(default_factory=dict)  # value labels, by code
    reference: Level = None  # the reference level, as the user wrote it
    contrasts: object = None

    def __add__(self, other: "FactorSpec") -> "FactorSpec":
        """Merges two chunks' declarations.

        The longer order of levels is kept if it contains the shorter. Otherwise there is no order.
        """
        order = None
        if self.order is not None and other.order is not None:
            short, long = sorted((self.order, other.order), key=len)
            order = long if short == long or _is_subsequence(short, long) else None
        return replace(self, order=order)

    def find(self, wanted: Level, levels: Collection[Level]) -> Level:
        """Returns the level that `wanted` names, or None if it names no single level.

        It tries equal values, then equal text, then equal numbers. A code stands for its label.
        """
        text, number = str(as_level(wanted)), as_number(wanted)
        for matches in (
            lambda value: value == wanted,
            lambda value: str(value) == text,
            lambda value: number is not None and as_number(value) == number,
        ):
            found = [level for level in levels if matches(level)] or [
                label for code, label in self.labels.items() if matches(code) and label in levels
            ]
            if len(found) == 1:
                return found[0]
        return None


@dataclass(frozen=True, eq=False)
class Categories:
    """The values of a factor: row i has the level `values[codes[i]]`."""

    codes: Integers  # −1 marks a missing value
    values: list[Any]
    spec: FactorSpec = FactorSpec()

    @classmethod
    def of(cls, column: object) -> Self:
        series = pd.Series(column, copy=False)
        if not isinstance(series.dtype, pd.CategoricalDtype):
            codes, uniques = pd.factorize(series)
            return cls(codes, list(map(as_level, uniques.tolist())))
        order = tuple(map(as_level, series.dtype.categories.tolist()))
        spec = FactorSpec(True, order, bool(series.dtype.ordered))
        return cls(series.array.codes.astype(np.intp), list(order), spec)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenates the rows of several chunks, and merges their levels."""
        places: dict[Level, int] = {}
        codes = [part._recoded(part.values, places) for part in parts]
        first, *others = [part.spec for part in parts if part.values] or [parts[0].spec]
        return cls(np.concatenate(codes), list(places), sum(others, first))

    def __getitem__(self, rows: RowSelection) -> Self:
        return replace(self, codes=self.codes[rows])

    def with_spec(self, **facts: Any) -> Self:
        return replace(self, spec=replace(self.spec, **facts))

    def renamed(self, values: Sequence[Level]) -> Self:
        """Renames the levels. Equal names merge, and None makes a level missing."""
        places: dict[Level, int] = {}
        return replace(self, codes=self._recoded(values, places), values=list(places))

    def _recoded(self, values: Sequence[Level], places: dict[Level, int]) -> Integers:
        """Returns codes into `places`, adding to it each of `values` that it lacks."""
        own = [-1 if value is None else places.setdefault(value, len(places)) for value in values]
        return np.array([*own, -1])[self.codes]

    def drop_unused(self) -> Self:
        """Drops the levels that no row has."""
        used = np.zeros(len(self.values) + 1, bool)  # The last entry takes the code −1.
        used[self.codes] = True
        if used[:-1].all():
            return self
        codes = np.r_[np.cumsum(used[:-1]) - 1, -1][self.codes]
        return replace(self, codes=codes, values=list(compress(self.values, used)))

    def objects(self) -> Array:
        """Returns each row's level, or None where it is missing."""
        return np.fromiter([*self.values, None], object)[self.codes]

    def array(self) -> Array | pd.Categorical:
        """Returns an array for pandas, which is a Categorical if the levels have an order."""
        if self.spec.order is None:
            return self.objects()
        return pd.Categorical(self.objects(), list(self.spec.order), self.spec.ordered)
