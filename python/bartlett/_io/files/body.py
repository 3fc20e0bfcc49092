"""Reads the rows under the header in chunks, checks their lengths, and drops footnotes.

The lengths are checked here because pandas silently pads a short row, such as the last one of a
truncated file.
"""

import re
from collections.abc import Iterable, Iterator

from bartlett._diagnostics import Diagnostic
from bartlett._io.files.cells import decimal_marks
from bartlett._io.files.dialect import Dialect
from bartlett._io.files.records import Record

# Each row's number, its fields, and whether their count differs from the header's.
_LastRows = list[tuple[int, list[str], bool]]

CHUNK_CHARACTERS = 8 << 20
_MAX_FOOTNOTES = 200  # the last rows of a file that are searched for footnotes
_PROSE = re.compile(r"[#*†(]|--|.*[\s:]")
_SUMMARY = re.compile(
    r"(?i)(grand )?(total[es]?|sum(me)?|all|overall|gesamt|mean|average|median):?"
)


def chunks(
    text: Iterable[str], dialect: Dialect, notes: list[Diagnostic]
) -> Iterator[tuple[str, list[int]]]:
    """Yields each chunk's text and row numbers, and appends any diagnostics to `notes`."""
    splitter, width = dialect.splitter, len(dialect.names)
    separator, suspect = splitter.separator, list[int]()
    # In a file with one column, "" is a missing value and not an empty row.
    blank = f"{separator} \t\n\xa0\x1a" + '"' * (width > 1)
    records = splitter.records(text, dialect.header_row, suspect)
    next(records)
    pending: list[Record] = []
    ragged_rows: list[Record] = []  # rows with the wrong number of fields
    gaps: set[int] = set()  # the rows that follow an empty one
    size = 0

    def checked(rows: list[Record]) -> tuple[str, list[int]]:
        if ragged_rows and ragged_rows[0][0] <= rows[-1][0]:
            raise ValueError(
                f"row {ragged_rows[0][0]} of {splitter.path} has"
                f" {len(splitter.fields(ragged_rows[0]))} fields, but the header has {width}; the"
                " file may be truncated, or need skip_rows=, delimiter= or header_row="
            )
        return "".join([row[1] for row in rows]), [row[0] for row in rows]

    for record in records:
        number, row, fields = record
        if not row.strip(blank):
            gaps.add(number + 1)
            continue
        if (row.count(separator) + 1 if fields is None else len(fields)) != width:
            fields = splitter.fields(record)
            if len(fields) < dialect.named or any(fields[width:]):
                ragged_rows.append(record)
            else:
                record = number, splitter.written([*fields, *[""] * width][:width]), None
        pending.append(record)
        size += len(row)
        if size >= CHUNK_CHARACTERS and len(pending) > _MAX_FOOTNOTES:
            yield checked(pending[:-_MAX_FOOTNOTES])
            pending, size = pending[-_MAX_FOOTNOTES:], 0
            gaps = {gap for gap in gaps if gap >= pending[0][0]}
    tail = [(r[0], splitter.fields(r), r in ragged_rows) for r in pending[-_MAX_FOOTNOTES:]]
    count = _footnotes(tail, gaps, dialect)
    notes += _footer_notes(tail, count, suspect, dialect)
    if len(pending) > count:
        yield checked(pending[: len(pending) - count])


def _first_cell(fields: list[str]) -> tuple[int, str]:
    """Returns the position and text of the first cell that is not empty."""
    return next(((j, cell) for j, cell in enumerate(fields) if cell), (0, ""))


def _footnotes(tail: _LastRows, gaps: set[int], dialect: Dialect) -> int:
    """Counts the footnotes, which are last rows that start with text and do not fit the columns."""
    count = 0
    for taken, (number, fields, ragged) in enumerate(reversed(tail), 1):
        j, first_cell = _first_cell(fields)
        alone = sum(map(bool, fields)) == 1
        misplaced = j in dialect.numeric or j >= len(dialect.names)
        prose = _PROSE.match(first_cell) or _SUMMARY.fullmatch(first_cell)
        if decimal_marks(first_cell) or first_cell in dialect.missing or len(dialect.names) == 1:
            break
        if not (ragged or alone or (misplaced and prose)):
            break
        # A short row of text could be truncated data, so a footnote needs further evidence.
        if number in gaps or (misplaced and (ragged or alone)) or first_cell[0] in "#*†":
            count = taken if ragged or misplaced or prose else count
        elif alone and re.match(r"--|\w[\w ]*:\s", first_cell):
            count = taken
    return count


def _footer_notes(
    tail: _LastRows, count: int, suspect: list[int], dialect: Dialect
) -> Iterator[Diagnostic]:
    if count:
        number, fields, _ = tail[-count]
        yield Diagnostic(
            "missing",
            f"From row {number} on, the file was taken as notes and left out: "
            f"{_first_cell(fields)[1][:40]!r}.",
        )
    for number, fields, _ in tail[: len(tail) - count][-5:]:
        j, first_cell = _first_cell(fields)
        if _SUMMARY.fullmatch(first_cell) and dialect.sample[j].count(first_cell) < 2:
            yield Diagnostic(
                "guessed",
                f"Row {number} opens with {first_cell!r}, and was read as data. If it sums up the"
                " others, give it as skip_rows=.",
            )
    if suspect:
        yield Diagnostic(
            "guessed",
            f"A quotation mark in row {suspect[0]} is closed only on a later line, and the lines"
            " between look like rows of data. They were read as part of that cell. If they are"
            " rows, remove the mark.",
        )
