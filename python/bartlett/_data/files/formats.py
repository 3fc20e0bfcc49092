"""Chooses the reader for a path."""

import os
from pathlib import Path

from bartlett._data.files.options import DataFile
from bartlett._data.files.parquet import ParquetTable
from bartlett._data.files.statistical import READERS, StatisticalTable
from bartlett._data.files.text import TextTable
from bartlett._data.files.watch import Watch
from bartlett._data.files.workbook import sheet_as_text
from bartlett._data.table import Table


def open_file(file: DataFile) -> Table:
    path = Path(file.path)
    if not path.exists():
        raise MissingFileError(f"there is no file {os.fspath(path)!r}")
    if not path.is_dir() and not path.is_file():
        raise ValueError(
            f"{path} is a pipe or a device, which cannot be read twice; save it to a file"
        )
    watch = Watch(str(path))
    if path.is_dir():
        return ParquetTable(watch)
    with path.open("rb") as stream:
        magic = stream.read(4)
    suffix = path.suffix.lower()
    if magic == b"PAR1" or suffix in (".parquet", ".pq"):
        return ParquetTable(watch)
    if suffix in READERS:
        return StatisticalTable(file, watch, suffix)
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or suffix in (".xlsx", ".xls", ".ods"):
        return TextTable(file, watch, sheet_as_text(file))
    return TextTable(file, watch)


class MissingFileError(FileNotFoundError, ValueError):
    """Bad input is a ValueError throughout the package."""
