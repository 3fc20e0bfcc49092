"""A spreadsheet as delimited text, so that it follows the same rules as a CSV file."""

import csv
import io

from bartlett._data.files.base import reading
from bartlett._data.files.options import DataFile
from bartlett._errors import listing, require, unknown


def sheet_as_text(file: DataFile) -> bytes:
    calamine = require("python_calamine", "excel")
    with reading(file.path, calamine.CalamineError, OSError), open(file.path, "rb") as stream:
        book = calamine.CalamineWorkbook.from_filelike(stream)
        if file.sheet is not None and file.sheet not in book.sheet_names:
            raise unknown("sheet", file.sheet, book.sheet_names)
        sheets = {
            name: book.get_sheet_by_name(name)
            for name in book.sheet_names
            if file.sheet in (None, name)
        }
        used = [name for name, sheet in sheets.items() if sheet.height > 1]
        if len(used) > 1:
            raise ValueError(
                f"{file.path} has data in the sheets {listing(used)}; choose one with sheet="
            )
        rows = sheets[used[0]].to_python(skip_empty_area=False) if used else []
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(
        [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode()
