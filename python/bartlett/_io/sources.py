"""Opens whatever the user passes as `data` as a Table."""

import os
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bartlett._io.column import Column, from_arrow
from bartlett._io.dask_stream import DaskStream, is_dask, is_shuffled
from bartlett._io.files.formats import open_file
from bartlett._io.files.options import DataFile
from bartlett._io.numeric import RowSelection, package_of
from bartlett._io.stream import IN_MEMORY_BYTES, InMemory, Stream
from bartlett._io.table import Chunk, Table, stored_index

if TYPE_CHECKING:
    import dask.dataframe as dd
    import pyarrow as pa
    from dask.delayed import Delayed
    from narwhals.typing import IntoFrame


class _FrameTable(Table):
    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__(frame.columns)
        self.borrowed = 8 * frame.size > IN_MEMORY_BYTES // 4
        self.frame = frame.copy(deep=not self.borrowed)
        self.frame.columns = self.names

    def labels(self) -> pd.Index:
        return self.frame.index

    def read(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        self.positions(names)
        return InMemory(Chunk.of(self.frame))


class _ArrowTable(Table):
    def __init__(self, table: "pa.Table") -> None:
        super().__init__(table.column_names)
        self.table = table
        self.index_columns = stored_index(table.schema)

    def read(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        columns = {
            name: from_arrow(self.table.column(j), self.table.schema.field(j))
            for name, j in zip(names, self.positions(names), strict=True)
        }
        return InMemory(Chunk(pd.RangeIndex(self.table.num_rows), columns))


class _NarwhalsTable(Table):
    """A table of polars, or of any other library that narwhals supports."""

    def __init__(self, data: "IntoFrame") -> None:
        import narwhals as nw

        self.data = data.clone() if hasattr(data, "clone") else data
        frame = nw.from_native(data)
        super().__init__(frame.collect_schema().names())
        self.lazy = isinstance(frame, nw.LazyFrame)
        # A lazy frame can order its rows differently in each run, so its columns are kept.
        self.held: dict[str, Column] = {}

    def _collect(self, names: Sequence[str]) -> dict[str, Column]:
        import narwhals as nw

        frame = nw.from_native(self.data).lazy().select(nw.nth(self.positions(names))).collect()
        return {name: Column.of(frame[:, j]) for j, name in enumerate(names)}

    def read_once(self, names: Sequence[str]) -> InMemory[Chunk]:
        columns = self.held
        if new := [name for name in names if name not in columns]:
            found = self._collect([*columns, *new])
            rows = _matching_order(columns, found)
            columns = columns | {name: found[name][rows] for name in new}
        return InMemory(Chunk(pd.RangeIndex(len(columns[names[0]])), columns))

    def read(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        found = self.read_once(names)
        self.held = found.chunk.columns if self.lazy else {}
        return found


def _matching_order(old: Mapping[str, Column], new: Mapping[str, Column]) -> RowSelection:
    """Returns the permutation that puts the new rows in the order of the old.

    Rows that agree in every old column are interchangeable.
    """
    if not old:
        return slice(None)
    keys = np.array([Column.joined(name, [old[name], new[name]]).levels().codes for name in old])
    before, after = np.split(keys, [len(next(iter(old.values())))], axis=1)
    if np.array_equal(before, after):
        return slice(None)
    wanted, found = np.lexsort(before), np.lexsort(after)
    if not np.array_equal(before[:, wanted], after[:, found]):
        raise ValueError("the lazy frame gives other rows each time; collect() it, and fit again")
    return found[np.argsort(wanted)]


class _DaskTable(Table):
    borrowed = True

    def __init__(self, frame: "dd.DataFrame") -> None:
        super().__init__(frame.columns)
        self.frame = frame.copy()
        self.streams: dict[tuple[str, ...], DaskStream[pd.DataFrame]] = {}

    def labels(self) -> pd.Index | None:
        """Returns the index, unless it is row numbers that restart in each partition."""
        index = self.frame.index.compute()
        steps = np.diff(np.r_[-1, index]) if index.dtype.kind == "i" else None
        restarted = steps is not None and ((steps == 1) | (index == 0)).all()
        return None if restarted and not index.is_unique else index

    def _partitions(self, names: Sequence[str]) -> "list[Delayed]":
        chosen = self.frame[[self.frame.columns[j] for j in self.positions(names)]]
        if list(chosen.columns) != list(names):
            chosen = chosen.rename(columns=dict(zip(chosen.columns, names, strict=True)))
        return list(chosen.to_delayed())

    def read(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        if (key := tuple(names)) not in self.streams:
            self.streams[key] = DaskStream(self._partitions(names))
        return self.streams[key].map(Chunk.of)

    def fix_order(self) -> None:
        if is_shuffled(self.frame):
            self.frame = self.frame.persist()
            for names, stream in self.streams.items():
                stream.partitions = self._partitions(names)


def _from_columns(columns: Mapping[Hashable, Collection[object]]) -> pd.DataFrame:
    for name, values in columns.items():
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise TypeError(f"column {name!r} must be a sequence of values, not {values!r}")
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns differ in length: {lengths}")
    native = (np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray, Mapping)
    arrays = {n: v if isinstance(v, native) else Column.of(v).array() for n, v in columns.items()}
    return pd.DataFrame(arrays, copy=False)


def is_table(data: object) -> bool:
    """Whether `data` has named columns."""
    if isinstance(data, np.ndarray):
        return bool(data.dtype.names)
    named = any(hasattr(type(data), name) for name in ("columns", "column_names"))
    return named or isinstance(data, str | os.PathLike | DataFile | Mapping)


def open_table(data: Any) -> Table:
    if isinstance(data, str | os.PathLike | DataFile):
        return open_file(data if isinstance(data, DataFile) else DataFile(data))
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping | pd.DataFrame):
        return _FrameTable(data if isinstance(data, pd.DataFrame) else _from_columns(data))
    if is_dask(data) and hasattr(data, "columns"):
        return _DaskTable(data)
    if package_of(data) == "pyarrow" and hasattr(data, "column_names"):
        return _ArrowTable(data)
    try:
        return _NarwhalsTable(data)
    except TypeError:
        raise TypeError(
            "data must be a pandas, polars, Arrow or Dask table, a dict of columns, or a path, "
            f"not {type(data).__name__}"
        ) from None
