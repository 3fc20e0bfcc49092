"""Cuts text into rows, and rows into fields. pandas then reads only rows that have been checked."""

import csv
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from bartlett._io.files.cells import readings

ALIGNED = " "  # as a delimiter: any run of spaces and tabs
_TOKEN = re.compile(r'"((?:\\.|""|[^"\\])*)"(?!\S)|(\S+)')

# Its number, its text as pandas is to read it, and its fields unless a plain split gives them.
Record = tuple[int, str, list[str] | None]


@dataclass(frozen=True)
class Splitting:
    path: str
    delimiter: str
    skipped: Collection[int] = frozenset()
    cuts: tuple[int, ...] = ()  # where aligned columns part, if their cells can hold spaces
    sheet: bool = False  # a row counts once, however many lines it has

    @property
    def separator(self) -> str:
        """Of the text that is passed on."""
        return "\t" if self.delimiter == ALIGNED else self.delimiter

    def fields(self, record: Record) -> list[str]:
        _, text, fields = record
        return [field.strip() for field in fields or text.split(self.separator)]

    def records(self, text: Iterable[str], first: int, swallowed: list[int]) -> Iterator[Record]:
        """From row `first`. `swallowed` gains each row whose quotation seems to hold other rows."""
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
                        swallowed.append(number)
                line, span = "".join(taken), 1 if self.sheet else len(taken)
            if wanted:
                yield number, line, fields
            number += span

    def _quoted(
        self, taken: list[str], ahead: deque[str], lines: Iterator[str]
    ) -> list[str] | None:
        """The fields of a row with quotation marks, which may take more lines."""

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
        """Whether each line, read alone, has as many fields as the first, and numbers like it."""
        first, *others = (line.split(self.delimiter) for line in lines[:20] if line.strip())
        numeric = [j for j, cell in enumerate(first) if readings(cell)]
        return (
            not self.sheet
            and len(first) > 1
            and all(len(cells) == len(first) for cells in others)
            and all(not numeric or any(readings(cells[j]) for j in numeric) for cells in others)
        )

    def _aligned(self, line: str, number: int) -> list[str]:
        if not self.cuts:
            if '"' not in line:
                return line.split()
            return [
                bare or re.sub(r'\\(["\\])|"(")', r"\1\2", quoted)
                for quoted, bare in _TOKEN.findall(line)
            ]
        line = line.expandtabs()
        if any(len(line[cut - 1 : cut + 1].strip()) == 2 for cut in self.cuts):
            return [line.strip()]  # a note, or else an error for its number of fields
        return [line[start:end].strip() for start, end in pairwise((0, *self.cuts, None))]

    def written(self, fields: Sequence[str]) -> str:
        cells = (
            '"' + cell.replace('"', '""') + '"' if '"' in cell or "\t" in cell else cell
            for cell in fields
        )
        return self.separator.join(cells) + "\n"
