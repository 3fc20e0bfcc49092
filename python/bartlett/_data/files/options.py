"""A path, with the options that settle what its contents leave open."""

import codecs
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class DataFile:
    """Pass this as `data` where a plain path is not enough. What is not given is detected.

    `decimal` is "." or ","; `header_row` counts from 1; `missing` lists more spellings of a missing
    value; `sheet` names a sheet of a workbook.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    missing: Sequence[str] = ()
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ValueError(f"delimiter must be one character, not {self.delimiter!r}")
        if self.header_row is not None and self.header_row < 1:
            raise ValueError(f"header_row counts from 1, so it cannot be {self.header_row}")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {self.encoding!r}") from None
        spellings = [self.missing] if isinstance(self.missing, str) else self.missing
        object.__setattr__(self, "missing", tuple(map(str, spellings)))
        object.__setattr__(self, "path", os.path.abspath(os.path.expanduser(self.path)))
