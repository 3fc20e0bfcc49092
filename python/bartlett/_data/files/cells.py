"""What the text in a file's cells means: missing, a number, true or false, or a label."""

import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

# "None" is not here, because it is so often a level.
MISSING = frozenset(
    [
        "",
        ".",
        "._",
        "NA",
        "N/A",
        "n/a",
        "na",
        "N.A.",
        "n.a.",
        "#N/A",
        "#NA",
        "<NA>",
        "#NULL!",
        "\\N",
    ]
    + ["NaN", "nan", "NAN", "NULL", "null", "Null"]
    + [f".{letter}" for letter in string.ascii_letters]
)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping} '’]\d{{3}})+)"
    return re.compile(
        rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+|[iI]nf)([eE][-+]?\d+)?", re.ASCII
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy_number(text: str) -> str:
    return " ".join(text.replace("−", "-").split())


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells prove, if any. 1,234 and 1.234 prove nothing."""
    proven = set()
    for cell in cells:
        marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(_tidy_number(cell))]
        if len(marks) == 1:
            proven.add(marks[0])
    return proven.pop() if len(proven) == 1 else None


@dataclass(frozen=True)
class Cells:
    decimal: str | None  # as the user gave it
    evident: str | None  # as the rest of the file shows it
    missing: Sequence[str]

    def convert(self, name: str, column: pd.Series, as_text: bool = False) -> pd.Series:
        """Numbers or booleans if every value is one; otherwise trimmed text."""
        codes, uniques = pd.factorize(column)
        texts = [unicodedata.normalize("NFC", str(value)).strip() for value in uniques.tolist()]
        present = [
            i for i, text in enumerate(texts) if text not in MISSING and text not in self.missing
        ]
        values = np.full(len(texts) + 1, np.nan, object)  # the last is for code -1
        values[present] = [texts[i] for i in present]
        tidy = {i: _tidy_number(texts[i]) for i in present if texts[i] != "None"}
        if as_text or (present and not tidy):
            return pd.Series(values[codes], column.index, dtype=object)
        marks = [
            m for m in self.decimal or ".," if all(_NUMBER[m].fullmatch(t) for t in tidy.values())
        ]
        if len(marks) == 2:
            doubtful = next((i for i, text in tidy.items() if "." in text or "," in text), None)
            if doubtful is not None and self.evident is None:
                raise ValueError(
                    f"{name!r} holds {texts[doubtful]!r} in row"
                    f" {column.index[np.argmax(codes == doubtful)]}, where the mark could be a"
                    " decimal or a thousands separator; settle it with decimal='.' or decimal=','"
                )
            marks = [self.evident or "."]
        if marks:
            plain = str.maketrans(dict.fromkeys(".,'’ ") | {marks[0]: "."})
            numbers = np.full(len(values), np.nan)
            numbers[list(tidy)] = [float(text.translate(plain)) for text in tidy.values()]
            return pd.Series(numbers[codes], column.index)
        if all(texts[i].casefold() in ("true", "false") for i in present):
            values[present] = [texts[i].casefold() == "true" for i in present]
        return pd.Series(values[codes], column.index, dtype=object)
