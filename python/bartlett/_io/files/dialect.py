"""Detects a text file's delimiter and header from its first lines."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

from bartlett._diagnostics import Diagnostic
from bartlett._io.files.cells import decimal_marks, implied_mark, missing_spellings
from bartlett._io.files.options import DataFile
from bartlett._io.files.records import ALIGNED, RowSplitter

HEAD_LINES = 400
_MAX_CELLS = 100_000  # the limit on cells that are inspected, however wide the file

# Of a delimiter: whether the header is plausible, the share of rows with the commonest number
# of fields, and minus the number of rows above the header. Larger is better.
Score = tuple[bool, float, int]
Rows = list[tuple[int, list[str]]]  # each row's number and fields


@dataclass(frozen=True)
class Dialect:
    """The layout of a text file."""

    splitter: RowSplitter
    header_row: int
    names: tuple[str, ...]
    body: Rows  # the first rows under the header
    missing: frozenset[str]
    notes: tuple[Diagnostic, ...] = ()

    @cached_property
    def named(self) -> int:
        """The number of columns up to the last one that has a heading."""
        return max((j + 1 for j, name in enumerate(self.names) if name), default=1)

    @cached_property
    def sample(self) -> list[list[str]]:
        """Each column's first cells that are not missing."""
        rows = (fields[: len(self.names)] for _, fields in self.body if len(fields) >= self.named)
        columns = zip_longest([""] * len(self.names), *rows, fillvalue="")
        return [[cell for cell in cells if cell not in self.missing] for cells in columns]

    @cached_property
    def numeric(self) -> frozenset[int]:
        """The positions of the columns whose first cells are mostly numbers."""
        counts = [sum(map(bool, map(decimal_marks, cells[:20]))) for cells in self.sample]
        return frozenset(j for j, n in enumerate(counts) if 2 * n > len(self.sample[j][:20]))

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, if the columns that imply one all agree."""
        marks = {implied_mark(cells) for cells in self.sample} - {None}
        return marks.pop() if len(marks) == 1 else None

    def side_columns(self) -> set[str]:
        """Finds side calculations: nearly empty columns beyond an empty column."""
        columns = list(zip(self.names, self.sample, strict=True))
        used = [j for j, (name, cells) in enumerate(columns) if name or cells]
        gap = next((j for j, before in zip(used[1:], used, strict=False) if j > before + 1), None)
        beyond = [] if gap is None else columns[gap:]
        return {name for name, cells in beyond if 4 * len(cells) < len(self.body)}


def _rows(lines: Sequence[str], splitter: RowSplitter, first: int) -> Rows:
    """Returns the first rows that are not empty."""
    found: Rows = []
    cells = 0
    with suppress(ValueError):  # The full read reports the error if this delimiter is chosen.
        for record in splitter.records(lines, first, []):
            if any(fields := splitter.fields(record)):
                found.append((record[0], fields))
                cells += len(fields)
            if cells > _MAX_CELLS and len(found) > 5:
                break
    return found


def _filled(fields: list[str]) -> int:
    return sum(map(bool, fields))


def _numbers(fields: Sequence[str]) -> list[bool]:
    return [bool(re.fullmatch(r"[-+\d.,;\s]*", field)) for field in fields if field]


def _header(rows: Rows, width: int) -> int:
    """Finds the header among `rows`. Rows above it are titles, which are short or mostly empty."""
    fullest = min(max(_filled(fields) for _, fields in rows), width)

    def is_full(i: int, fields: list[str]) -> bool:
        if len(fields) >= fullest and 2 * _filled(fields) > fullest:
            return True
        lacks_one = len(fields) == _filled(fields) == fullest - 1 > 1
        return lacks_one and any(any(_numbers(below)) for _, below in rows[i + 1 : i + 2])

    at = next((i for i, (_, fields) in enumerate(rows) if is_full(i, fields)), 0)
    if not at or not any(_numbers(rows[at][1])):
        return at
    # That row has numbers, so it may be data with a side calculation. Look for a header above it.
    counts = Counter(j for _, fields in rows for j, cell in enumerate(fields) if cell)
    main = {j for j, count in counts.items() if count >= 0.9 * max(counts.values())}
    for i, (_, fields) in enumerate(rows[:at]):
        heads = [fields[j] for j in main if j < len(fields) and fields[j]]
        if len(heads) == len(main) > 1 and not any(_numbers(heads)):
            return i
    return at


def _layout(lines: Sequence[str], splitter: RowSplitter, file: DataFile) -> tuple[Score, Dialect]:
    """Returns the dialect that a splitter implies, and a score for how well it fits the text."""
    rows = _rows(lines, splitter, file.header_row or 1)
    if not rows:
        return (False, 0, 0), Dialect(splitter, 0, (), [], frozenset())
    widths = Counter(len(fields) for _, fields in rows[1:] or rows)
    width, agreeing = max(widths.items(), key=lambda item: (item[1], item[0]))
    at = 0 if file.header_row else _header(rows, width)
    (number, names), body, notes = rows[at], rows[at + 1 :], []
    full = [fields for _, fields in body if len(fields) == width]
    ended = sum(bool(fields[-1]) for fields in full)
    # R writes row names without a heading. A last column of occasional remarks looks similar.
    if len(names) == width - 1 and len({f[0] for f in full}) == len(full) < 2 * ended:
        if ended < len(full):
            message = (
                "The header is one name short, so the first column was taken as row names, and"
                f" {names[0]!r} as the second. If it is the last column that lacks a name, add one."
            )
            notes.append(Diagnostic("guessed", message))
        names = ["", *names]
    score = width > 1 and len(names) > 1 and not all(_numbers(names))
    dialect = Dialect(splitter, number, tuple(names), body, missing_spellings(file), tuple(notes))
    return (score, round(agreeing / widths.total(), 1), -at), dialect


def _boundaries(lines: Sequence[str], first: int, skipped: Iterable[int]) -> tuple[int, ...]:
    """Finds fixed-width columns, by the midpoints of gaps of two or more spaces in every line."""
    left_out = set(skipped)
    kept = [line.expandtabs().rstrip() for i, line in enumerate(lines, 1) if i not in left_out]
    block = [line for line in kept[first - 1 :] if re.search(r"\S  +\S", line)]
    if not block or len(block[0]) * len(block) > 10 * _MAX_CELLS:
        return ()
    columns = zip_longest(*block, fillvalue=" ")
    occupied = "".join("#" if "".join(column).strip() else " " for column in columns)
    return tuple((gap.start() + gap.end()) // 2 for gap in re.finditer(r"(?<=#)  +(?=#)", occupied))


def _aligned(lines: Sequence[str], base: RowSplitter, file: DataFile) -> tuple[Score, Dialect]:
    """Splits at runs of spaces, or at fixed positions if cells are empty or contain spaces."""
    score, dialect = _layout(lines, replace(base, delimiter=ALIGNED), file)
    boundaries = _boundaries(lines, file.header_row or 1, base.skipped)
    regular = score[2] == 0 and all(len(f) == len(dialect.names) for _, f in dialect.body)
    if regular or not boundaries:
        return score, dialect
    other = _layout(lines, replace(base, delimiter=ALIGNED, boundaries=boundaries), file)
    exact = [sum(len(f) == len(d.names) for _, f in d.body) for d in (dialect, other[1])]
    return other if other[0][0] and exact[1] > exact[0] else (score, dialect)


def detect_dialect(lines: list[str], file: DataFile, sheet: bool) -> Dialect:
    delimiter, skipped = "\t" if sheet else file.delimiter, frozenset(file.skip_rows)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):  # Excel's hint
        delimiter, skipped = delimiter or declared[1], skipped | {1}
    base = RowSplitter(str(file.path), ALIGNED, skipped, sheet=sheet)
    if delimiter == ALIGNED:
        dialect = _aligned(lines, base, file)[1]
    else:
        layouts = [_layout(lines, replace(base, delimiter=d), file) for d in delimiter or "\t;,|"]
        score, dialect = max(layouts, key=lambda layout: layout[0])
        plausible, agreement, position = score
        poor = not plausible or agreement < 0.9 or (position < 0 and any(_numbers(dialect.names)))
        if poor and not delimiter:
            spaced_score, spaced = _aligned(lines, base, file)
            dialect = spaced if spaced_score > max(score, (0, 2)) else dialect
    if not dialect.names:
        start = f" from row {file.header_row}" if file.header_row else ""
        raise ValueError(f"{file.path} is empty{start}")
    return dialect
