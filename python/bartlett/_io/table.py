"""A table: named columns that can be read as a stream of typed pieces."""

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
    """One spelling for each accented letter, whatever system wrote it."""
    return unicodedata.normalize("NFC", str(name))


def stored_index(schema: "pa.Schema") -> tuple[str, ...]:
    """The columns in which pandas has left its index, by an Arrow schema."""
    stored = (schema.pandas_metadata or {}).get("index_columns", ())
    return tuple(normalise_name(name) for name in stored if name in schema.names)


@dataclass(frozen=True, eq=False)
class Chunk:
    index: pd.Index  # the labels of its rows
    columns: Any  # by name. Each is typed when it is read.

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
    if isinstance(chunks, InMemory):
        chunk: Chunk = chunks.chunk
        return chunk
    parts = chunks.gather() if isinstance(chunks, Stream) else chunks
    return Chunk(
        parts[0].index.append([part.index for part in parts[1:]]),
        {name: Column.joined(name, [part[name] for part in parts]) for name in names},
    )


class Table(ABC):
    borrowed = False  # the caller could change the rows without our noticing
    index_columns: tuple[str, ...] = ()  # that hold a stored index
    asides: Collection[str] = ()  # columns that stand beside the data
    columnar = True  # some columns can be read without a pass over the others
    advice = ""  # added to the error for an unknown column

    def __init__(self, names: Iterable[object]) -> None:
        self.names = tuple(map(normalise_name, names))
        self._positions: dict[str, int | None] = {}
        for j, name in enumerate(self.names):
            self._positions[name] = None if name in self._positions else j

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def variables(self) -> list[str]:
        """The columns, less those that only number the rows or stand beside the data."""
        others = {*self.index_columns, *self.asides}
        return [name for name in self.names if name not in others and not _UNNAMED.fullmatch(name)]

    def unknown_column(self, name: str) -> ValueError:
        return ValueError(f"{unknown('column', name, self.names)}{self.advice}")

    def positions(self, names: Iterable[str]) -> list[int]:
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
    def read(self, names: Sequence[str], spelt: Collection[str] = ()) -> Stream[Chunk]:
        """Pieces with at least these columns. Those in `spelt` keep the spelling of numbers."""

    def read_once(self, names: Sequence[str]) -> Stream[Chunk]:
        """The same, for columns that are not worth keeping."""
        return self.read(names)

    def notes(self, names: Iterable[str]) -> list[Diagnostic]:
        """What was doubtful in reading these columns."""
        return []

    def fix_order(self) -> None:  # noqa: B027
        """After this, rows come in one order however often they are read."""

    def labels(self) -> pd.Index | None:
        """Of the rows, where the user has given them."""
        if len(self.index_columns) != 1:
            return None
        index = self.as_index(self.index_columns)[0]
        return index if index.is_unique else None

    def as_index(self, names: Sequence[str]) -> list[pd.Index]:
        chunk = collect(self.read_once(names), names)
        return [pd.Index(chunk[name].identities(), tupleize_cols=False) for name in names]
