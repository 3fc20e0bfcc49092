"""A Parquet file, or a folder of them with or without key=value partitions."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from bartlett._data.files.base import FileTable, reading
from bartlett._data.files.watch import Watch, data_files
from bartlett._data.numeric import Floats
from bartlett._data.stream import BLOCK_BYTES, WHOLE_BYTES, FileStream, Stream, Whole
from bartlett._data.table import Batch, stored_index, whole_frame
from bartlett._errors import require


class ParquetTable(FileTable):
    columnar = True

    def __init__(self, watch: Watch) -> None:
        arrow, datasets = require("pyarrow", "parquet"), require("pyarrow.dataset", "parquet")
        files = [str(file) for file in data_files(watch.path)]
        if not files:
            raise ValueError(f"the folder {watch.path} holds no Parquet files")
        with reading(watch.path, arrow.ArrowException, OSError):
            dataset = datasets.dataset(
                files,
                format="parquet",
                partitioning="hive",
                partition_base_dir=(
                    watch.path if files != [watch.path] else files[0].rpartition("/")[0]
                ),
            )
            fragments = list(dataset.get_fragments())
            self.rows = sum(fragment.metadata.num_rows for fragment in fragments)
        self.files = {
            f.path: datasets.get_partition_keys(f.partition_expression) for f in fragments
        }
        self.given = dataset.schema.names
        super().__init__(self.given, watch)
        self.index_columns = stored_index(dataset.schema)

    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        # Streaming costs nothing to set up, so a large file is asked for these columns alone.
        return super().read(names) if self._fits([*self._held, *names]) else self.load(names)

    def _fits(self, names: Sequence[str]) -> bool:
        return bool(8 * self.rows * len(set(names)) <= WHOLE_BYTES)

    def load(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        stream = _ParquetStream(self, {self.given[j]: self.names[j] for j in self.positions(names)})
        return Whole(whole_frame(stream)) if self._fits(names) else stream


class _ArrowBatch(Batch):
    """`columns` are Arrow arrays, and `constants` a partition's keys."""

    def __init__(self, columns: dict[str, Any], constants: dict[str, Any], index: pd.Index) -> None:
        self.columns, self.constants, self.index = columns, constants, index

    def __getitem__(self, name: str) -> pd.Series:
        if name in self.constants:
            return pd.Series(self.constants[name], self.index, name=name)
        column = self.columns[name].to_pandas()
        column.index, column.name = self.index, name
        return column

    def floats(self, name: str) -> Floats | None:
        column = self.columns.get(name)
        plain = column is not None and column.type == "double" and not column.null_count
        return column.to_numpy() if column is not None and plain else None

    def to_pandas(self) -> pd.DataFrame:
        columns = {name: self[name] for name in (*self.columns, *self.constants)}
        return pd.DataFrame(columns, self.index, copy=False)


class _ParquetStream(FileStream[pd.DataFrame]):
    def __init__(self, table: ParquetTable, names: dict[str, str]) -> None:
        self.files, self.watch, self.rows, self.names = table.files, table.watch, table.rows, names

    def _batches(self, path: str, columns: list[str]) -> Iterator[Any]:
        arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
        # Buffered reads keep a large row group from being loaded whole.
        with (
            reading(path, arrow.ArrowException, OSError),
            parquet.ParquetFile(
                path, pre_buffer=False, buffer_size=1 << 18, page_checksum_verification=True
            ) as file,
        ):
            if absent := set(columns) - set(file.schema_arrow.names):
                raise ValueError(f"{path} lacks the column {absent.pop()!r}")
            size = min(BLOCK_BYTES // (8 * len(self.names)), 1 << 19)
            yield from file.iter_batches(size, columns=columns)

    def pieces(self) -> Iterator[tuple[pd.DataFrame, int]]:
        self.watch.check()
        first = 0
        for path, keys in self.files.items():
            constants = {self.names[name]: keys[name] for name in self.names.keys() & keys.keys()}
            for batch in self._batches(path, [name for name in self.names if name not in keys]):
                names = [self.names[name] for name in batch.schema.names]
                columns = dict(zip(names, batch.columns, strict=True))
                index = pd.RangeIndex(first, first + batch.num_rows)
                yield _ArrowBatch(columns, constants, index), batch.num_rows
                first += batch.num_rows
        self.watch.check()
        if first == 0:
            yield pd.DataFrame(columns=list(self.names.values())), 0
