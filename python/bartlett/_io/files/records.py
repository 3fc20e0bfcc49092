"""Splits text into rows and fields, so that rows can be checked before pandas parses them."""

import csv
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from bartlett._io.files.cells import decimal_marks

ALIGNED = " "  # the delimiter that stands for any run of spaces and tabs
_TOKEN = re.compile(r'"((?:\\.|""|[^"\\])*)"(?!\S)|(\S+)')

# A row's number, its text for pandas, and its fields (None if a plain split gives them).
Record = tuple[int, str, list[str] | None]


@dataclass(frozen=True)
class RowSplitter:
    path: str
    delimiter: str
    skipped: Collection[int] = frozenset()
    boundaries: tuple[int, ...] = ()  # the character positions between fixed-width columns
    sheet: bool = False  # In a sheet, a row that spans several lines has one number.

    @property
    def separator(self) -> str:
        """The delimiter of the text that is passed to pandas."""
        return "\t" if self.delimiter == ALIGNED else self.delimiter

    def fields(self, record: Record) -> list[str]:
        _, text, fields = record
        return [field.strip() for field in fields or text.split(self.separator)]

    def records(self, text: Iterable[str], first: int, suspect: list[int]) -> Iterator[Record]:
        """Yields the rows, starting from row `first`.

        A row is added to `suspect` if it has a quoted cell that seems to contain other rows.
        """
        lines = islice(text, 0 if self.sheet else first - 1, None)
        number = 1 if self.sheet else first
        ahead: deque[str] = deque()
        while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
            fields, span = None, 1
            wanted = number >= first and number not in self.skipped
            if self.delimiter == ALIGNED:
                fields = self._aligned(line, number) if wanted else None
                line = self.written(fields or [])
            elif '"' in line:
                taken = [line]
                fields = self._quoted(taken, ahead, lines)
                if fields is None or (len(taken) > 1 and self._are_rows(taken)):
                    cells = line.rstrip("\n").split(self.delimiter)
                    ditto = all(cell.strip() == '"' for cell in cells if '"' in cell)
                    if not wanted or (ditto and self._are_rows(taken[:3])):
                        ahead.extendleft(reversed(taken[1:]))
                        fields, taken = cells, [self.written(cells)]
                    elif fields is None:
                        raise ValueError(
                            f"cannot read row {number} of {self.path}: a quotation mark is never"
                            " closed, or a cell is too long; correct it, or give skip_rows="
                        )
                    else:
                        suspect.append(number)
                line, span = "".join(taken), 1 if self.sheet else len(taken)
            if wanted:
                yield number, line, fields
            number += span

    def _quoted(
        self, taken: list[str], ahead: deque[str], lines: Iterator[str]
    ) -> list[str] | None:
        """Splits a row with quotation marks, or returns None if one is not closed.

        The further lines that the row spans are appended to `taken`.
        """

        def source() -> Iterator[str]:
            yield taken[0]
            while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
                taken.append(line)
                yield line
            raise csv.Error

        try:
            return next(csv.reader(source(), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return None

    def _are_rows(self, lines: Sequence[str]) -> bool:
        """Whether each line has the first one's number of fields, and a number where it does."""
        first, *others = (line.split(self.delimiter) for line in lines[:20] if line.strip())
        numeric = [j for j, cell in enumerate(first) if decimal_marks(cell)]
        return (
            not self.sheet
            and len(first) > 1
            and all(len(row) == len(first) for row in others)
            and all(not numeric or any(decimal_marks(row[j]) for j in numeric) for row in others)
        )

    def _aligned(self, line: str, number: int) -> list[str]:
        if not self.boundaries:
            if '"' not in line:
                return line.split()
            return [
                bare or re.sub(r'\\(["\\])|"(")', r"\1\2", quoted)
                for quoted, bare in _TOKEN.findall(line)
            ]
        line = line.expandtabs()
        if any(len(line[cut - 1 : cut + 1].strip()) == 2 for cut in self.boundaries):
            # Text crosses a boundary, so this is a footnote or a malformed row.
            return [line.strip()]
        return [line[start:end].strip() for start, end in pairwise((0, *self.boundaries, None))]

    def written(self, fields: Sequence[str]) -> str:
        cells = (
            '"' + cell.replace('"', '""') + '"' if '"' in cell or "\t" in cell else cell
            for cell in fields
        )
        return self.separator.join(cells) + "\n"
