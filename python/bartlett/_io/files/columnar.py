"""Reads Feather files, Parquet files, and Parquet folders with or without key=value partitions."""

import base64
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np
import pandas as pd

from bartlett._errors import require
from bartlett._io.categories import PLAIN_NUMBER
from bartlett._io.column import Column, from_arrow
from bartlett._io.files.base import FileTable, drop_skipped, read_errors
from bartlett._io.files.changes import ChangeDetector, data_files
from bartlett._io.files.content import Content
from bartlett._io.files.options import DataFile, declared_missing
from bartlett._io.stream import BLOCK_BYTES, IN_MEMORY_BYTES, FileStream, InMemory, Stream
from bartlett._io.table import Chunk, collect, stored_index

if TYPE_CHECKING:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile


@contextmanager
def _parquet(path: str, name: object = None) -> Iterator["ParquetFile"]:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    # Buffered reads keep a large row group from being loaded whole.
    with (
        read_errors(name or path, arrow.ArrowException, OSError),
        parquet.ParquetFile(
            path, pre_buffer=False, buffer_size=1 << 18, page_checksum_verification=True
        ) as file,
    ):
        yield file


def _declared(file: "ParquetFile") -> "pa.Schema":
    """Returns the stored Arrow schema, since Parquet's own types cannot express all of Arrow's."""
    stored = (file.metadata.metadata or {}).get(b"ARROW:schema")
    if stored is None:
        return file.schema_arrow
    arrow = require("pyarrow", "parquet")
    schema = arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(stored)))
    return schema if schema.names == file.schema_arrow.names else file.schema_arrow


def _typed(
    rows: "pa.Table", schema: "pa.Schema", names: Mapping[str, str], file: DataFile
) -> dict[str, Column]:
    """Converts Arrow's columns. `names` maps the file's names to their normalised forms."""
    return {
        names[given]: from_arrow(array, schema.field(given)).mask_values(declared_missing(file))
        for given, array in zip(rows.schema.names, rows.columns, strict=True)
    }


def _keys(texts: Sequence[str | None], declared: str) -> Column:
    """Types a partition key, given its text for each file. A zero-padded key like 01 stays text."""
    present = [text for text in texts if text is not None]
    text = Column.of(texts)
    if declared == "categorical":
        return Column.text(_keys(texts, "").levels().with_spec(explicit=True))
    if declared in ("unicode", "str", "string") or not present:
        return text
    if all(key.lower() in ("true", "false") for key in present):
        return Column.of([key and key.lower() == "true" for key in texts])
    if all(PLAIN_NUMBER.fullmatch(key) for key in present):
        numbers = {key: int(key) if key.lstrip("-").isdecimal() else float(key) for key in present}
        if "float" in declared or all(str(number) == key for key, number in numbers.items()):
            return Column.of([numbers.get(key or "") for key in texts])
    return text


def _partitions(root: str, files: Sequence[str], schema: "pa.Schema") -> dict[str, Column]:
    """Returns the columns that the folders' names encode, with a row for each file."""
    found = [
        {
            unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            for folder in Path(file).relative_to(root).parts[:-1]
            for key, equals, value in [folder.partition("=")]
            if equals
        }
        for file in files
    ]
    declared = {
        entry["name"]: entry["numpy_type" if entry["pandas_type"] == "object" else "pandas_type"]
        for entry in (schema.pandas_metadata or {}).get("columns", ())
    }
    return {
        name: _keys([keys.get(name) for keys in found], declared.get(name, ""))
        for name in dict.fromkeys(name for keys in found for name in keys)
        if name not in schema.names
    }


