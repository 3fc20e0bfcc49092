"""A table: named columns that can be read as a stream of chunks."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bartlett._diagnostics import Diagnostic
from bartlett._errors import unknown
from bartlett._io.column import Column
from bartlett._io.numeric import RowSelection
from bartlett._io.stream import InMemory, Stream

if TYPE_CHECKING:
    import pyarrow as pa

# What pandas and readr call a first column that had no heading.
_UNNAMED = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1|__index_level_\d+__")


def normalise_name(name: object) -> str:
    """Applies Unicode NFC, so that an accented name is the same from every system."""
    return unicodedata.normalize("NFC", str(name))


def stored_index(schema: "pa.Schema") -> tuple[str, ...]:
    """Returns the columns of an Arrow schema in which pandas stored its index."""
    stored = (schema.pandas_metadata or {}).get("index_columns", ())
    return tuple(normalise_name(name) for name in stored if name in schema.names)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some rows of a table."""

    index: pd.Index  # the labels of its rows
    columns: Any  # a DataFrame or a mapping, whose entries become Columns when read

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Chunk":
        return cls(frame.index, frame)

    @classmethod
    def empty(cls, names: Iterable[str]) -> "Chunk":
        return cls(pd.RangeIndex(0), dict.fromkeys(names, np.empty(0)))

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, name: str) -> Column:
        return Column.of(self.columns[name])

    def rows(self, chosen: RowSelection, names: Iterable[str]) -> "Chunk":
        return Chunk(self.index[chosen], {name: self[name][chosen] for name in names})


def collect(chunks: Stream[Chunk] | Sequence[Chunk], names: Iterable[str]) -> Chunk:
    """Concatenates the named columns of all chunks into one chunk."""
    if isinstance(chunks, InMemory):
        chunk: Chunk = chunks.chunk
        return chunk
    parts = chunks.gather() if isinstance(chunks, Stream) else chunks
    return Chunk(
        parts[0].index.append([part.index for part in parts[1:]]),
        {name: Column.joined(name, [part[name] for part in parts]) for name in names},
    )


class Table(ABC):
    """A source of named columns, in memory, in a file or on a cluster."""

    borrowed = False  # whether the rows are not copied, so the caller could change them
    index_columns: tuple[str, ...] = ()  # the columns that hold a stored pandas index
    side_columns: Collection[str] = ()  # a spreadsheet's side calculations
    columnar = True  # whether a column can be read without reading the others
    advice = ""  # added to the error for an unknown column

    def __init__(self, names: Iterable[object]) -> None:
        self.names = tuple(map(normalise_name, names))
        self._positions: dict[str, int | None] = {}
        for j, name in enumerate(self.names):
            self._positions[name] = None if name in self._positions else j

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def variables(self) -> list[str]:
        """Returns the columns' names, without row numbers and side calculations."""
        others = {*self.index_columns, *self.side_columns}
        return [name for name in self.names if name not in others and not _UNNAMED.fullmatch(name)]

    def unknown_column(self, name: str) -> ValueError:
        return ValueError(f"{unknown('column', name, self.names)}{self.advice}")

    def positions(self, names: Iterable[str]) -> list[int]:
        """Returns the columns' positions, and raises for an unknown or repeated name."""
        found = []
        for name in names:
            if name not in self:
                raise self.unknown_column(name)
            position = self._positions[name]
            if position is None:
                raise ValueError(f"more than one column is named {name!r}; rename one")
            found.append(position)
        return found

    @abstractmethod
    def read(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        """Streams at least these columns. Those in `verbatim` keep their numbers' text."""

    def read_once(self, names: Sequence[str]) -> Stream[Chunk]:
        """Reads like `read`, but does not cache the columns."""
        return self.read(names)

    def notes(self, names: Iterable[str]) -> list[Diagnostic]:
        """Returns the diagnostics from reading these columns."""
        return []

    def fix_order(self) -> None:  # noqa: B027
        """Ensures that every later read gives the rows in the same order."""

    def labels(self) -> pd.Index | None:
        """Returns the rows' labels, or None if the data have none."""
        if len(self.index_columns) != 1:
            return None
        index = self.as_index(self.index_columns)[0]
        return index if index.is_unique else None

    def as_index(self, names: Sequence[str]) -> list[pd.Index]:
        chunk = collect(self.read_once(names), names)
        return [pd.Index(chunk[name].row_keys(), tupleize_cols=False) for name in names]
