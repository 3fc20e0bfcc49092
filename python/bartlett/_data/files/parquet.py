"""A Parquet file, or a folder of them with or without key=value partitions."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from bartlett._data.files.base import FileTable, reading
from bartlett._data.files.watch import Watch, data_files
from bartlett._data.stream import BLOCK_BYTES, WHOLE_BYTES, FileStream, Stream, Whole
from bartlett._errors import require


class ParquetTable(FileTable):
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

    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        # Streaming costs nothing to set up, so a large file is asked for these columns alone.
        return super().read(names) if self._fits([*self._held, *names]) else self.load(names)

    def _fits(self, names: Sequence[str]) -> bool:
        return bool(8 * self.rows * len(set(names)) <= WHOLE_BYTES)

    def load(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        stream = _ParquetStream(self, {self.given[j]: self.names[j] for j in self.positions(names)})
        return Whole(pd.concat(stream.gather())) if self._fits(names) else stream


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
            for batch in self._batches(path, [name for name in self.names if name not in keys]):
                frame = batch.to_pandas(split_blocks=True, ignore_metadata=True, use_threads=False)
                frame.index = pd.RangeIndex(first, first + batch.num_rows)
                for name in self.names.keys() & keys.keys():
                    frame[name] = keys[name]
                frame.columns = [self.names[name] for name in frame.columns]
                yield frame, batch.num_rows
                first += batch.num_rows
        self.watch.check()
        if first == 0:
            yield pd.DataFrame(columns=list(self.names.values())), 0
