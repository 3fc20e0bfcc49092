"""Delimited text. Small and large files go through the same parser.

A column that pandas reads as plain numbers throughout is numbers. Any other is read as text, and
its meaning is settled from all its cells, so that no piece decides for itself.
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
from bartlett._io.column import EXACT, Column
from bartlett._io.files import body
from bartlett._io.files.base import GUESSED_ENCODING, FileTable, reading
from bartlett._io.files.cache import Spool
from bartlett._io.files.cells import Evidence, Meaning, Rules, tidied
from bartlett._io.files.changes import Watch
from bartlett._io.files.content import Content
from bartlett._io.files.dialect import HEAD_LINES, detect_dialect, marked_encoding, other_encoding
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


class TextTable(FileTable):
    spells = True
    text_columns: Collection[int] = ()  # the positions of a sheet's columns that must stay text

    def __init__(self, file: DataFile, watch: Watch, content: Content | Sheet) -> None:
        self.file, self.content = file, content
        if isinstance(content, Sheet):
            self.encoding, self.text_columns = "utf-8", content.text_columns
        else:
            self.encoding = file.encoding or marked_encoding(content.head(2000))
        self.guessed = False  # the encoding
        self.dialect = detect_dialect(self._decoding(self._head), file, isinstance(content, Sheet))
        self.rules = Rules(file, self.dialect.splitting.delimiter, self.dialect.decimal)
        self.decimal = file.decimal or self.dialect.decimal
        self.advice = (
            f" (the header was read from row {self.dialect.header_row} as {self.encoding}; "
            "if that is wrong, give header_row=, delimiter= or encoding=)"
        )
        super().__init__(self.dialect.names, file, watch)
        self.asides = self.dialect.asides()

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
        """The first byte that is not UTF-8 may come anywhere, so the whole file then decides."""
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
        """A column that proves not to be plain numbers is left out of the piece."""
        self._check_text(text, rows[0])
        positions = dict(zip(names, self.positions(names), strict=True))
        mark = self.decimal or "."
        # Codes are matched as numbers afterwards, by the rule that every format follows.
        words = [spelling for spelling in self.dialect.missing if not _plain(mark, spelling)]
        with reading(self.file.path, pd.errors.ParserError):
            frame = pd.read_csv(
                io.StringIO(text),
                sep=self.dialect.splitting.separator,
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
        codes = [str(code) for code in self.rules.codes(mark)]
        columns = {}
        for name, j in positions.items():
            if name in as_text:
                columns[name] = Column.text(tidied(Categories.of(frame[j]), self.dialect.missing))
            elif frame[j].dtype.kind in "if" and not _are_long(values := frame[j].to_numpy()):
                columns[name] = Column(values).without(codes)
        gapless = rows[-1] - rows[0] < len(rows)
        return Chunk(pd.RangeIndex(rows[0], rows[-1] + 1) if gapless else pd.Index(rows), columns)

    def _looks_plain(self, j: int) -> bool:
        """A guess from the first rows, which saves a second parse and changes no result."""
        if self.decimal is None and self.rules.delimiter == ";":  # 1.234 may well be a thousand
            return False
        mark, cells = self.decimal or ".", self.dialect.sample[j][:50]
        return j not in self.text_columns and all(_plain(mark, cell) for cell in cells)

    def _parsed(self, names: Sequence[str], as_text: set[str]) -> Iterator[Chunk]:
        notes: list[Diagnostic] = [*self.dialect.notes, *[GUESSED_ENCODING] * self.guessed]
        with self._lines() as lines, progress("parsing the file", "rows", None) as advance:
            for text, rows in body.chunks(lines, self.dialect, notes):
                yield self._parse(text, rows, names, as_text)
                advance(len(rows))
        self.noted[None] = notes

    def _typed(self, names: Sequence[str], spelt: Collection[str]) -> Sequence[Chunk] | Spool:
        positions = dict(zip(names, self.positions(names), strict=True))
        as_text = {n for n, j in positions.items() if n in spelt or not self._looks_plain(j)}
        evidence: dict[str, Evidence] = {}
        late: set[str] = set()

        def weighed(chunk: Chunk) -> Chunk:
            late.update(set(names).difference(chunk.columns))
            for name in as_text:
                found = self.rules.evidence(chunk[name].levels(), chunk.index, name in spelt)
                evidence[name] = evidence[name] + found if name in evidence else found
            return chunk

        chunks = self._kept(map(weighed, self._parsed(names, as_text)), len(names))
        if late:
            as_text |= late
            evidence.clear()
            chunks = self._kept(map(weighed, self._parsed(names, as_text)), len(names))
        meanings = {
            name: Meaning() if j in self.text_columns else self.rules.meaning(name, evidence[name])
            for name, j in positions.items()
            if name in evidence
        }
        self.noted |= {name: [meaning.note] for name, meaning in meanings.items() if meaning.note}

        def typed(chunk: Chunk) -> Chunk:
            columns = {
                name: self.rules.column(chunk[name].levels(), meaning, name in spelt)
                for name, meaning in meanings.items()
            }
            return Chunk(chunk.index, chunk.columns | columns)

        if not any(meaning.reading for meaning in meanings.values()):
            return chunks
        return self._kept(map(typed, chunks), len(names))

    def _kept(self, chunks: Iterable[Chunk], width: int) -> Sequence[Chunk] | Spool:
        held: list[Chunk] = []
        spool, rows = None, 0
        for chunk in chunks:
            held.append(chunk)
            rows += len(chunk)
            if 8 * rows * width > IN_MEMORY_BYTES:
                spool = spool or Spool(self.watch)
                while held:
                    spool.append(held.pop(0))
        return spool or held

    def load(self, names: Sequence[str], spelt: Collection[str]) -> Stream[Chunk]:
        parse = partial(self._typed, names, spelt)
        chunks = self._decoding(parse)
        if isinstance(chunks, Spool):
            chunks.refill = parse
            return chunks
        return InMemory(collect(chunks or [Chunk.empty(names)], names))

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_stream": None, "_held": [], "_spelt": set()}


def _plain(mark: str, cell: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?", cell))


def _are_long(values: Floats) -> bool:
    """Integers so long that a float, which a gap would make of them, loses digits."""
    return bool(np.fmax.reduce(values) >= EXACT or np.fmin.reduce(values) <= -EXACT)
