"""Works out a text file's encoding, delimiter and header from its first lines."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

from bartlett._diagnostics import Diagnostic
from bartlett._io.files.base import FALLBACK_ENCODING
from bartlett._io.files.cells import missing_spellings, plain_mark, readings
from bartlett._io.files.options import DataFile
from bartlett._io.files.records import ALIGNED, Splitting

HEAD_LINES = 400
_MOST_CELLS = 100_000  # that are looked at, however wide the file
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Of a delimiter: whether the header is plausible, the share of rows with the commonest number
# of fields, and minus the number of rows above the header. Larger is better.
Score = tuple[bool, float, int]
Rows = list[tuple[int, list[str]]]  # each with its number


@dataclass(frozen=True)
class Dialect:
    splitting: Splitting
    header_row: int
    names: tuple[str, ...]
    body: Rows  # the first rows
    missing: frozenset[str]
    notes: tuple[Diagnostic, ...] = ()

    @cached_property
    def named(self) -> int:
        """The columns up to the last with a heading."""
        return max((j + 1 for j, name in enumerate(self.names) if name), default=1)

    @cached_property
    def sample(self) -> list[list[str]]:
        """Each column's first cells that are not missing."""
        rows = (fields[: len(self.names)] for _, fields in self.body if len(fields) >= self.named)
        columns = zip_longest([""] * len(self.names), *rows, fillvalue="")
        return [[cell for cell in cells if cell not in self.missing] for cells in columns]

    @cached_property
    def numeric(self) -> frozenset[int]:
        counts = [sum(map(bool, map(readings, cells[:20]))) for cells in self.sample]
        return frozenset(j for j, n in enumerate(counts) if 2 * n > len(self.sample[j][:20]))

    @cached_property
    def decimal(self) -> str | None:
        marks = {plain_mark(cells) for cells in self.sample} - {None}
        return marks.pop() if len(marks) == 1 else None

    def asides(self) -> set[str]:
        """Side calculations: beyond an empty column, and nearly empty themselves."""
        columns = list(zip(self.names, self.sample, strict=True))
        used = [j for j, (name, cells) in enumerate(columns) if name or cells]
        gap = next((j for j, before in zip(used[1:], used, strict=False) if j > before + 1), None)
        beyond = [] if gap is None else columns[gap:]
        return {name for name, cells in beyond if 4 * len(cells) < len(self.body)}