class ParquetTable(FileTable):
    columnar = True

    def __init__(self, file: DataFile, detector: ChangeDetector) -> None:
        self.files = [str(path) for path in data_files(detector.path)]
        if not self.files:
            raise ValueError(f"the folder {detector.path} holds no Parquet files")
        self.rows = 0
        for path in reversed(self.files):
            with _parquet(path) as part:
                self.rows, schema = self.rows + part.metadata.num_rows, part.schema_arrow
        self.keys = _partitions(detector.path, self.files, schema)
        self.given = [*schema.names, *self.keys]
        super().__init__(self.given, file, detector)
        self.index_columns = stored_index(schema)

    def read(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        # Columns too large to cache are streamed, without those that were read earlier.
        return super().read(names) if self._fits([*self._loaded, *names]) else self.load(names)

    def _fits(self, names: Sequence[str]) -> bool:
        return bool(8 * self.rows * len(set(names)) <= IN_MEMORY_BYTES)

    def load(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        stream = _ParquetStream(self, {self.given[j]: self.names[j] for j in self.positions(names)})
        return InMemory(collect(stream, names)) if self._fits(names) else stream


class _ParquetStream(FileStream[Chunk]):
    def __init__(self, table: ParquetTable, names: dict[str, str]) -> None:
        self.files, self.file, self.detector = table.files, table.file, table.detector
        self.rows, self.names = table.rows, names
        self.keys = {
            names[key]: column.mask_values(declared_missing(table.file))
            for key, column in table.keys.items()
            if key in names
        }

    def chunks(self) -> Iterator[tuple[Chunk, int]]:
        self.detector.check()
        stored = [given for given, name in self.names.items() if name not in self.keys]
        size = min(BLOCK_BYTES // (8 * len(self.names)), 1 << 19)
        first = 0
        for place, path in enumerate(self.files):
            with _parquet(path) as part:
                schema = _declared(part)
                if absent := set(stored) - set(schema.names):
                    raise ValueError(f"{path} lacks the column {absent.pop()!r}")
                for batch in part.iter_batches(size, columns=stored):
                    rows = batch.num_rows
                    columns = _typed(batch, schema, self.names, self.file)
                    columns |= {name: key[np.full(rows, place)] for name, key in self.keys.items()}
                    chunk = Chunk(pd.RangeIndex(first, first := first + rows), columns)
                    yield drop_skipped(chunk, self.file), rows
        self.detector.check()
        if first == 0:
            yield Chunk.empty(self.names.values()), 0


class ArrowFileTable(FileTable):
    """Feather, an Arrow stream, or compressed Parquet. Columns are loaded into memory."""

    def __init__(self, file: DataFile, detector: ChangeDetector, content: Content) -> None:
        self.content = content
        schema = self._read([], file)[1]
        self.given, self.index_columns = schema.names, stored_index(schema)
        super().__init__(self.given, file, detector)

    def _read(self, given: list[str], file: DataFile) -> tuple["pa.Table", "pa.Schema"]:
        """Returns the given columns, and the schema of all columns."""
        arrow, start = require("pyarrow", "parquet"), self.content.head(4)
        with self.content.on_disk() as path:
            if start.startswith(b"PAR"):
                with _parquet(path, file.path) as part:
                    return part.read(given), _declared(part)
            with (
                read_errors(file.path, arrow.ArrowException, OSError),
                arrow.OSFile(path) as stream,
            ):
                if start == b"FEA1":
                    table = require("pyarrow.feather", "parquet").read_table(stream)
                    return table.select(given), table.schema
                opener = arrow.ipc.open_file if start == b"ARRO" else arrow.ipc.open_stream
                schema = opener(stream).schema
                if not given:
                    return None, schema
                stream.seek(0)
                fields = sorted(map(schema.names.index, given))
                options = arrow.ipc.IpcReadOptions(included_fields=fields)
                return opener(stream, options=options).read_all(), schema

    def load(self, names: Sequence[str], verbatim: Collection[str]) -> Stream[Chunk]:
        ours = {self.given[j]: self.names[j] for j in self.positions(names)}
        table, schema = self._read(list(ours), self.file)
        chunk = Chunk(pd.RangeIndex(table.num_rows), _typed(table, schema, ours, self.file))
        return InMemory(drop_skipped(chunk, self.file))
