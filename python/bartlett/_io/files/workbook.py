"""Converts a spreadsheet to delimited text, so that it follows the same rules as a CSV file."""

import csv
import io
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from bartlett._errors import listing, require, unknown
from bartlett._io.categories import ZERO_PADDED
from bartlett._io.files.base import read_errors
from bartlett._io.files.cells import AMBIGUOUS_NUMBER
from bartlett._io.files.content import Content
from bartlett._io.files.options import DataFile


@dataclass(frozen=True)
class Sheet:
    text: bytes  # tab-separated UTF-8
    text_columns: frozenset[int]  # the columns that hold only text, with some like 007

    @classmethod
    def of(cls, file: DataFile, content: Content) -> "Sheet":
        rows = _rows(file, content)
        text = io.StringIO()
        csv.writer(text, delimiter="\t").writerows(
            [_written(cell, file.decimal or ".") for cell in row] for row in rows
        )
        text_columns = frozenset(
            j
            for j, cells in enumerate(zip(*rows, strict=True))
            if all(isinstance(c, str) for c in cells) and any(map(ZERO_PADDED.fullmatch, cells))
        )
        return cls(text.getvalue().encode(), text_columns)

    def open(self) -> closing[io.BytesIO]:
        return closing(io.BytesIO(self.text))


def _written(cell: object, mark: str) -> object:
    """Formats a number. 1.234 becomes 1.2340, so that its mark cannot be a thousands separator."""
    if not isinstance(cell, float):
        return cell
    text = str(int(cell)) if cell.is_integer() else repr(cell).replace(".", mark)
    return f"{text}0" if AMBIGUOUS_NUMBER.fullmatch(text) else text


def _rows(file: DataFile, content: Content) -> list[list[object]]:
    calamine = require("python_calamine", "excel")
    with content.open() as stream:
        data = stream.read()
    if data.startswith(b"\xd0") and not any(n.encode("utf-16-le") in data for n in ("ook", "OOK")):
        raise ValueError(
            f"cannot read {file.path}: it is an Office file with a password, or with no workbook"
        )
    with read_errors(file.path, calamine.CalamineError, OSError):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if file.sheet is not None and file.sheet not in book.sheet_names:
            raise unknown("sheet", file.sheet, book.sheet_names)
        for shown in (True, False):
            sheets = {
                about.name: book.get_sheet_by_name(about.name)
                for about in book.sheets_metadata
                if file.sheet in (None, about.name)
                and about.typ == calamine.SheetTypeEnum.WorkSheet
                and (about.visible == calamine.SheetVisibleEnum.Visible) == shown
            }
            used = [name for name, sheet in sheets.items() if sheet.height > 1]
            if len(used) > 1:
                raise ValueError(
                    f"{file.path} has data in the sheets {listing(used)}; choose one with sheet="
                )
            if used:
                return _unmerged(sheets[used[0]])
    return []


def _unmerged(sheet: Any) -> list[list[object]]:
    """Returns the rows, with each vertically merged cell repeated in all its rows."""
    rows: list[list[object]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in getattr(sheet, "merged_cell_ranges", None) or ():
        for row in rows[top + 1 : bottom + 1] if left == right else ():
            if left < len(row) and any(cell != "" for cell in row):
                row[left] = rows[top][left]
    return rows
