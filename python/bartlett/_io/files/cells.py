"""Decides whether the text in a file's cells is missing, a number, a boolean or a label.

Evidence about a column's type is summed over its chunks, and the type is decided from the total.
"""

import re
import string
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from bartlett._diagnostics import Diagnostic
from bartlett._io.categories import Categories, as_number, python_number
from bartlett._io.column import Column
from bartlett._io.files.options import DataFile, declared_missing

# "None" is not here, because it is so often a level.
_MISSING = frozenset(
    [".", "._", "NA", "N/A", "n/a", "na", "N.A.", "n.a.", "#N/A", "#NA", "<NA>", "#NULL!", "\\N"]
    + ["NaN", "nan", "NAN", "NULL", "null", "Null"]
    + [f".{letter}" for letter in string.ascii_letters]
)
AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_BOOLEAN = "t"  # the syntax of true and false; the other two are the decimal marks
_OTHER = {".": ",", ",": "."}
_OPTIONS = "decimal='.' or decimal=','"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    integer = rf"(\d+|[1-9]\d{{0,2}}([{grouping} '’]\d{{3}})+)"
    digits = rf"({integer}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return re.compile(rf"[-+]?({digits}|(?i:inf|infinity))", re.ASCII)


_PATTERNS = {
    ".": _pattern(".", ","),
    ",": _pattern(",", "."),
    _BOOLEAN: re.compile("(?i)true|false"),
}


def missing_spellings(file: DataFile) -> frozenset[str]:
    return frozenset(["", *declared_missing(file), *(_MISSING if file.default_missing else ())])


def clean_text(cells: Categories, missing: Collection[str]) -> Categories:
    """Normalises and strips each level, and makes those in `missing` missing."""
    texts = (unicodedata.normalize("NFC", str(value)).strip() for value in cells.values)
    return cells.renamed([None if text in missing else text for text in texts])


def _compact(text: str) -> str:
    return " ".join(text.replace("−", "-").split())


def decimal_marks(cell: str) -> str:
    """Returns the decimal marks under which the cell is a number: ".", ",", both or neither."""
    if cell.isdecimal() and cell.isascii():
        return ".,"
    return "".join(mark for mark in ".," if _PATTERNS[mark].fullmatch(_compact(cell)))


def implied_mark(cells: Sequence[str]) -> str | None:
    """Returns the decimal mark that at least half of the cells require, if none contradicts it.

    A few cells like 1,2 are not enough, since they could be lists.
    """
    found = [decimal_marks(cell) for cell in cells]
    for mark in ".,":
        if found.count(mark) >= max(2, len(found) / 2) and _OTHER[mark] not in found:
            return mark
    return None


@dataclass(frozen=True)
class CellCount:
    """The number of cells of some kind, with the text and row of the first."""

    count: int = 0
    text: str = ""
    row: int = 0

    def __add__(self, other: "CellCount") -> "CellCount":
        return replace(self if self.count else other, count=self.count + other.count)

    def __str__(self) -> str:
        return f"{self.text!r} in row {self.row}"


@dataclass(frozen=True)
class TypeEvidence:
    """What some cells of a column show about its type."""

    possible: frozenset[str]  # the syntaxes that fit every cell
    filled: bool = False
    decisive: CellCount = CellCount()  # numbers that allow one decimal mark, like 1.5
    ambiguous: CellCount = CellCount()  # numbers that allow both, like 1.234
    # The distinct texts, kept only if they may become levels.
    spellings: set[str] = field(default_factory=set)

    def __add__(self, other: "TypeEvidence") -> "TypeEvidence":
        # Copying the set for each chunk would take quadratic time.
        self.spellings.update(other.spellings)
        return TypeEvidence(
            self.possible & other.possible,
            self.filled or other.filled,
            self.decisive + other.decisive,
            self.ambiguous + other.ambiguous,
            self.spellings,
        )


@dataclass(frozen=True)
class ColumnType:
    syntax: str | None = None  # the decimal mark, _BOOLEAN, or None for text
    text_levels: bool = False  # whether parsing would merge or lose levels, like 1 and 01
    note: Diagnostic | None = None


