"""Tables for other programs."""

import csv
import io
import json
import math
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd

Record = Mapping[str, object]


def _plain(value: object) -> object:
    """JSON has no NaN or infinity. NaN becomes null, and an infinity the string "inf" or "-inf"."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def as_json(records: Sequence[Record]) -> str:
    return json.dumps(_plain(list(records)), indent=2, allow_nan=False)


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = " ".join(f"[{note['code']}] {note['message']}" for note in value)
    if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@"):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return "" if isinstance(value, float) and math.isnan(value) else value


def as_csv(records: Sequence[Record]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for record in records for key in record)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in record.items()} for record in records)
    return text.getvalue().rstrip("\n")


def write_csv(table: "pd.DataFrame", target: Path | TextIO) -> None:
    """For a long DataFrame whose first column has the user's names."""
    names = table.columns[0]
    table.assign(**{names: table[names].map(_cell)}).to_csv(
        target, index=False, lineterminator="\n"
    )


@contextmanager
def atomic_write(path: str) -> Iterator[Path]:
    """Yields a file to write, which takes the final name only once all has gone well."""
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
