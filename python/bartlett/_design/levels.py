"""Counts a factor's levels across chunks, and detects columns that are factors by mistake."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bartlett._design.panels import MAX_LEVELS
from bartlett._diagnostics import Diagnostic
from bartlett._errors import WorkLimitError, in_formula, listing
from bartlett._io.categories import PLAIN_NUMBER, ZERO_PADDED, Categories, FactorSpec, as_number
from bartlett._types import Level

_FEW_LEVELS = 20  # This many levels never suggest an identifier.
_MANY_LEVELS = 2000

# Text that a person would take for a number, like $1,200, even if it does not parse.
_NUMBER_LIKE = re.compile(r"\s*[-+−]?[$€£]?\s?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s?[%$€£]?\s*")
# An open-ended group of counts, such as >=3, <=1, 3+ or "3 or more".
_OPEN = re.compile(r"(?:>=?|≥)\s*(\d+)|(?:<=?|≤)\s*([01])|(\d+)\s*(?:\+|(?:or|and|to|-|–) ?\w+)")

Cell = tuple[Level, object]  # a value, and the label of its row


@dataclass
class LevelCounts:
    """The number of rows at each level of a factor. Counts of chunks can be added."""

    counts: Counter[Level]
    spec: FactorSpec
    rows: int
    too_many: bool
    numeric_rows: int = 0
    # The first "word", and the first "malformed" value that only looks like a number.
    non_numeric: dict[str, Cell] = field(default_factory=dict)

    @classmethod
    def of(cls, found: Categories, labels: pd.Index | range) -> "LevelCounts":
        counts = np.bincount(found.codes, minlength=len(found.values)).tolist()
        result = cls(Counter(), found.spec, len(found.codes), len(found.values) > MAX_LEVELS)
        if not result.too_many:
            result.counts.update(dict(zip(found.values, counts, strict=True)))
        # If there are many levels and the first are all words, the rest need not be inspected.
        all_words = len(found.values) > _MANY_LEVELS and not any(
            _NUMBER_LIKE.fullmatch(str(v)) for v in found.values[:200]
        )
        for code, value in enumerate([] if found.spec.explicit or all_words else found.values):
            plain = PLAIN_NUMBER.fullmatch(str(value))
            like = plain or _NUMBER_LIKE.fullmatch(str(value))
            result.numeric_rows += counts[code] if like else 0
            group = "malformed" if like else "word"
            if not plain and group not in result.non_numeric:
                result.non_numeric[group] = (value, labels[int(np.argmax(found.codes == code))])
        return result

    def __add__(self, other: "LevelCounts") -> "LevelCounts":
        counts = self.counts + other.counts
        too_many = self.too_many or other.too_many or len(counts) > MAX_LEVELS
        return LevelCounts(
            Counter() if too_many else counts,
            self.spec + other.spec,
            self.rows + other.rows,
            too_many,
            self.numeric_rows + other.numeric_rows,
            other.non_numeric | self.non_numeric,
        )

    def levels(self) -> list[Level]:
        """Returns the levels that occur, in their declared order or else sorted."""
        if self.spec.order is not None:
            return [level for level in self.spec.order if level in self.counts]
        try:
            return sorted(self.counts)  # type: ignore[type-var]
        except TypeError:
            return sorted(self.counts, key=str)

    def _are_grouped_counts(self) -> bool:
        """Whether the levels are consecutive counts with an open end, like 0, 1, 2, 3+."""
        texts = {str(level).strip(): count for level, count in self.counts.items()}
        run = sorted(int(text) for text in texts if text.isdecimal())
        others = {text: _OPEN.fullmatch(text) for text in texts if not text.isdecimal()}
        bounds = [int(found[found.lastindex or 0]) for found in others.values() if found]
        return (
            0 < len(run) < len(texts) <= _FEW_LEVELS
            and run[-1] - run[0] == len(run) - 1
            and len(bounds) == len(others)
            and not any(run[0] < bound < run[-1] for bound in bounds)
            and sum(texts[text] for text in others) > 1
        )

    def check_not_numbers(self, name: str, dropped: Cell | None = None, code: bool = False) -> None:
        """Raises if the factor looks like a numeric column that was read as text.

        `dropped` is a non-numeric cell from an incomplete row. `code` says that `name` is an
        expression and not a column.
        """
        if 2 * self.numeric_rows <= self.rows or self._are_grouped_counts():
            return
        written = name if code else in_formula(name)
        if cell := self.non_numeric.get("word") or self.non_numeric.get("malformed") or dropped:
            value, row = cell
            raise ValueError(
                f"{name!r} is mostly numeric, but row {row} holds {value!r}; correct it, leave it"
                f" out (the file options missing= and skip_rows=), or write C({written}) for"
                " categories"
            )
        padded = any(ZERO_PADDED.fullmatch(str(level)) for level in self.counts)
        if self.too_many or (len(self.counts) > _FEW_LEVELS and not padded):
            raise ValueError(
                f"{name!r} holds numbers stored as text; write {written}.astype(float) for numbers,"
                f" or C({written}) for categories"
            )

    def check_not_identifier(self, name: str, units: float) -> None:
        """Raises if there is more than one level for every two observations."""
        if self.too_many or len(self.counts) > max(_FEW_LEVELS, units / 2):
            example = next((f", such as {value!r}" for value, _ in self.non_numeric.values()), "")
            count = f"more than {MAX_LEVELS:,}" if self.too_many else f"{len(self.counts):,}"
            raise WorkLimitError(
                f"{name!r} has {count} levels in {self.rows:,} rows{example}, so it looks like an"
                " identifier; leave it out, make it numeric, or use it as strata in clogit"
            )

    def notes(self, name: str) -> list[Diagnostic]:
        notes = similar_levels(name, self.counts)
        if "word" in self.non_numeric and self.numeric_rows and not self._are_grouped_counts():
            words = [level for level in self.counts if not _NUMBER_LIKE.fullmatch(str(level))]
            if 2 * len(words) < len(self.counts):
                message = (
                    f"{name!r} holds numbers beside {listing(words)}, so it was taken as a factor,"
                    " with a level for each number. If it is a measurement, put numbers in place"
                    f" of the words, or give them as missing=. If not, write C({in_formula(name)})."
                )
                notes.append(Diagnostic("guessed", message))
        return notes


def similar_levels(name: str, levels: Iterable[Level]) -> list[Diagnostic]:
    """Warns of levels that differ only in case, spacing or how a number is written."""
    alike = defaultdict(list)
    for level in levels:
        if isinstance(level, str):
            text = " ".join(unicodedata.normalize("NFKC", level).casefold().split())
            number = as_number(text.replace(",", "."))
            alike[text.rstrip(".") if number is None else number].append(level)
    groups = sorted(sorted(group) for group in alike.values() if len(group) > 1)
    if not groups:
        return []
    message = (
        f"Levels of {name!r} are equal as numbers, or differ only in case, spaces or the like:"
        f" {listing(level for group in groups for level in group)}. They were kept apart; recode"
        " the column if they are the same."
    )
    return [Diagnostic("similar-levels", message)]