def marked_encoding(head: bytes) -> str:
    """UTF-8, unless the first bytes say otherwise."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def other_encoding(chunks: Iterable[bytes]) -> str | None:
    """Where UTF-8 fails. Valid multi-byte text is no accident, so it makes the failure damage."""
    invalid = wide = 0
    for decoded in codecs.iterdecode(chunks, "utf-8", "replace"):
        invalid += decoded.count("\ufffd")
        wide += len(decoded) - len(decoded.encode("ascii", "ignore"))
    return FALLBACK_ENCODING if invalid > 10 * (wide - invalid) else None


def _rows(lines: Sequence[str], splitting: Splitting, first: int) -> Rows:
    """The first that are not empty."""
    found: Rows = []
    cells = 0
    with suppress(ValueError):  # the full read reports it, if this delimiter is chosen
        for record in splitting.records(lines, first, []):
            if any(fields := splitting.fields(record)):
                found.append((record[0], fields))
                cells += len(fields)
            if cells > _MOST_CELLS and len(found) > 5:
                break
    return found


def _filled(fields: list[str]) -> int:
    return sum(map(bool, fields))


def _numbers(fields: list[str]) -> list[bool]:
    return [bool(re.fullmatch(r"[-+\d.,;\s]*", field)) for field in fields if field]


def _header(rows: Rows, width: int) -> int:
    """A title is a row that is too short, or mostly empty."""
    fullest = min(max(_filled(fields) for _, fields in rows), width)

    def is_full(i: int, fields: list[str]) -> bool:
        if len(fields) >= fullest and 2 * _filled(fields) > fullest:
            return True
        lacks_one = len(fields) == _filled(fields) == fullest - 1 > 1
        return lacks_one and any(any(_numbers(below)) for _, below in rows[i + 1 : i + 2])

    at = next((i for i, (_, fields) in enumerate(rows) if is_full(i, fields)), 0)
    if not at or not any(_numbers(rows[at][1])):
        return at
    # A side calculation can make a row of data the fullest.
    counts = Counter(j for _, fields in rows for j, cell in enumerate(fields) if cell)
    main = {j for j, count in counts.items() if count >= 0.9 * max(counts.values())}
    for i, (_, fields) in enumerate(rows[:at]):
        heads = [fields[j] for j in main if j < len(fields) and fields[j]]
        if len(heads) == len(main) > 1 and not any(_numbers(heads)):
            return i
    return at


def _layout(lines: Sequence[str], splitting: Splitting, file: DataFile) -> tuple[Score, Dialect]:
    """How well the splitting explains the text, and the dialect that follows from it."""
    rows = _rows(lines, splitting, file.header_row or 1)
    if not rows:
        return (False, 0, 0), Dialect(splitting, 0, (), [], frozenset())
    widths = Counter(len(fields) for _, fields in rows[1:] or rows)
    width, agreeing = max(widths.items(), key=lambda item: (item[1], item[0]))
    at = 0 if file.header_row else _header(rows, width)
    (number, names), body, notes = rows[at], rows[at + 1 :], []
    full = [fields for _, fields in body if len(fields) == width]
    ended = sum(bool(fields[-1]) for fields in full)
    # R leaves its row names without a heading. A few notes after a trailing comma look similar.
    if len(names) == width - 1 and len({f[0] for f in full}) == len(full) < 2 * ended:
        if ended < len(full):
            message = (
                "The header is one name short, so the first column was taken as row names, and"
                f" {names[0]!r} as the second. If it is the last column that lacks a name, add one."
            )
            notes.append(Diagnostic("guessed", message))
        names = ["", *names]
    fit = width > 1 and len(names) > 1 and not all(_numbers(names))
    dialect = Dialect(splitting, number, tuple(names), body, missing_spellings(file), tuple(notes))
    return (fit, round(agreeing / widths.total(), 1), -at), dialect


def _cuts(lines: Sequence[str], first: int, skipped: Iterable[int]) -> tuple[int, ...]:
    """The middle of each gutter: two or more spaces down the whole of a block of lines."""
    left_out = set(skipped)
    kept = [line.expandtabs().rstrip() for i, line in enumerate(lines, 1) if i not in left_out]
    block = [line for line in kept[first - 1 :] if re.search(r"\S  +\S", line)]
    if not block or len(block[0]) * len(block) > 10 * _MOST_CELLS:
        return ()
    columns = zip_longest(*block, fillvalue=" ")
    inked = "".join("#" if "".join(column).strip() else " " for column in columns)
    return tuple((gap.start() + gap.end()) // 2 for gap in re.finditer(r"(?<=#)  +(?=#)", inked))


def _aligned(lines: Sequence[str], base: Splitting, file: DataFile) -> tuple[Score, Dialect]:
    """By runs of spaces; or by position, where a cell or heading is empty or has a space."""
    fit, dialect = _layout(lines, replace(base, delimiter=ALIGNED), file)
    cuts = _cuts(lines, file.header_row or 1, base.skipped)
    if not cuts or (fit[2] == 0 and all(len(f) == len(dialect.names) for _, f in dialect.body)):
        return fit, dialect
    other = _layout(lines, replace(base, delimiter=ALIGNED, cuts=cuts), file)
    exact = [sum(len(f) == len(d.names) for _, f in d.body) for d in (dialect, other[1])]
    return other if other[0][0] and exact[1] > exact[0] else (fit, dialect)


def detect_dialect(lines: list[str], file: DataFile, sheet: bool) -> Dialect:
    delimiter, skipped = "\t" if sheet else file.delimiter, frozenset(file.skip_rows)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):  # Excel's hint
        delimiter, skipped = delimiter or declared[1], skipped | {1}
    base = Splitting(str(file.path), ALIGNED, skipped, sheet=sheet)
    if delimiter == ALIGNED:
        dialect = _aligned(lines, base, file)[1]
    else:
        layouts = [_layout(lines, replace(base, delimiter=d), file) for d in delimiter or "\t;,|"]
        fit, dialect = max(layouts, key=lambda layout: layout[0])
        poor = not fit[0] or fit[1] < 0.9 or (fit[2] < 0 and any(_numbers(list(dialect.names))))
        if poor and not delimiter and (spaced := _aligned(lines, base, file))[0] > max(fit, (0, 2)):
            dialect = spaced[1]
    if not dialect.names:
        start = f" from row {file.header_row}" if file.header_row else ""
        raise ValueError(f"{file.path} is empty{start}")
    return dialect
