"""Stata, SAS and SPSS files, which pyreadstat loads whole."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bartlett._data.files.base import FileTable, reading
from bartlett._data.files.cells import Cells
from bartlett._data.files.options import DataFile
from bartlett._data.files.watch import Watch
from bartlett._data.stream import Stream, Whole
from bartlett._errors import require

READERS = {
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}


class StatisticalTable(FileTable):
    def __init__(self, file: DataFile, watch: Watch, suffix: str) -> None:
        self.file, self.reader = file, READERS[suffix]
        self.given = self._read(metadataonly=True)[1].column_names
        super().__init__(self.given, watch)

    def _read(self, **options: Any) -> Any:
        library = require("pyreadstat", "readstat")
        with reading(self.file.path, library.ReadstatError, library.PyreadstatError):
            return getattr(library, self.reader)(
                self.file.path, encoding=self.file.encoding, **options
            )

    def load(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        given = [self.given[j] for j in self.positions(names)]
        frame, meta = self._read(usecols=given)
        frame.index += 1
        cells = Cells(self.file.decimal, None, self.file.missing)
        columns = {}
        for name, source in zip(names, given, strict=True):
            column = frame[source]
            if column.dtype.kind == "O":
                column = cells.convert(name, column)
            columns[name] = _labelled(column, meta.variable_value_labels.get(source, {}))
        return Whole(pd.DataFrame(columns))


def _labelled(column: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """A column whose every value has a label is a factor, in the order of its codes."""
    codes = sorted(
        column.dropna().unique().tolist(), key=lambda code: (isinstance(code, str), code)
    )
    if not codes or any(code not in labels for code in codes):
        return column
    levels = list(dict.fromkeys(labels[code] for code in codes))
    return column.map(labels).astype(pd.CategoricalDtype(levels))