@dataclass(frozen=True)
class CellParser:
    """Infers the types of a text file's columns, and converts their cells."""

    file: DataFile
    delimiter: str
    file_mark: str | None  # the decimal mark of the file's other numbers

    def _is_value(self, text: str) -> bool:
        """Whether the text is a value. In a numeric column, "None" is missing."""
        return text != "None" or not self.file.default_missing

    def evidence(self, cells: Categories, rows: Sequence[int], verbatim: bool) -> TypeEvidence:
        possible = {*(self.file.decimal or ".,"), _BOOLEAN}
        mark_counts = np.zeros(len(cells.values) + 1, int)
        for code, text in enumerate(cells.values):
            if possible and self._is_value(text):
                marks = decimal_marks(text)
                possible &= set(marks or _BOOLEAN * bool(_PATTERNS[_BOOLEAN].fullmatch(text)))
                mark_counts[code] = len(marks) * ("." in text or "," in text)

        def count_cells(mark_count: int) -> CellCount:
            places = np.flatnonzero(mark_counts[cells.codes] == mark_count)
            if not len(places):
                return CellCount()
            return CellCount(len(places), cells.values[cells.codes[places[0]]], rows[places[0]])

        filled = any(map(self._is_value, cells.values))
        spellings = set(cells.values if possible and (verbatim or not filled) else ())
        return TypeEvidence(frozenset(possible), filled, count_cells(1), count_cells(2), spellings)

    def column_type(self, name: str, found: TypeEvidence) -> ColumnType:
        if not found.possible or (found.spellings and not found.filled):
            return ColumnType()
        marks = sorted(found.possible - {_BOOLEAN})
        if not marks:
            return ColumnType(_BOOLEAN, "None" in found.spellings)
        mark, note = (marks[-1], None) if self.file.decimal else self._mark(name, marks, found)
        numbers = [n for text in found.spellings if (n := self._number(text, mark)) is not None]
        text_levels = len(set(numbers)) < len(numbers) or "None" in found.spellings
        return ColumnType(mark, text_levels, None if note is None else Diagnostic("guessed", note))

    def _mark(self, name: str, marks: list[str], found: TypeEvidence) -> tuple[str, str | None]:
        """Chooses the decimal mark, with a warning's text if the evidence is weak."""
        decisive, ambiguous = found.decisive, found.ambiguous
        if not ambiguous.count:
            comma_expected = self.file_mark == "," or self.delimiter == ";"
            if marks == [","] and decisive.count == 1 and not comma_expected:
                return ",", (
                    f"{name!r} holds {decisive}, its only comma, which was taken as a decimal mark."
                    " Confirm it with decimal=',', or correct the cell."
                )
            return marks[-1], None
        written = "." if "." in ambiguous.text else ","
        usual = written == "." and self.delimiter != ";"  # Then 1.234 is usually a decimal.
        weak = decisive.count < max(2, ambiguous.count / 10)
        if len(marks) == 1:
            mark, source = marks[0], f"the cell {decisive}"
            if mark == written or not weak:
                return mark, None
        else:
            mark, source = self.file_mark or "", "the other columns"
            if mark == written or (usual and not mark):
                return written, None
            if usual and self.delimiter == ",":
                return ".", (
                    f"{name!r} holds {ambiguous}, which was taken as a decimal, though other"
                    f" columns seem to have decimal commas. Settle it with {_OPTIONS}."
                )
        if not mark or (usual and len(marks) == 1 and self.file_mark != ","):
            raise ValueError(
                f"{name!r} holds {ambiguous}{f' and {decisive}' * bool(decisive.count)}, where the"
                f" mark could be a decimal or a thousands separator; settle it with {_OPTIONS}"
            )
        return mark, (
            f"{name!r} holds {ambiguous}, where the mark was taken as a thousands separator, on the"
            f" evidence of {source} alone. Settle it with {_OPTIONS}."
        )

    def _number(self, text: str, mark: str) -> int | float | None:
        """Parses a number, or returns None if it is a missing value."""
        if not self._is_value(text):
            return None
        plain = text if text.isdecimal() else _compact(text).translate(_TO_PLAIN[mark])
        number = int(plain) if len(plain) < 40 and plain.lstrip("+-").isdecimal() else float(plain)
        return None if self.file.missing and number in self.codes(mark) else number

    def codes(self, mark: str) -> set[int | float]:
        """Returns the numbers that the user has declared missing."""
        return _codes(declared_missing(self.file), mark)

    def column(self, cells: Categories, column_type: ColumnType, verbatim: bool) -> Column:
        if column_type.syntax is None:
            return Column.text(cells)
        values: Iterable[bool | int | float | None]
        if column_type.syntax == _BOOLEAN:
            values = (t.casefold() == "true" if self._is_value(t) else None for t in cells.values)
        else:
            values = (self._number(text, column_type.syntax) for text in cells.values)
        column = Column.of([*values, None])[cells.codes]
        if not verbatim:
            return column
        is_none = np.array([*(not self._is_value(t) for t in cells.values), False])[cells.codes]
        mask = column.missing() & ~is_none
        return replace(column, categories=cells, text_levels=column_type.text_levels).masked(mask)


_TO_PLAIN = {mark: str.maketrans(dict.fromkeys(".,'’ ") | {mark: "."}) for mark in ".,"}


@lru_cache(maxsize=16)
def _codes(spellings: tuple[str, ...], mark: str) -> set[int | float]:
    numbers = (as_number(text.replace(mark, ".")) for text in spellings)
    return {python_number(number) for number in numbers if number is not None}
