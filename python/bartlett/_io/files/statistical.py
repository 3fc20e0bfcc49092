"""Reads Stata, SAS and SPSS files into memory, with pyreadstat."""

import codecs
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bartlett._diagnostics import Diagnostic
from bartlett._errors import in_formula, listing, require
from bartlett._io.categories import as_level
from bartlett._io.column import Column
from bartlett._io.files.base import FileTable, drop_skipped, read_errors
from bartlett._io.files.cells import clean_text, missing_spellings
from bartlett._io.files.changes import ChangeDetector
from bartlett._io.files.content import Content
from bartlett._io.files.encoding import FALLBACK_ENCODING, GUESSED_ENCODING
from bartlett._io.files.options import DataFile, declared_missing
from bartlett._io.numeric import dtype_kind
from bartlett._io.stream import InMemory, Stream
from bartlett._io.table import Chunk
from bartlett._types import Level


def _for_iconv(encoding: str) -> str:
    """Translates Python's name for an encoding to iconv's, which pyreadstat uses."""
    name = codecs.lookup(encoding).name.removesuffix("-sig").replace("iso8859", "iso-8859")
    return "macintosh" if name == "mac-roman" else re.sub(r"^euc_", "euc-", name)


class StatisticalTable(FileTable):
    def __init__(
        self, file: DataFile, detector: ChangeDetector, content: Content, reader: str
    ) -> None:
        self.file, self.content, self.reader, self.encoding = file, content, reader, file.encoding
        self.given = self._read(metadataonly=True)[1].column_names
        super().__init__(self.given, file, detector)

    def variables(self) -> list[str]:
        """Omits a first column named "index", in which pandas stores its index for Stata."""
        names = super().variables()
        if self.reader == "read_dta" and names[:1] == ["index"] and len(names) > 1:
            [index] = self.as_index(["index"])
            return names[index.dtype.kind == "i" and index.is_unique :]
        return names

    def _read(self, **options: object) -> Any:
        library = require("pyreadstat", "readstat")
        encoding = self.encoding and _for_iconv(self.encoding)
        with read_errors(self.file.path, library.ReadstatError, library.PyreadstatError):
            try:
                with self.content.on_disk() as path:
                    return getattr(library, self.reader)(path, encoding=encoding, **options)
            except (UnicodeError, library.ReadstatError) as error:
                if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                    raise
                if encoding is not None:
                    raise ValueError(
                        f"the text in {self.file.path} is not {self.encoding}; give encoding="
                    ) from None
        self.encoding = FALLBACK_ENCODING
        return self._read(**options)

    def _columns(self, given: list[str]) -> Any:
        try:
            return self._read(usecols=given)
        except (OverflowError, pd.errors.OutOfBoundsDatetime) as error:
            if len(given) > 1:  # Bisect to find the column at fault.
                self._columns(given[: len(given) // 2])
                self._columns(given[len(given) // 2 :])
            raise ValueError(
                f"{given[0]!r} holds a date or time that is out of range ({error})"
            ) from None

    def load(self, names: Sequence[str], verbatim: Collection[str]) -> Stream[Chunk]:
        given = [self.given[j] for j in self.positions(names)]
        frame, meta = self._columns(given)
        self.column_notes[None] = [GUESSED_ENCODING] * (self.encoding != self.file.encoding)
        stored = Chunk(pd.RangeIndex(1, len(frame) + 1), dict(frame.items()))
        stored, columns = drop_skipped(stored, self.file), {}
        for name, source in zip(names, given, strict=True):
            column = stored[source]
            single = meta.readstat_variable_types[source] == "float"
            if single and dtype_kind(column.values) == "f":
                column = Column(column.values.astype(np.float32))
            columns[name] = self._typed(name, column, meta.variable_value_labels.get(source, {}))
        return InMemory(Chunk(stored.index, columns))

    def _typed(self, name: str, column: Column, labels: Mapping[Level, str]) -> Column:
        if column.categories is not None:  # These formats cannot mark text as missing.
            column = Column.text(clean_text(column.categories, missing_spellings(self.file)))
        labels = {as_level(code): label for code, label in labels.items()}
        missing = declared_missing(self.file)
        missing_codes = [str(code) for code, text in labels.items() if text.strip() in missing]
        column = column.mask_values([*missing, *missing_codes])
        codes = column.levels().values if labels else []
        known = {code: labels[code] for code in codes if code in labels}
        if not known:
            return column
        if len(known) < len(codes):
            message = (
                f"Only some values of {name!r} have labels, so its codes were used as they stand:"
                f" {listing(f'{code} = {label}' for code, label in sorted(known.items()))}. If a"
                " label marks a missing value, give it as missing=. For categories, write"
                f" C({in_formula(name)})."
            )
            self.column_notes[name] = [Diagnostic("partly-labelled", message)]
        return column.labelled(labels)
