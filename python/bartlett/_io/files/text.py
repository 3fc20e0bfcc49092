"""Reads delimited text. Small and large files go through the same parser.

A column is numeric if pandas parses all of it as plain numbers. Any other is read as text, and its
type is inferred from all its cells, so that the type does not depend on how the file is chunked.
"""

import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from typing import TypeVar

import numpy as np
import pandas as pd

from bartlett._diagnostics import Diagnostic
from bartlett._io.categories import Categories
from bartlett._io.column import MAX_EXACT_INT, Column
from bartlett._io.files import body
from bartlett._io.files.base import FileTable, read_errors
from bartlett._io.files.cache import ChunkCache
from bartlett._io.files.cells import CellParser, ColumnType, TypeEvidence, clean_text
from bartlett._io.files.changes import ChangeDetector
from bartlett._io.files.content import Content
from bartlett._io.files.dialect import HEAD_LINES, detect_dialect
from bartlett._io.files.encoding import GUESSED_ENCODING, marked_encoding, other_encoding
from bartlett._io.files.options import DataFile
from bartlett._io.files.workbook import Sheet
from bartlett._io.numeric import Floats
from bartlett._io.stream import IN_MEMORY_BYTES, InMemory, Stream
from bartlett._io.table import Chunk, collect
from bartlett._progress import progress

_HEAD_CHARACTERS = 32 << 20
# Before 3.1, pandas' own parser loses the digits of a very small number.
_EXACTLY = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}

T = TypeVar("T")
_Stored = Sequence[Chunk] | ChunkCache


