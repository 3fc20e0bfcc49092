"""Delimited text, plain or gzipped. Small and large files go through the same parser."""

import codecs
import gzip
import io
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from bartlett._data.files import records
from bartlett._data.files.base import FileTable, reading
from bartlett._data.files.cells import MISSING, Cells
from bartlett._data.files.dialect import FALLBACK_ENCODING, detect_dialect, detect_encoding
from bartlett._data.files.options import DataFile
from bartlett._data.files.spool import Spool
from bartlett._data.files.watch import Watch
from bartlett._data.stream import WHOLE_BYTES, Stream, Whole
from bartlett._diagnostics import Diagnostic
from bartlett._progress import progress

_HEAD_BYTES = 1 << 20
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, pd.errors.ParserError)


class TextTable(FileTable):
    """`content` is tab-separated UTF-8 that stands in for the file, as a workbook's sheet does."""

    def __init__(self, file: DataFile, watch: Watch, content: bytes | None = None) -> None:
        self.file, self.content = file, content
        with reading(file.path, *_DAMAGE), self._open() as stream:
            head = stream.read(_HEAD_BYTES)
        self._use("utf-8" if content is not None else file.encoding or detect_encoding(head))
        try:
            text = codecs.getincrementaldecoder(self.encoding)().decode(head).removeprefix("\ufeff")
        except UnicodeError as error:
            raise self._undecodable(error) from None
        self._check_text(text, 1)
        self.undecided = head.isascii() and file.encoding is None  # on the encoding
        if len(head) == _HEAD_BYTES:
            text = text[: max(text.rfind("\n"), text.rfind("\r"))]
        self.dialect = detect_dialect(text, file, file.delimiter if content is None else "\t")
        self.cells = Cells(file.decimal, self.dialect.decimal, file.missing)
        self.advice = (
            f" (the header was read from row {self.dialect.header_line} as {self.encoding}; "
            "if that is wrong, give header_row=, delimiter= or encoding=)"
        )
        super().__init__(self.dialect.names, watch)

    def _use(self, encoding: str) -> None:
        self.encoding = encoding
        if encoding == FALLBACK_ENCODING and self.file.encoding is None:
            message = (
                "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, give"
                " encoding=."
            )
            self.notes = (Diagnostic("encoding", message),)

    def _undecodable(self, error: UnicodeError) -> ValueError:
        return ValueError(
            f"{self.file.path} is truncated or not {self.encoding} text ({error}); give encoding="
        )

    def _check_text(self, text: str, first_row: int) -> None:
        if "\0" in text:
            row = first_row + text.count("\n", 0, text.index("\0"))
            raise ValueError(
                f"{self.file.path} has a NUL byte near row {row}: it is damaged or not text, or"
                " needs encoding="
            )

    def _open(self) -> Any:
        if self.content is not None:
            return io.BytesIO(self.content)
        with open(self.file.path, "rb") as stream:
            zipped = stream.read(2) == b"\x1f\x8b"
        return (gzip.open if zipped else open)(self.file.path, "rb")

    def _parse(
        self, text: str, rows: list[int], names: Sequence[str], as_text: set[str]
    ) -> pd.DataFrame:
        positions = dict(zip(names, self.positions(names), strict=True))
        decimal = self.cells.decimal or self.cells.evident
        # With semicolons and no evidence, 1.234 may well be a thousand.
        unsure = decimal is None and self.dialect.delimiter == ";"
        frame = pd.read_csv(
            io.StringIO(text),
            sep=self.dialect.delimiter,
            header=None,
            usecols=list(positions.values()),
            dtype={j: object for name, j in positions.items() if unsure or name in as_text},
            decimal=decimal or ".",
            na_values=[*MISSING, *self.file.missing],
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
        )
        if len(frame) != len(rows):
            raise ValueError(f"{self.file.path} has unbalanced quotation marks after row {rows[0]}")
        frame.index = (
            pd.Index(rows)
            if rows[-1] - rows[0] >= len(rows)
            else pd.RangeIndex(rows[0], rows[-1] + 1)
        )
        columns = {name: frame[j] for name, j in positions.items()}
        for name, column in columns.items():
            if column.dtype.kind == "O":
                columns[name] = self.cells.convert(name, column, name in as_text)
        return pd.DataFrame(columns, copy=False)

    def _frames(self, names: Sequence[str], as_text: set[str]) -> Iterator[pd.DataFrame]:
        with (
            reading(self.file.path, *_DAMAGE),
            io.TextIOWrapper(self._open(), self.encoding) as lines,
            progress("parsing the file", "rows", None) as advance,
        ):
            for text, rows in records.pieces(lines, self.dialect, self.file.path):
                self._check_text(text, rows[0])
                yield self._parse(text, rows, names, as_text)
                advance(len(rows))

    def _refill(self, names: Sequence[str], as_text: set[str], spool: Spool) -> None:
        for frame in self._frames(names, as_text):
            spool.append(frame)

    def _collect(
        self, names: Sequence[str], as_text: set[str]
    ) -> tuple[Stream[pd.DataFrame], set[str]]:
        """The parsed file, and the columns whose type differs from piece to piece."""
        held: list[pd.DataFrame] = []
        kinds = defaultdict(set)
        spool, rows = None, 0
        try:
            for frame in self._frames(names, as_text):
                for name in names:
                    kinds[name].update(_kind(frame[name]))
                held.append(frame)
                rows += len(frame)
                if 8 * rows * len(names) > WHOLE_BYTES:
                    spool = spool or Spool(self.watch, partial(self._refill, names, as_text))
                    spool.rows = rows
                    while held:
                        spool.append(held.pop(0))
        except BaseException:
            if spool is not None:
                spool.close()
            raise
        mixed = {name for name, found in kinds.items() if len(found) > 1}
        return spool or Whole(pd.concat(held or [pd.DataFrame(columns=list(names))])), mixed

    def load(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        try:
            stream, mixed = self._collect(names, set())
            return self._collect(names, mixed)[0] if mixed else stream
        except UnicodeError as error:
            if self.encoding != "utf-8" or not self.undecided:
                raise self._undecodable(error) from None
        self._use(FALLBACK_ENCODING)  # the first byte that tells came late
        return self.load(names)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_stream": None, "_held": []}


def _kind(column: pd.Series) -> list[type]:
    """Nothing for a column that is all missing."""
    present = column.dropna().head(1).tolist()
    return [type(value) if isinstance(value, str | bool) else float for value in present]
