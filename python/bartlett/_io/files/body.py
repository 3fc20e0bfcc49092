"""The rows under the header, in pieces: each has its fields counted, and footnotes are left out.

pandas would pad a short row without a word, and a truncated file ends in one.
"""

import re
from collections.abc import Iterable, Iterator

from bartlett._diagnostics import Diagnostic
from bartlett._io.files.cells import readings
from bartlett._io.files.dialect import Dialect
from bartlett._io.files.records import Record

# Each row's number, its fields, and whether their count differs from the header's.
_LastRows = list[tuple[int, list[str], bool]]

CHUNK_CHARACTERS = 8 << 20
_MAX_FOOTNOTES = 200  # rows at the end of a file
_PROSE = re.compile(r"[#*†(]|--|.*[\s:]")
_SUMMARY = re.compile(
    r"(?i)(grand )?(total[es]?|sum(me)?|all|overall|gesamt|mean|average|median):?"
)


def chunks(
    text: Iterable[str], dialect: Dialect, notes: list[Diagnostic]
) -> Iterator[tuple[str, list[int]]]:
    """The text of each piece, and the number of each of its rows. `notes` gains any doubts."""
    splitting, width = dialect.splitting, len(dialect.names)
    separator, swallowed = splitting.separator, list[int]()
    blank = f"{separator} \t\n\xa0\x1a" + '"' * (width > 1)  # alone, "" is a missing value
    records = splitting.records(text, dialect.header_row, swallowed)
    next(records)
    held: list[Record] = []
    odd: list[Record] = []  # those with another number of fields
    gaps: set[int] = set()  # the rows that follow an empty one
    size = 0

    def checked(rows: list[Record]) -> tuple[str, list[int]]:
        if odd and odd[0][0] <= rows[-1][0]:
            raise ValueError(
                f"row {odd[0][0]} of {splitting.path} has {len(splitting.fields(odd[0]))} fields,"
                f" but the header has {width}; the file may be truncated, or need skip_rows=,"
                " delimiter= or header_row="
            )
        return "".join([row[1] for row in rows]), [row[0] for row in rows]

    for record in records:
        number, row, fields = record
        if not row.strip(blank):
            gaps.add(number + 1)
            continue
        if (row.count(separator) + 1 if fields is None else len(fields)) != width:
            fields = splitting.fields(record)
            if len(fields) < dialect.named or any(fields[width:]):
                odd.append(record)
            else:
                record = number, splitting.written([*fields, *[""] * width][:width]), None
        held.append(record)
        size += len(row)
        if size >= CHUNK_CHARACTERS and len(held) > _MAX_FOOTNOTES:
            yield checked(held[:-_MAX_FOOTNOTES])
            held, size = held[-_MAX_FOOTNOTES:], 0
            gaps = {gap for gap in gaps if gap >= held[0][0]}
    tail = [(r[0], splitting.fields(r), r in odd) for r in held[-_MAX_FOOTNOTES:]]
    count = _footnotes(tail, gaps, dialect)
    notes += _doubts(tail, count, swallowed, dialect)
    if len(held) > count:
        yield checked(held[: len(held) - count])


def _opening(fields: list[str]) -> tuple[int, str]:
    return next(((j, cell) for j, cell in enumerate(fields) if cell), (0, ""))


def _footnotes(tail: _LastRows, gaps: set[int], dialect: Dialect) -> int:
    """How many of the last rows are notes: they open with words, and do not fill the columns."""
    count = 0
    for taken, (number, fields, ragged) in enumerate(reversed(tail), 1):
        j, opening = _opening(fields)
        alone = sum(map(bool, fields)) == 1
        misplaced = j in dialect.numeric or j >= len(dialect.names)
        prose = _PROSE.match(opening) or _SUMMARY.fullmatch(opening)
        if readings(opening) or opening in dialect.missing or len(dialect.names) == 1:
            break
        if not (ragged or alone or (misplaced and prose)):
            break
        # Without a gap above it, a short row of words could be what is left of a row of data.
        if number in gaps or (misplaced and (ragged or alone)) or opening[0] in "#*†":
            count = taken if ragged or misplaced or prose else count
        elif alone and re.match(r"--|\w[\w ]*:\s", opening):
            count = taken
    return count


def _doubts(
    tail: _LastRows, count: int, swallowed: list[int], dialect: Dialect
) -> Iterator[Diagnostic]:
    if count:
        number, fields, _ = tail[-count]
        yield Diagnostic(
            "missing",
            f"From row {number} on, the file was taken as notes and left out: "
            f"{_opening(fields)[1][:40]!r}.",
        )
    for number, fields, _ in tail[: len(tail) - count][-5:]:
        j, opening = _opening(fields)
        if _SUMMARY.fullmatch(opening) and dialect.sample[j].count(opening) < 2:
            yield Diagnostic(
                "guessed",
                f"Row {number} opens with {opening!r}, and was read as data. If it sums up the"
                " others, give it as skip_rows=.",
            )
    if swallowed:
        yield Diagnostic(
            "guessed",
            f"A quotation mark in row {swallowed[0]} is closed only on a later line, and the lines"
            " between look like rows of data. They were read as part of that cell. If they are"
            " rows, remove the mark.",
        )
