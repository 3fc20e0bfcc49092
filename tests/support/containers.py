"""One table, put in every container and written in every format, as each would hold it.

The table has pandas' nullable types. An ordered categorical stands for codes with labels.
"""

import csv
from contextlib import contextmanager

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

from bartlett._design import arrays
from bartlett._formula import build
from bartlett._io import stream
from bartlett._io.files import body, columnar, text


@contextmanager
def in_pieces(scale=1.0):
    """Shrinks the size limits, so that small data stream."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (arrays, columnar, text, build):
            patch.setattr(module, "IN_MEMORY_BYTES", 0)
        patch.setattr(columnar, "BLOCK_BYTES", int(6000 * scale))
        patch.setattr(stream, "BLOCK_BYTES", int(8000 * scale))
        patch.setattr(body, "CHUNK_CHARACTERS", int(5000 * scale))
        patch.setattr(body, "_MAX_FOOTNOTES", 5)
        yield


def _arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def _lists(frame):
    return _arrow(frame).to_pydict() | {
        name: frame[name].to_numpy("float32", na_value=float("nan"))
        for name in frame.select_dtypes("Float32")
    }


def _dictionaries(frame):
    return _arrow(frame.astype(dict.fromkeys(frame.select_dtypes("string"), "category")))


TABLES = {
    "pandas": lambda d: d,
    "pandas on Arrow": lambda d: _arrow(d).to_pandas(types_mapper=pd.ArrowDtype),
    "lists": _lists,
    "Arrow": _arrow,
    "Arrow in chunks": lambda d: pa.concat_tables([_dictionaries(d[:50]), _dictionaries(d[50:])]),
    "polars": lambda d: pl.from_arrow(_arrow(d)),
    "polars, lazy and shuffled": lambda d: (
        pl.from_arrow(_arrow(d)).lazy().with_row_index("row").unique("row").drop("row")
    ),
    "Dask": lambda d: dd.from_pandas(d, npartitions=3),
}


def _with_doubles(frame):
    """For formats with one type of number, in which a long integer must be text."""
    long = [name for name in frame.select_dtypes("Int64") if frame[name].max() > 2**53]
    frame = frame.astype(dict.fromkeys(long, "string"))
    for name in frame.select_dtypes("Float32"):
        frame[name] = frame[name].astype("string").astype("Float64")
    return frame


def _statistical(write, labelled=True):
    def save(frame, path):
        frame, labels = _with_doubles(frame), {}
        for name in frame.select_dtypes("category") if labelled else ():
            labels[name] = dict(enumerate(frame[name].cat.categories, 1))
            frame[name] = (frame[name].cat.codes + 1).where(frame[name].notna())
        words = frame.select_dtypes(["string", "category"]).astype(object).fillna("")
        frame = frame.drop(columns=words.columns).astype(float).join(words)
        write(frame, str(path), **({"variable_value_labels": labels} if labels else {}))

    return save


def _aligned(frame, path):
    cells = [list(frame), *frame.astype("string").fillna("NA").to_numpy()]
    path.write_text("".join("".join(f"{c:>22}" for c in row) + "\n" for row in cells), "utf-8")


def _like_r(frame, path):
    """write.table: row names without a heading, and a backslash before a quotation mark."""

    def cell(value):
        if isinstance(value, str):
            return '"' + value.replace('"', '\\"') + '"'
        return "NA" if value is None else str(value).upper()

    rows = enumerate(_arrow(_with_doubles(frame)).to_pylist(), 1)
    lines = [list(frame), *([str(i), *row.values()] for i, row in rows)]
    path.write_text("".join(" ".join(map(cell, line)) + "\n" for line in lines), "utf-8")


def _partitioned(frame, path):
    keys = list(frame.select_dtypes("string"))[:1]
    frame.assign(part=frame.index % 2).to_parquet(path, partition_cols=[*keys, "part"])


FILES = {
    "csv": lambda d, path: d.to_csv(path),
    "quoted.csv": lambda d, path: d.to_csv(path, index=False, quoting=csv.QUOTE_ALL, na_rep="NA"),
    "german.csv": lambda d, path: d.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig"),
    "tsv": lambda d, path: d.to_csv(path, sep="\t", index=False, na_rep=".", encoding="utf-16"),
    **{f"csv.{end}": lambda d, path: d.to_csv(path) for end in ("gz", "bz2", "xz", "zip")},
    "dat": _aligned,
    "txt": _like_r,
    "xlsx": lambda d, path: _with_doubles(d).to_excel(path),
    "parquet": lambda d, path: d.to_parquet(path, row_group_size=40),
    "polars.parquet": lambda d, path: pl.from_arrow(_arrow(d)).write_parquet(path),
    "folder": _partitioned,
    "feather": lambda d, path: d.to_feather(path),
    "dta": _statistical(pyreadstat.write_dta),
    "sav": _statistical(pyreadstat.write_sav),
    "xpt": _statistical(pyreadstat.write_xport, labelled=False),
}


def saved(frame, kind, folder):
    FILES[kind](frame, path := folder / f"data.{kind}")
    return path
