"""Cuts delimited text into pieces of whole rows, and checks each row's number of fields.

pandas would pad a short row without a word, and a truncated file ends in one.
"""

import csv
import itertools
from collections.abc import Iterable, Iterator

from bartlett._data.files.dialect import Dialect

PIECE_CHARACTERS = 8 << 20


def _quoted_record(first: str, lines: Iterator[str], delimiter: str) -> tuple[list[str], str, int]:
    """The fields, the text and the number of lines of a row that has quotes in it."""
    taken: list[str] = []

    def source() -> Iterator[str]:
        for line in itertools.chain([first], lines):
            taken.append(line)
            yield line
        raise csv.Error("a quotation mark is never closed")

    fields = next(csv.reader(source(), delimiter=delimiter, skipinitialspace=True))
    return fields, "".join(taken), len(taken)


def pieces(text: Iterable[str], dialect: Dialect, path: object) -> Iterator[tuple[str, list[int]]]:
    """The text of each piece, and the line on which each of its rows starts."""
    lines = itertools.islice(text, dialect.header_line, None)
    delimiter, width = dialect.delimiter, len(dialect.names)
    blank = f'{delimiter} \t\n\xa0\x1a"'
    rows: list[str] = []
    numbers: list[int] = []
    number, size = dialect.header_line + 1, 0
    for line in lines:
        row, span, fields = line, 1, None
        if '"' in line:
            try:
                fields, row, span = _quoted_record(line, lines, delimiter)
            except csv.Error as error:
                raise ValueError(f"cannot read row {number} of {path}: {error}") from None
        if row.strip(blank):
            if (row.count(delimiter) + 1 if fields is None else len(fields)) != width:
                fields = row.split(delimiter) if fields is None else fields
                if len(fields) < width or "".join(fields[width:]).strip():
                    raise ValueError(
                        f"row {number} of {path} has {len(fields)} fields, but the header has"
                        f" {width}; the file may be truncated or end in a note, or need delimiter="
                        " or header_row="
                    )
            rows.append(row)
            numbers.append(number)
            size += len(row)
        number += span
        if size >= PIECE_CHARACTERS:
            yield "".join(rows), numbers
            rows, numbers, size = [], [], 0
    if rows:
        yield "".join(rows), numbers
