"""A path to a data file, with options for reading it."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import islice
from numbers import Integral

_MAX_SKIPPED = 10_000_000


@dataclass(frozen=True)
class DataFile:
    """A path to a data file, with options for reading it.

    Pass it as `data` where a plain path is not enough. Options that are not given are detected
    from the file's contents.

    Parameters
    ----------
    path : str or path-like
        A delimited text file, a workbook, a Parquet, Feather, Stata, SAS or SPSS file, or a folder
        of Parquet files. It is not opened until a function reads it.
    encoding : str or None, default None
        The text encoding. By default UTF-8, UTF-16 and UTF-32 are recognised, and anything else is
        read as Windows-1252.
    delimiter : str or None, default None
        The one character that separates fields. A space stands for any run of spaces and tabs.
    decimal : {".", ","} or None, default None
        The decimal mark.
    header_row : int or None, default None
        The row that holds the columns' names, counted from 1. By default it is the first full
        row, so that titles above it are skipped.
    missing : sequence of str or float, default ()
        Further codes, labels or words that mean a missing value, in every column.
    sheet : str or None, default None
        The sheet of a workbook to read. By default it is the only visible sheet with data.
    default_missing : bool, default True
        Whether "NA", "NaN", "NULL", "." and similar text mean a missing value.
    skip_rows : collection of int, default ()
        Rows to leave out, numbered as in error messages. Text files and sheets count from 1 and
        include the header. Stata, SAS and SPSS files count from 1, and Parquet and Feather from 0.

    Examples
    --------
    This synthetic file has semicolons, decimal commas, and 99 for an unknown dose.

    >>> import tempfile
    >>> from pathlib import Path
    >>> import bartlett as bt
    >>> rows = ["dose;died", "0,5;0", "1,0;1", "1,5;0", "99;0", "2,0;1", "2,5;1"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "trial.csv")
    ...     _ = path.write_text("\\n".join(rows))
    ...     fit = bt.glm("died ~ dose", bt.DataFile(path, decimal=",", missing=[99]))
    >>> print(fit.nobs)
    5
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
        missing = [self.missing] if one else self.missing
        object.__setattr__(self, "missing", tuple(map(str, missing)))
        object.__setattr__(self, "skip_rows", _row_numbers(self.skip_rows))
        object.__setattr__(self, "path", os.path.abspath(os.path.expanduser(self.path)))


def declared_missing(file: DataFile) -> tuple[str, ...]:
    """Returns the values given as `missing=`, as text."""
    return tuple(str(value).strip() for value in file.missing)


def _row_numbers(given: object) -> tuple[int, ...]:
    rows = list(islice(given, _MAX_SKIPPED + 1)) if isinstance(given, Iterable) else [None]
    if len(rows) > _MAX_SKIPPED:
        raise ValueError(f"skip_rows= takes at most {_MAX_SKIPPED:,} rows")
    numbers = [int(row) for row in rows if isinstance(row, Integral) and not isinstance(row, bool)]
    if len(numbers) < len(rows):
        raise TypeError(f"skip_rows must list the rows' numbers, as in [2, 3], not {given!r}")
    if min(numbers, default=0) < 0:
        raise ValueError("skip_rows= counts from the top, so a row cannot be negative")
    return tuple(sorted(set(numbers)))
