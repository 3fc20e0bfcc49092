"""Chooses the reader for a path, by the file's first bytes."""

import re
from pathlib import Path

from bartlett._io.files.changes import ChangeDetector, data_files
from bartlett._io.files.columnar import ArrowFileTable, ParquetTable
from bartlett._io.files.content import Content
from bartlett._io.files.options import DataFile
from bartlett._io.files.statistical import StatisticalTable
from bartlett._io.files.text import TextTable
from bartlett._io.files.workbook import Sheet
from bartlett._io.table import Table

# Binary formats must also have a control byte near the start. Otherwise a CSV file whose first
# column is named PAR1 would be taken for Parquet.
_BINARY = rb"(?=.{0,600}[\0-\x08\x0e-\x19])"
_READABLE = {
    _BINARY + rb"PAR[1E]": "parquet",
    _BINARY + rb"(ARROW1|FEA1|\xff{4})": "arrow",
    rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01\0": "dta",
    _BINARY + rb"\$FL[23]": "sav",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
}
_SAVE = "save the table as CSV or Parquet"
_UNREADABLE = {
    rb"RD[ABX][23]\n": "an R workspace (.RData); in R, load() it and use write.csv",
    rb"[BX]\n(\0\0\0[\x02\x03]|[\x02\x03]\0\0\0)|A\n[23]\n\d{6}\n": (
        "an R object (.rds); in R, use write.csv(readRDS(...))"
    ),
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats, not a data set",
    rb"\*\*COMPRESSED\*\*": f"a SAS CPORT file; {_SAVE}",
    rb".{0,200}SPSS PORT FILE": "an SPSS portable file; save it as .sav",
    rb"SQLite format 3\0": f"an SQLite database; {_SAVE}",
    rb".{8}DUCK.\0": f"a DuckDB database; {_SAVE}",
    rb"\0\x01\0\0Standard (Jet|ACE)": f"an Access database; {_SAVE}",
    rb"\x89HDF": f"an HDF5 file; {_SAVE}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file; {_SAVE}",
    _BINARY + rb"ORC": f"an ORC file; {_SAVE}",
    rb"Obj\x01": f"an Avro file; {_SAVE}",
    rb"\x93NUMPY": "a NumPy array; load it, and use glm_fit",
    rb"\x80[\x02-\x05]": f"a Python pickle; {_SAVE}",
    rb"%PDF-": f"a PDF document; {_SAVE}",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": f"HTML or XML; {_SAVE}",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:': f"JSON; {_SAVE}",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|.{257}ustar[\0 ]": "an archive; unpack it first",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "compressed twice; unpack it first",
}


def _format(content: Content) -> str | None:
    head = content.head(1024)
    for pattern, name in _READABLE.items():
        if re.match(pattern, head, re.DOTALL):
            return name
    for pattern, what in _UNREADABLE.items():
        if re.match(pattern, head, re.DOTALL):
            raise ValueError(f"cannot read {content.path}: it is {what}")
    return None


def open_file(file: DataFile) -> Table:
    path = Path(file.path)
    if not path.exists():
        raise MissingFileError(f"there is no file '{path}'")
    if not path.is_dir() and not path.is_file():
        raise ValueError(
            f"{path} is a pipe or a device, which cannot be read twice; save it to a file"
        )
    detector = ChangeDetector(str(path))
    if path.is_dir():
        for part in data_files(detector.path):
            if Content(str(part)).head(3) not in (b"PAR", b""):
                raise ValueError(f"a folder must hold only Parquet files, and {part} is not one")
        return ParquetTable(file, detector)
    content = Content.of(detector.path)
    match _format(content):
        case None:
            return TextTable(file, detector, content)
        case "workbook":
            return TextTable(file, detector, Sheet.of(file, content))
        case "parquet" if not content.compressed:
            return ParquetTable(file, detector)
        case "parquet" | "arrow":
            return ArrowFileTable(file, detector, content)
        case package:
            return StatisticalTable(file, detector, content, f"read_{package}")


class MissingFileError(FileNotFoundError, ValueError):
    """A missing file. It is a ValueError too, like all other bad input."""
