"""Whatever the user passes as `data`, as a Table."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bartlett._data.cluster import DaskStream, is_dask
from bartlett._data.files.formats import open_file
from bartlett._data.files.options import DataFile
from bartlett._data.stream import WHOLE_BYTES, Stream, Whole
from bartlett._data.table import Table, stored_index


class _FrameTable(Table):
    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__(frame.columns)
        self.borrowed = 8 * frame.size > WHOLE_BYTES // 4
        self.frame = frame.copy(deep=not self.borrowed)
        self.frame.columns = self.names

    def labels(self) -> pd.Index:
        return self.frame.index

    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        self.positions(names)
        return Whole(self.frame)


class _ArrowTable(Table):
    def __init__(self, table: Any) -> None:
        super().__init__(table.column_names)
        self.table = table
        self.index_columns = stored_index(table.schema)

    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        chosen = self.table.select(self.positions(names))
        frame = chosen.to_pandas(split_blocks=True, ignore_metadata=True)
        return Whole(frame.set_axis(list(names), axis=1))


class _OtherTable(Table):
    """polars, and whatever else narwhals knows."""

    def __init__(self, data: Any) -> None:
        import narwhals as nw

        self.data = data.clone() if hasattr(data, "clone") else data
        self.given = nw.from_native(data).collect_schema().names()
        super().__init__(self.given)

    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        import narwhals as nw

        chosen = [self.given[j] for j in self.positions(names)]
        frame = nw.from_native(self.data).lazy().select(nw.nth(self.positions(names))).collect()
        columns = {}
        for name, given in zip(names, chosen, strict=True):
            values, dtype = frame[given].to_numpy(), frame[given].dtype
            ordered = isinstance(dtype, nw.Enum)
            columns[name] = (
                pd.Categorical(values, getattr(dtype, "categories", None)) if ordered else values
            )
        return Whole(pd.DataFrame(columns, copy=False))


class _DaskTable(Table):
    borrowed = True

    def __init__(self, frame: Any) -> None:
        super().__init__(frame.columns)
        self.frame = frame.copy()

    def labels(self) -> pd.Index | None:
        """Row numbers that start again in each partition are no labels."""
        index = self.frame.index.compute()
        return index if index.is_unique else None

    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        chosen = self.frame[[self.frame.columns[j] for j in self.positions(names)]]
        if list(chosen.columns) != list(names):
            chosen = chosen.rename(columns=dict(zip(chosen.columns, names, strict=True)))
        return DaskStream(chosen.to_delayed())


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    for name, values in columns.items():
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise TypeError(f"column {name!r} must be a sequence of values, not {values!r}")
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns differ in length: {lengths}")
    return pd.DataFrame(dict(columns), copy=False)


def open_table(data: Any) -> Table:
    if isinstance(data, str | os.PathLike | DataFile):
        return open_file(data if isinstance(data, DataFile) else DataFile(data))
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping | pd.DataFrame):
        return _FrameTable(data if isinstance(data, pd.DataFrame) else _from_columns(data))
    if is_dask(data) and hasattr(data, "columns"):
        return _DaskTable(data)
    if type(data).__module__.startswith("pyarrow") and hasattr(data, "column_names"):
        return _ArrowTable(data)
    try:
        return _OtherTable(data)
    except TypeError:
        raise TypeError(
            "data must be a pandas, polars, Arrow or Dask table, a dict of columns, or a path, "
            f"not {type(data).__name__}"
        ) from None
