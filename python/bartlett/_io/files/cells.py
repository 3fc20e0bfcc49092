"""What the text in a file's cells means: missing, a number, true or false, or a label.

A column's evidence adds up over its pieces, and is weighed once, when all of it is in.
"""

import re
import string
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from bartlett._diagnostics import Diagnostic
from bartlett._io.categories import Categories, as_number, native
from bartlett._io.column import Column
from bartlett._io.files.options import DataFile, declared_missing

# "None" is not here, because it is so often a level.
_MISSING = frozenset(
    [".", "._", "NA", "N/A", "n/a", "na", "N.A.", "n.a.", "#N/A", "#NA", "<NA>", "#NULL!", "\\N"]
    + ["NaN", "nan", "NAN", "NULL", "null", "Null"]
    + [f".{letter}" for letter in string.ascii_letters]
)
DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TRUTH = "t"  # a reading, beside the two decimal marks
_OTHER = {".": ",", ",": "."}
_SETTLE = "decimal='.' or decimal=','"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    integer = rf"(\d+|[1-9]\d{{0,2}}([{grouping} '’]\d{{3}})+)"
    digits = rf"({integer}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?"
    return re.compile(rf"[-+]?({digits}|(?i:inf|infinity))", re.ASCII)


_READINGS = {".": _pattern(".", ","), ",": _pattern(",", "."), _TRUTH: re.compile("(?i)true|false")}


def missing_spellings(file: DataFile) -> frozenset[str]:
    return frozenset(["", *declared_missing(file), *(_MISSING if file.default_missing else ())])


def tidied(words: Categories, missing: Collection[str]) -> Categories:
    texts = (unicodedata.normalize("NFC", str(value)).strip() for value in words.values)
    return words.renamed([None if text in missing else text for text in texts])


def _compact(text: str) -> str:
    return " ".join(text.replace("−", "-").split())


def readings(cell: str) -> str:
    """The decimal marks with which it is a number."""
    if cell.isdecimal() and cell.isascii():
        return ".,"
    return "".join(mark for mark in ".," if _READINGS[mark].fullmatch(_compact(cell)))


def plain_mark(cells: Sequence[str]) -> str | None:
    """The mark that most of a column's cells prove. A few lists like 1,2 prove nothing."""
    found = [readings(cell) for cell in cells]
    for mark in ".,":
        if found.count(mark) >= max(2, len(found) / 2) and _OTHER[mark] not in found:
            return mark
    return None


@dataclass(frozen=True)
class Seen:
    """The cells of one sort, and the first of them."""

    count: int = 0
    text: str = ""
    row: int = 0

    def __add__(self, other: "Seen") -> "Seen":
        return replace(self if self.count else other, count=self.count + other.count)

    def __str__(self) -> str:
        return f"{self.text!r} in row {self.row}"


@dataclass(frozen=True)
class Evidence:
    possible: frozenset[str]  # the readings that fit every cell
    filled: bool = False
    proofs: Seen = Seen()  # that only one mark fits
    doubts: Seen = Seen()  # that the two marks read differently
    spellings: set[str] = field(default_factory=set)  # kept only if levels will be wanted

    def __add__(self, other: "Evidence") -> "Evidence":
        self.spellings.update(other.spellings)  # in place, since a copy for each piece is quadratic
        return Evidence(
            self.possible & other.possible,
            self.filled or other.filled,
            self.proofs + other.proofs,
            self.doubts + other.doubts,
            self.spellings,
        )


@dataclass(frozen=True)
class Meaning:
    reading: str | None = None  # None for text
    worded: bool = False  # numbers would lose a level
    note: Diagnostic | None = None