class TextTable(FileTable):
    stores_text = True
    text_columns: Collection[int] = ()  # the positions of a sheet's columns that must stay text

    def __init__(self, file: DataFile, detector: ChangeDetector, content: Content | Sheet) -> None:
        self.file, self.content = file, content
        if isinstance(content, Sheet):
            self.encoding, self.text_columns = "utf-8", content.text_columns
        else:
            self.encoding = file.encoding or marked_encoding(content.head(2000))
        self.guessed = False  # whether the encoding is a guess
        self.dialect = detect_dialect(self._decoding(self._head), file, isinstance(content, Sheet))
        self.parser = CellParser(file, self.dialect.splitter.delimiter, self.dialect.decimal)
        self.decimal = file.decimal or self.dialect.decimal
        self.advice = (
            f" (the header was read from row {self.dialect.header_row} as {self.encoding}; "
            "if that is wrong, give header_row=, delimiter= or encoding=)"
        )
        super().__init__(self.dialect.names, file, detector)
        self.side_columns = self.dialect.side_columns()

    @contextmanager
    def _lines(self) -> Iterator[Iterator[str]]:
        with self.content.open() as stream, io.TextIOWrapper(stream, self.encoding) as lines:
            yield chain([lines.readline(_HEAD_CHARACTERS).removeprefix("\ufeff")], lines)

    def _head(self) -> list[str]:
        head, size = [], 0
        with self._lines() as lines:
            for line in islice(lines, HEAD_LINES + (self.file.header_row or 0)):
                head.append(line)
                self._check_text(line, len(head))
                if (size := size + len(line)) > _HEAD_CHARACTERS and len(head) > 2:
                    break
        return head

    def _decoding(self, work: Callable[[], T]) -> T:
        """Runs `work`. If the file turns out not to be UTF-8, tries another encoding."""
        try:
            return work()
        except UnicodeError as error:
            other = None
            if self.encoding == "utf-8" and self.file.encoding is None:
                with self.content.open() as stream:
                    other = other_encoding(iter(partial(stream.read, 1 << 20), b""))
                    stream.seek(0)
                    self._check_text(stream.read(2000).decode("latin-1"), 1)
            if other is None:
                raise ValueError(
                    f"{self.file.path} is truncated or not {self.encoding} text ({error}); give"
                    " encoding="
                ) from None
        self.encoding, self.guessed = other, True
        return self._decoding(work)

    def _check_text(self, text: str, first_row: int) -> None:
        if "\0" in text:
            row = first_row + text.count("\n", 0, text.index("\0"))
            raise ValueError(
                f"cannot read {self.file.path}, which has a NUL byte near row {row}: it is not text"
                " or any format that is known here, or it needs encoding="
            )

    def _parse(self, text: str, rows: list[int], names: Sequence[str], as_text: set[str]) -> Chunk:
        """Parses one chunk. A column outside `as_text` is omitted if it is not plain numbers."""
        self._check_text(text, rows[0])
        positions = dict(zip(names, self.positions(names), strict=True))
        mark = self.decimal or "."
        # Numeric codes for missing values are matched after parsing, as in every other format.
        words = [spelling for spelling in self.dialect.missing if not _plain(mark, spelling)]
        with read_errors(self.file.path, pd.errors.ParserError):
            frame = pd.read_csv(
                io.StringIO(text),
                sep=self.dialect.splitter.separator,
                header=None,
                usecols=list(positions.values()),
                dtype={j: object for name, j in positions.items() if name in as_text},
                decimal=mark,
                na_values={j: words * (name not in as_text) for name, j in positions.items()},
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                **_EXACTLY,
            )
        if len(frame) != len(rows):
            raise ValueError(f"{self.file.path} has unbalanced quotation marks after row {rows[0]}")
        codes = [str(code) for code in self.parser.codes(mark)]
        columns = {}
        for name, j in positions.items():
            if name in as_text:
                cells = clean_text(Categories.of(frame[j]), self.dialect.missing)
                columns[name] = Column.text(cells)
            elif frame[j].dtype.kind in "if" and not _loses_digits(values := frame[j].to_numpy()):
                columns[name] = Column(values).mask_values(codes)
        gapless = rows[-1] - rows[0] < len(rows)
        return Chunk(pd.RangeIndex(rows[0], rows[-1] + 1) if gapless else pd.Index(rows), columns)

    def _looks_plain(self, j: int) -> bool:
        """Guesses from the first rows whether column j is plain numbers.

        A wrong guess costs a second parse, but does not change the result.
        """
        if self.decimal is None and self.parser.delimiter == ";":  # Here 1.234 could mean 1234.
            return False
        mark, cells = self.decimal or ".", self.dialect.sample[j][:50]
        return j not in self.text_columns and all(_plain(mark, cell) for cell in cells)

    def _parsed(self, names: Sequence[str], as_text: set[str]) -> Iterator[Chunk]:
        notes: list[Diagnostic] = [*self.dialect.notes, *[GUESSED_ENCODING] * self.guessed]
        with self._lines() as lines, progress("parsing the file", "rows", None) as advance:
            for text, rows in body.chunks(lines, self.dialect, notes):
                yield self._parse(text, rows, names, as_text)
                advance(len(rows))
        self.column_notes[None] = notes

    def _typed(self, names: Sequence[str], verbatim: Collection[str]) -> _Stored:
        """Parses the file, infers each column's type, and converts the columns."""
        positions = dict(zip(names, self.positions(names), strict=True))
        as_text = {n for n, j in positions.items() if n in verbatim or not self._looks_plain(j)}
        evidence: dict[str, TypeEvidence] = {}
        not_numeric: set[str] = set()

        def inspected(chunk: Chunk) -> Chunk:
            not_numeric.update(set(names).difference(chunk.columns))
            for name in as_text:
                found = self.parser.evidence(chunk[name].levels(), chunk.index, name in verbatim)
                evidence[name] = evidence[name] + found if name in evidence else found
            return chunk

        chunks = self._stored(map(inspected, self._parsed(names, as_text)), len(names))
        if not_numeric:
            as_text |= not_numeric
            evidence.clear()
            chunks = self._stored(map(inspected, self._parsed(names, as_text)), len(names))
        types = {
            n: ColumnType() if j in self.text_columns else self.parser.column_type(n, evidence[n])
            for n, j in positions.items()
            if n in evidence
        }
        self.column_notes |= {name: [found.note] for name, found in types.items() if found.note}

        def typed(chunk: Chunk) -> Chunk:
            columns = {
                name: self.parser.column(chunk[name].levels(), column_type, name in verbatim)
                for name, column_type in types.items()
            }
            return Chunk(chunk.index, chunk.columns | columns)

        if not any(column_type.syntax for column_type in types.values()):
            return chunks
        return self._stored(map(typed, chunks), len(names))

    def _stored(self, chunks: Iterable[Chunk], width: int) -> _Stored:
        """Holds the chunks in memory, or in a temporary file if they are too large."""
        held: list[Chunk] = []
        cache, rows = None, 0
        for chunk in chunks:
            held.append(chunk)
            rows += len(chunk)
            if 8 * rows * width > IN_MEMORY_BYTES:
                cache = cache or ChunkCache(self.detector)
                while held:
                    cache.append(held.pop(0))
        return cache or held

    def load(self, names: Sequence[str], verbatim: Collection[str]) -> Stream[Chunk]:
        parse = partial(self._typed, names, verbatim)
        chunks = self._decoding(parse)
        if isinstance(chunks, ChunkCache):
            chunks.reparse = parse
            return chunks
        return InMemory(collect(chunks or [Chunk.empty(names)], names))

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_stream": None, "_loaded": [], "_verbatim": set()}


def _plain(mark: str, cell: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?", cell))


def _loses_digits(values: Floats) -> bool:
    """Whether a value is too large for float64, which a missing value would convert it to."""
    return bool(np.fmax.reduce(values) >= MAX_EXACT_INT or np.fmin.reduce(values) <= -MAX_EXACT_INT)
