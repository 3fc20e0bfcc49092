"""Writes results as JSON and CSV, for other programs to read."""

import csv
import io
import json
import math
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import pandas as pd

Record = Mapping[str, object]


def _json_value(value: object) -> object:
    """Replaces NaN with None and infinities with "inf" or "-inf", since JSON has neither."""
    if isinstance(value, Mapping):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_json_value(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def as_json(records: Sequence[Record]) -> str:
    return json.dumps(_json_value(list(records)), indent=2, allow_nan=False)


def _csv_value(value: object) -> object:
    if isinstance(value, list):
        value = " ".join(f"[{note['code']}] {note['message']}" for note in value)
    if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@"):
        return f"'{value}"  # The quote stops a spreadsheet from running it as a formula.
    return "" if isinstance(value, float) and math.isnan(value) else value


def as_csv(records: Sequence[Record]) -> str:
    text = io.StringIO()
    keys = list(dict.fromkeys(key for record in records for key in record))
    writer = csv.DictWriter(text, keys, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _csv_value(value) for key, value in row.items()} for row in records)
    return text.getvalue().rstrip("\n")


def write_csv(table: pd.DataFrame, target: Path | TextIO) -> None:
    """Writes a long table. Only its first column, of the user's names, needs escaping."""
    names = table.columns[0]
    escaped = table.assign(**{names: table[names].map(_csv_value)})
    escaped.to_csv(target, index=False, lineterminator="\n")


@contextmanager
def atomic_write(path: str) -> Iterator[Path]:
    """Yields a temporary file, which is renamed to `path` only if no error occurs."""
    final = Path(path)
    if final.is_dir() or not final.parent.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder, or its folder does not exist")
    partial = final.with_name(f".{final.name}.{secrets.token_hex(4)}.part")
    partial.touch(exist_ok=False)
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