@dataclass(frozen=True)
class Rules:
    file: DataFile
    delimiter: str
    elsewhere: str | None  # the decimal mark of the file's other numbers

    def _counts(self, text: str) -> bool:
        """Among numbers, None is a missing value."""
        return text != "None" or not self.file.default_missing

    def evidence(self, words: Categories, rows: Sequence[int], spelt: bool) -> Evidence:
        possible = {*(self.file.decimal or ".,"), _TRUTH}
        sorts = np.zeros(len(words.values) + 1, int)
        for code, text in enumerate(words.values):
            if possible and self._counts(text):
                marks = readings(text)
                possible &= set(marks or _TRUTH * bool(_READINGS[_TRUTH].fullmatch(text)))
                sorts[code] = len(marks) * ("." in text or "," in text)

        def seen(sort: int) -> Seen:
            places = np.flatnonzero(sorts[words.codes] == sort)
            if not len(places):
                return Seen()
            return Seen(len(places), words.values[words.codes[places[0]]], rows[places[0]])

        filled = any(map(self._counts, words.values))
        spellings = set(words.values if possible and (spelt or not filled) else ())
        return Evidence(frozenset(possible), filled, seen(1), seen(2), spellings)

    def meaning(self, name: str, found: Evidence) -> Meaning:
        if not found.possible or (found.spellings and not found.filled):
            return Meaning()
        marks = sorted(found.possible - {_TRUTH})
        if not marks:
            return Meaning(_TRUTH, "None" in found.spellings)
        mark, note = (marks[-1], None) if self.file.decimal else self._mark(name, marks, found)
        numbers = [n for text in found.spellings if (n := self._number(text, mark)) is not None]
        worded = len(set(numbers)) < len(numbers) or "None" in found.spellings
        return Meaning(mark, worded, None if note is None else Diagnostic("guessed", note))

    def _mark(self, name: str, marks: list[str], found: Evidence) -> tuple[str, str | None]:
        """The decimal mark, and what to say if it rests on little."""
        proofs, doubts = found.proofs, found.doubts
        if not doubts.count:
            comma_expected = self.elsewhere == "," or self.delimiter == ";"
            if marks == [","] and proofs.count == 1 and not comma_expected:
                return ",", (
                    f"{name!r} holds {proofs}, its only comma, which was taken as a decimal mark."
                    " Confirm it with decimal=',', or correct the cell."
                )
            return marks[-1], None
        written = "." if "." in doubts.text else ","
        usual = written == "." and self.delimiter != ";"  # then 1.234 is a decimal, as a rule
        thin = proofs.count < max(2, doubts.count / 10)
        if len(marks) == 1:
            mark, source = marks[0], f"the cell {proofs}"
            if mark == written or not thin:
                return mark, None
        else:
            mark, source = self.elsewhere or "", "the other columns"
            if mark == written or (usual and not mark):
                return written, None
            if usual and self.delimiter == ",":
                return ".", (
                    f"{name!r} holds {doubts}, which was taken as a decimal, though other columns"
                    f" seem to have decimal commas. Settle it with {_SETTLE}."
                )
        if not mark or (usual and len(marks) == 1 and self.elsewhere != ","):
            raise ValueError(
                f"{name!r} holds {doubts}{f' and {proofs}' * bool(proofs.count)}, where the mark"
                f" could be a decimal or a thousands separator; settle it with {_SETTLE}"
            )
        return mark, (
            f"{name!r} holds {doubts}, where the mark was taken as a thousands separator, on the"
            f" evidence of {source} alone. Settle it with {_SETTLE}."
        )

    def _number(self, text: str, mark: str) -> int | float | None:
        """None if it is missing."""
        if not self._counts(text):
            return None
        plain = text if text.isdecimal() else _compact(text).translate(_PLAIN[mark])
        number = int(plain) if len(plain) < 40 and plain.lstrip("+-").isdecimal() else float(plain)
        return None if self.file.missing and number in self.codes(mark) else number

    def codes(self, mark: str) -> set[int | float]:
        """The numbers that the user has declared missing."""
        return _codes(declared_missing(self.file), mark)

    def column(self, words: Categories, meaning: Meaning, spelt: bool) -> Column:
        if meaning.reading is None:
            return Column.text(words)
        values: Iterable[bool | int | float | None]
        if meaning.reading == _TRUTH:
            values = (t.casefold() == "true" if self._counts(t) else None for t in words.values)
        else:
            values = (self._number(text, meaning.reading) for text in words.values)
        column = Column.of([*values, None])[words.codes]
        if not spelt:
            return column
        named = np.array([*(not self._counts(text) for text in words.values), False])[words.codes]
        return replace(column, words=words, worded=meaning.worded).masked(column.missing() & ~named)


_PLAIN = {mark: str.maketrans(dict.fromkeys(".,'’ ") | {mark: "."}) for mark in ".,"}


@lru_cache(maxsize=16)
def _codes(spellings: tuple[str, ...], mark: str) -> set[int | float]:
    numbers = (as_number(text.replace(mark, ".")) for text in spellings)
    return {native(number) for number in numbers if number is not None}
