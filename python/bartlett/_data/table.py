"""A table: named columns that can be read as a stream of DataFrames."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bartlett._data.numeric import Floats
from bartlett._data.stream import Stream, Whole
from bartlett._diagnostics import Diagnostic
from bartlett._errors import unknown


def canonical(name: object) -> str:
    """One spelling for each accented letter, whatever system wrote it."""
    return unicodedata.normalize("NFC", str(name))


def stored_index(schema: Any) -> tuple[str, ...]:
    """The columns in which pandas has left its index, by an Arrow schema."""
    stored = (schema.pandas_metadata or {}).get("index_columns", ())
    return tuple(canonical(name) for name in stored if name in schema.names)


class Batch(ABC):
    """Stands for a DataFrame in a stream, and makes a Series only of a column that needs one."""

    index: pd.Index

    def __len__(self) -> int:
        return len(self.index)

    @abstractmethod
    def __getitem__(self, name: str) -> pd.Series: ...

    @abstractmethod
    def floats(self, name: str) -> Floats | None:
        """The column, if it is float64 and can be had as it is."""

    @abstractmethod
    def to_pandas(self) -> pd.DataFrame: ...


def float_column(frame: pd.DataFrame | Batch, name: str) -> Floats | None:
    if isinstance(frame, Batch):
        return frame.floats(name)
    column = frame[name]
    return column.to_numpy() if column.dtype == np.float64 else None


def whole_frame(frames: Stream[pd.DataFrame]) -> pd.DataFrame:
    if isinstance(frames, Whole):
        return frames.piece
    return pd.concat(f.to_pandas() if isinstance(f, Batch) else f for f in frames.gather())


class Table(ABC):
    borrowed = False  # the caller could change the rows without our noticing
    notes: tuple[Diagnostic, ...] = ()
    index_columns: tuple[str, ...] = ()  # that hold a stored index
    columnar = True  # some columns can be read without a pass over the others
    advice = ""  # added to the error for an unknown column

    def __init__(self, names: Iterable[object]) -> None:
        self.names = tuple(map(canonical, names))
        self._positions: dict[str, int | None] = {}
        for j, name in enumerate(self.names):
            self._positions[name] = None if name in self._positions else j

    def __contains__(self, name: str) -> bool:
        return name in self._positions

    def unknown_column(self, name: str) -> ValueError:
        return ValueError(f"{unknown('column', name, self.names)}{self.advice}")

    def positions(self, names: Sequence[str]) -> list[int]:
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
    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        """Frames that hold at least these columns, indexed by the labels of their rows."""

    def labels(self) -> pd.Index | None:
        """Of the rows, where the user has given them."""
        if len(self.index_columns) != 1:
            return None
        index = pd.Index(whole_frame(self.read_once(self.index_columns))[self.index_columns[0]])
        return index if index.is_unique else None

    def read_once(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        """The same, for columns that are not worth keeping."""
        return self.read(names)
