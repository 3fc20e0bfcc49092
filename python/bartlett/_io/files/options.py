"""A path, with the options that settle what its contents leave open."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import islice
from numbers import Integral

_MOST_SKIPPED = 10_000_000


@dataclass(frozen=True)
class DataFile:
    """Pass this as `data` where a plain path is not enough. What is not given is detected.

    `decimal` is "." or ","; `header_row` counts from 1; `sheet` names a sheet of a workbook.
    `missing` lists more codes, labels or spellings that mean a missing value. With
    `default_missing=False`, "NA" and its like are ordinary text. `skip_rows` lists rows to leave
    out, numbered as in messages.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    missing: Sequence[str | float] = ()
    sheet: str | None = None
    default_missing: bool = True
    skip_rows: Collection[int] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {self.delimiter!r}")
        if self.header_row is not None and self.header_row < 1:
            raise ValueError(f"header_row counts from 1, so it cannot be {self.header_row}")
        if self.default_missing not in (True, False):
            raise TypeError(f"default_missing must be True or False, not {self.default_missing!r}")
        try:
            "a".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}") from None
        if isinstance(self.missing, Mapping):
            raise TypeError("missing= is one list for every column, so it cannot be a mapping")
        one = isinstance(self.missing, str) or not isinstance(self.missing, Iterable)
        object.__setattr__(
            self, "missing", tuple(map(str, [self.missing] if one else self.missing))
        )
        object.__setattr__(self, "skip_rows", _row_numbers(self.skip_rows))
        object.__setattr__(self, "path", os.path.abspath(os.path.expanduser(self.path)))


def declared_missing(file: DataFile) -> tuple[str, ...]:
    return tuple(str(value).strip() for value in file.missing)


def _row_numbers(given: object) -> tuple[int, ...]:
    rows = list(islice(given, _MOST_SKIPPED + 1)) if isinstance(given, Iterable) else [None]
    if len(rows) > _MOST_SKIPPED:
        raise ValueError(f"skip_rows= takes at most {_MOST_SKIPPED:,} rows")
    if not all(isinstance(row, Integral) and not isinstance(row, bool) for row in rows):
        raise TypeError(f"skip_rows must list the rows' numbers, as in [2, 3], not {given!r}")
    if min(rows, default=0) < 0:  # type: ignore[type-var, operator]
        raise ValueError("skip_rows= counts from the top, so a row cannot be negative")
    return tuple(sorted({int(row) for row in rows}))  # type: ignore[arg-type]
