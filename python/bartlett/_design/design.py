"""A design: the blocks of a model's rows, with the names and terms of its columns."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import pandas as pd

from bartlett._design.block import Block, Pilot
from bartlett._diagnostics import Diagnostic
from bartlett._errors import unknown
from bartlett._io.numeric import Array, Mask
from bartlett._io.stream import Stream
from bartlett._io.table import Table
from bartlett._types import Level

Terms = str | int | Iterable[str | int]


@dataclass(frozen=True)
class Candidate:
    """A term that `add1` may add to a model."""

    name: str
    build: Callable[[], "Design"]  # builds the design with this term last
    # Returns the new column's name and values, if the term adds one column and drops no row.
    column: Callable[[], tuple[str, Array] | None]


@dataclass(frozen=True)
class Origin:
    """Where a design's rows came from."""

    kept: Mask  # which rows of the data the design has
    labels: pd.Index | None
    table: Table | None = None
    used: frozenset[str] = frozenset()  # the table's columns that the model uses


@dataclass(frozen=True)
class Term:
    name: str
    columns: tuple[int, ...]
    factors: frozenset[str]  # empty for the intercept
    categorical: bool = False
    # If each column marks one level of one factor: all the levels, and the one that has no column.
    levels: tuple[str, ...] = ()
    reference: str | None = None


@dataclass(frozen=True)
class Arms:
    """A design's rows, with one variable set to one value in them all."""

    values: list[Level]  # the reference first
    rows: Callable[[Level], Stream[Block]]  # Their weights are 0 where they are not averaged over.


class DesignBuilder(ABC):
    """Records how a design was made, so that it can encode new rows or add terms."""

    @abstractmethod
    def new_rows(self, data: object, offset: object) -> tuple[Block, Mask | pd.Series]:
        """Encodes the complete rows of `data`, and returns them with their mask.

        The mask is a Series if the rows have labels.
        """

    @abstractmethod
    def extensions(self, design: "Design", terms: object) -> list[Candidate]:
        """Returns the candidates that `add1` should test for `terms`."""

    @abstractmethod
    def origin(self, design: "Design") -> Origin:
        """Returns the source of the design's rows."""

    @abstractmethod
    def arms(
        self, design: "Design", variable: str | int, values: list[Level] | None, where: object
    ) -> Arms:
        """Sets a variable to each of `values`, or of its levels. `where` picks rows."""


@dataclass(frozen=True, eq=False)
class Design:
    blocks: Stream[Block]
    columns: tuple[str, ...]
    terms: tuple[Term, ...]
    builder: DesignBuilder
    response: str
    event: str | None
    has_offset: bool
    borrowed: bool  # whether the rows are not copied, so the caller could change them
    formula: str | None = None
    notes: tuple[Diagnostic, ...] = ()
    pilot: Pilot | None = None
    dropped: int = 0  # rows with a missing value
    has_sampling: bool = False  # whether `with_sampling` has prepared the blocks
    has_sampling_weights: bool = False

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.columns)

    def index(self) -> pd.Index:
        """Returns the columns' names as an index for a table of results."""
        return self._index.copy()

    @cached_property
    def _by_name(self) -> dict[str, tuple[int, ...]]:
        by_column = {name: (j,) for j, name in enumerate(self.columns)}
        return by_column | {term.name: term.columns for term in self.terms}

    def select(self, terms: Terms) -> tuple[str, list[int]]:
        """Returns a label for `terms`, and their columns in the order given."""
        wanted = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else terms
        found = dict(self._find(term) for term in wanted)
        columns = list(dict.fromkeys(j for group in found.values() for j in group))
        if not columns:
            raise ValueError("there is no term to test")
        return " + ".join(found), columns

    def _find(self, term: object) -> tuple[str, tuple[int, ...]]:
        if isinstance(term, Integral) and not isinstance(term, bool):
            if not -len(self.columns) <= int(term) < len(self.columns):
                raise ValueError(
                    f"column index {term} is out of range for {len(self.columns)} columns"
                )
            j = int(term) % len(self.columns)
            return self.columns[j], (j,)
        if not isinstance(term, str):
            raise TypeError(f"a term is a name or a column index, not {term!r}")
        if term in self._by_name:
            return term, self._by_name[term]
        alike = [name for name in self._by_name if _spelling(name) == _spelling(term)]
        if len(alike) != 1:
            combined = re.search(r"[-+=]", re.sub(r"\(.*\)|\[.*?\]", "", term))
            hint = " For a combination of coefficients, use Contrast." * bool(combined)
            raise ValueError(f"{unknown('term', term, self._by_name)}{hint}")
        return alike[0], self._by_name[alike[0]]


def _spelling(name: str) -> list[str]:
    """Returns a key that ignores spaces, the kind of quotes, and the order in an interaction."""
    return sorted(
        "".join(name.split()).replace("`", "").replace('"', "'").replace("^", "**").split(":")
    )
