"""Works out a text file's encoding, delimiter, header and decimal mark from its first lines."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import dataclass

from bartlett._data.files.cells import decimal_mark
from bartlett._data.files.options import DataFile

FALLBACK_ENCODING = "cp1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header_line: int  # the line on which the header ends
    names: tuple[str, ...]
    decimal: str | None


def detect_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    # Valid multi-byte text is no accident, so bytes that then fail to decode are damage.
    decoded = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = decoded.count("\ufffd")
    valid = len(decoded) - len(decoded.encode("ascii", "ignore")) - invalid
    return FALLBACK_ENCODING if invalid > 10 * valid else "utf-8"


def _records(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """The first rows that are not empty, each with the line on which it ends."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    found = []
    try:
        for fields in itertools.islice(reader, 400):
            if any(field.strip() for field in fields):
                found.append((reader.line_num, [field.strip() for field in fields]))
    except csv.Error:
        pass  # the full read reports it, if this delimiter is chosen
    return found


def _filled(fields: list[str]) -> int:
    return sum(map(bool, fields))


def _layout(
    text: str, delimiter: str, header_row: int | None
) -> tuple[tuple[bool, float, int], Dialect]:
    """How well the delimiter explains the text, and the dialect that follows from it."""
    records = [r for r in _records(text, delimiter) if r[0] >= (header_row or 0)]
    if not records:
        return (False, 0, 0), Dialect(delimiter, 0, (), None)
    widths = Counter(len(fields) for _, fields in records[1:] or records)
    width, agreeing = max(widths.items(), key=lambda item: (item[1], item[0]))
    fullest = min(max(_filled(fields) for _, fields in records), width)
    # A title is a row that is too short, or mostly empty.
    candidates = (
        i
        for i, (_, fields) in enumerate(records)
        if header_row
        or (len(fields) >= fullest and 2 * _filled(fields) > fullest)
        or (
            len(fields) == _filled(fields) == fullest - 1 > 1 and _has_numbers(records[i + 1 :][:1])
        )
    )
    at = next(candidates, 0)
    line, names = records[at]
    body = [fields for _, fields in records[at + 1 :]]
    if len(names) == fullest - 1 and len({fields[0] for fields in body}) == len(body):
        names = ["", *names]  # R leaves its row names without a heading
    while names and not names[-1] and not any(any(fields[len(names) - 1 :]) for fields in body):
        names.pop()
    mark = decimal_mark(itertools.islice(itertools.chain(*body), 5000))
    fit = (
        width > 1 and not _has_numbers([records[at]], every=True),
        round(agreeing / widths.total(), 1),
        -at,
    )
    return fit, Dialect(delimiter, line, tuple(names), mark)


def _has_numbers(records: list[tuple[int, list[str]]], every: bool = False) -> bool:
    found = [
        bool(re.fullmatch(r"[-+\d.,;]*", field))
        for _, fields in records
        for field in fields
        if field
    ]
    return all(found) if every else any(found)


def detect_dialect(text: str, file: DataFile, delimiter: str | None) -> Dialect:
    header_row = file.header_row
    if declared := re.match(r'"?sep=(.)"?\r?\n', text):  # Excel's hint
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    layouts = [_layout(text, option, header_row) for option in delimiter or "\t;,|"]
    dialect = max(layouts, key=lambda layout: layout[0])[1]
    if not dialect.names:
        raise ValueError(
            f"{file.path} is empty" + (f" from row {header_row}" if header_row else "")
        )
    return dialect
