"""Categorical values, and the tally of their levels across blocks."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from bartlett._data.numeric import Integers
from bartlett._data.panels import MOST_LEVELS
from bartlett._errors import WorkLimitError

_FEW = 20  # levels that are never suspect
_MANY = 2000

# Text that a reader would take for a number, though it may not parse as one.
_NUMBER_LIKE = re.compile(r"\s*[-+−]?[$€£]?\s?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s?[%$€£]?\s*")
_PLAIN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


@dataclass(frozen=True, eq=False)
class Categories:
    codes: Integers
    values: list[Any]
    declared: tuple[Any, ...] | None = None  # an order that the data or the formula gives
    explicit: bool = False  # the user asked for categories, so numbers among them are no mistake
    contrasts: Any = None

    @classmethod
    def of(cls, column: Any) -> Self:
        series = pd.Series(column, copy=False)
        if not isinstance(series.dtype, pd.CategoricalDtype):
            codes, uniques = pd.factorize(series)
            return cls(codes, [_level(value) for value in uniques.tolist()])
        declared = tuple(map(_level, series.dtype.categories.tolist()))
        codes = series.array.codes.astype(np.intp)
        used = np.zeros(len(declared) + 1, bool)  # the last is for −1
        used[codes] = True
        if not used[:-1].all():
            codes = np.r_[np.cumsum(used[:-1]) - 1, -1][codes]
        return cls(codes, list(compress(declared, used)), declared, True)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, codes=self.codes[rows])

    def tally(self, labels: Any) -> "Tally":
        counts = np.bincount(self.codes, minlength=len(self.values)).tolist()
        tally = Tally(declared=self.declared, explicit=self.explicit, contrasts=self.contrasts)
        tally.rows = len(self.codes)
        tally.too_many = len(self.values) > MOST_LEVELS
        if not tally.too_many:
            tally.counts.update(dict(zip(self.values, counts, strict=True)))
        # A column of words, such as an identifier, needs no look at every value.
        wordy = len(self.values) > _MANY and not any(
            _NUMBER_LIKE.fullmatch(str(v)) for v in self.values[:200]
        )
        for code, value in enumerate([] if self.explicit or wordy else self.values):
            plain = _PLAIN_NUMBER.fullmatch(str(value))
            like = plain or _NUMBER_LIKE.fullmatch(str(value))
            tally.numeric_rows += counts[code] if like else 0
            kind = "odd" if like else "word"
            if not plain and kind not in tally.strays:
                tally.strays[kind] = (value, labels[int(np.argmax(self.codes == code))])
        return tally


def set_labels(strata: Any) -> Any:
    """Labels of any type, tuples included, as a one-dimensional array."""
    if isinstance(strata, str) or not np.iterable(strata) or getattr(strata, "ndim", 1) != 1:
        raise TypeError("strata must hold one label for each row")
    given = strata if hasattr(strata, "dtype") else list(strata)
    return np.array(given) if hasattr(given, "dtype") else pd.Series(given).to_numpy()


def as_factor(name: str) -> str:
    """How to ask for a column as categories, in a formula."""
    return f"C({name})" if name.isidentifier() else f"C(`{name}`)"


def _level(value: Any) -> Any:
    """2.0 is the level 2, so that a level's name does not depend on its column's type."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _ordered(values: Any) -> list[Any]:
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=str)


@dataclass
class Tally:
    counts: Counter[Any] = field(default_factory=Counter)
    declared: tuple[Any, ...] | None = None
    explicit: bool = False
    contrasts: Any = None
    too_many: bool = False
    rows: int = 0
    numeric_rows: int = 0
    strays: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # the first value and its row

    def __add__(self, other: "Tally") -> "Tally":
        counts = self.counts + other.counts
        too_many = self.too_many or other.too_many or len(counts) > MOST_LEVELS
        return replace(
            self,
            counts=Counter() if too_many else counts,
            declared=self.declared if self.declared == other.declared else None,
            too_many=too_many,
            rows=self.rows + other.rows,
            numeric_rows=self.numeric_rows + other.numeric_rows,
            strays=other.strays | self.strays,
        )

    def levels(self) -> list[Any]:
        """Those that occur: in their declared order, or else sorted."""
        if self.declared is None:
            return _ordered(self.counts)
        return [level for level in self.declared if level in self.counts]

    def check_not_numbers(self, name: str, dropped: tuple[Any, Any] | None = None) -> None:
        """`dropped` is a word from a row that was left out of the tally."""
        if 2 * self.numeric_rows <= self.rows:
            return
        if stray := self.strays.get("word") or self.strays.get("odd") or dropped:
            value, row = stray
            raise ValueError(
                f"{name!r} is mostly numeric, but row {row} holds {value!r}; correct it, declare it"
                f" as missing (the file option missing=), or write {as_factor(name)} for categories"
            )

        if self.too_many or len(self.counts) > _FEW:
            raise ValueError(
                f"{name!r} holds numbers stored as text; convert it, or write {as_factor(name)} for"
                " categories"
            )

    def check_not_identifier(self, name: str, units: float) -> None:
        if self.too_many or len(self.counts) > max(_FEW, units / 2):
            example = next((f", such as {value!r}" for value, _ in self.strays.values()), "")
            count = f"more than {MOST_LEVELS:,}" if self.too_many else f"{len(self.counts):,}"
            raise WorkLimitError(
                f"{name!r} has {count} levels in {self.rows:,} rows{example}, so it looks like an"
                " identifier; leave it out, make it numeric, or use it as strata in clogit"
            )
