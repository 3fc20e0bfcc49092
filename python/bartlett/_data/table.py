"""A table: named columns that can be read as a stream of DataFrames."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import pandas as pd

from bartlett._data.stream import Stream
from bartlett._diagnostics import Diagnostic
from bartlett._errors import unknown


def canonical(name: object) -> str:
    """One spelling for each accented letter, whatever system wrote it."""
    return unicodedata.normalize("NFC", str(name))


class Table(ABC):
    borrowed = False  # the caller could change the rows without our noticing
    notes: tuple[Diagnostic, ...] = ()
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
