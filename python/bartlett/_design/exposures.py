"""Reads a scan's exposures in batches of columns, keeping their dtypes where the core allows."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bartlett._design.panels import is_sparse
from bartlett._diagnostics import Diagnostic
from bartlett._io.dask_stream import is_dask
from bartlett._io.files.changes import check_mapped
from bartlett._io.numeric import Array, dtype_kind, unconverted
from bartlett._io.sources import is_table, open_table
from bartlett._io.stream import IN_MEMORY_BYTES, InMemory, Stream
from bartlett._io.table import Chunk, Table, collect, normalise_name

if TYPE_CHECKING:
    from dask.array import Array as DaskArray
    from scipy.sparse import spmatrix

MAX_BATCH_WIDTH = 4096
_BATCH_BYTES = IN_MEMORY_BYTES // 2

# Adjacent exposures: a dense matrix, or the data, indices and indptr of a CSC matrix.
ExposureColumns = object
Batch = tuple[int, list[ExposureColumns]]  # the number of rows, and the exposures


@dataclass(frozen=True)
class Exposures:
    names: pd.Index
    batches: Callable[[], Iterable[Batch]]
    labels: pd.Index | None = None  # the rows' labels
    on_dask: "DaskArray" = None  # a Dask array, which replaces the batches
    notes: Callable[[], list[Diagnostic]] = list  # Call it after reading the batches.


def batch_width(rows: int, itemsize: int = 8) -> int:
    return min(max(_BATCH_BYTES // (itemsize * max(rows, 1)), 8), MAX_BATCH_WIDTH)


def core_array(values: Any) -> Any:
    """Returns the values in a dtype that the core can read, usually without copying them."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = unconverted("exposures", values, np.ndim(values))
    if array.dtype.kind == "b":
        return array.view(np.uint8)
    usual = array.dtype.isnative and (array.dtype.kind != "f" or array.itemsize in (4, 8))
    return array if usual and array.flags.aligned else array.astype(float)


def _dense_batches(x: Array) -> Iterator[Batch]:
    check_mapped(x)
    in_place = isinstance(x, np.ndarray) and np.shares_memory(core_array(x[:1, :1]), x[:1, :1])
    width = MAX_BATCH_WIDTH if in_place else batch_width(x.shape[0])
    for first in range(0, x.shape[1], width):
        yield x.shape[0], [core_array(x[:, first : first + width])]
        check_mapped(x)


def sparse_part(x: "spmatrix") -> tuple[Array, Array, Array]:
    x = x.tocsc()
    stored = min(len(x.data), len(x.indices))
    if (np.diff(x.indptr) < 0).any() or x.indptr[0] or x.indptr[-1] > stored:
        raise ValueError("the sparse exposures' indptr does not describe their entries")
    return core_array(np.ascontiguousarray(x.data)), np.ascontiguousarray(x.indices), x.indptr


def _sparse_batches(x: "spmatrix") -> Iterator[Batch]:
    """Yields batches of a sparse matrix.

    Slicing columns from any format but CSC visits every entry, so many are converted at once.
    """
    x = x if x.format in ("csc", "csr", "coo") else x.tocsc()
    rows, count = x.shape
    step = count if x.format == "csc" else max(IN_MEMORY_BYTES // 16 * count // max(x.nnz, 1), 1)
    for first in range(0, count, max(step, 1)):
        end = min(first + step, count)
        if x.format == "coo":
            own = (x.col >= first) & (x.col < end)
            some = type(x)((x.data[own], (x.row[own], x.col[own] - first)), (rows, end - first))
        else:
            some = x if end - first == count else x[:, first:end]
        values, numbers, starts = sparse_part(some)
        for j in range(0, end - first, MAX_BATCH_WIDTH):
            yield rows, [(values, numbers, starts[j : j + MAX_BATCH_WIDTH + 1])]


def _numbers(chunk: Chunk, name: str) -> Array:
    try:
        return np.asarray(core_array(chunk[name].as_numeric(name, chunk.index)))
    except ValueError as error:
        raise ValueError(
            f"the exposure {error}; code it as numbers, leave it out, or test a factor with add1"
        ) from None


def _column_part(chunk: Chunk, name: str) -> ExposureColumns:
    column = chunk.columns[name]
    if isinstance(getattr(column, "dtype", None), pd.SparseDtype) and column.dtype.fill_value == 0:
        rows = column.array.sp_index.to_int_index().indices
        return core_array(np.ascontiguousarray(column.array.sp_values)), rows, np.r_[0, len(rows)]
    return _numbers(chunk, name)[:, None]


def _transposed(chunks: Stream[Chunk], names: Sequence[str]) -> Iterator[Batch]:
    """Yields batches from a file stored by rows.

    It is first copied to a temporary file by columns, so that each batch does not parse it again.
    """
    with tempfile.TemporaryFile() as file:

        def write(chunk: Chunk) -> list[int]:
            for name in names:
                file.write(_numbers(chunk, name).astype(float).tobytes())
            return [len(chunk)]

        starts = np.cumsum([0, *chunks.fold(write)]).tolist()
        width = batch_width(starts[-1])
        for first in range(0, len(names), width):
            batch = np.empty((min(width, len(names) - first), starts[-1]))
            for start, end in pairwise(starts):
                file.seek(8 * (start * len(names) + first * (end - start)))
                part = file.read(8 * len(batch) * (end - start))
                batch[:, start:end] = np.frombuffer(part).reshape(len(batch), -1)
            yield starts[-1], [batch.T]


def _table_batches(table: Table, names: Sequence[str], rows: int) -> Iterator[Batch]:
    chunks = None if table.columnar or not names else table.read_once(names)
    if chunks is not None and not isinstance(chunks, InMemory):
        yield from _transposed(chunks, names)
        return
    width = batch_width(rows)
    for first in range(0, len(names), width):
        some = names[first : first + width]
        chunk = collect(chunks or table.read_once(some), some)
        yield len(chunk), [_column_part(chunk, name) for name in some]


def _checked_names(names: Iterable[object] | None, count: int) -> pd.Index:
    if names is None:
        return pd.RangeIndex(count)
    index = pd.Index([names] if isinstance(names, str) else list(names), tupleize_cols=False)
    if len(index) != count:
        raise ValueError(f"there are {len(index):,} names for {count:,} exposures")
    return index


def _of_table(
    table: Table,
    chosen: Iterable[object],
    names: Iterable[object] | None,
    rows: int,
    labels: pd.Index | None,
) -> Exposures:
    columns = list(dict.fromkeys(map(normalise_name, chosen)))
    table.positions(columns)
    index = _checked_names(columns if names is None else names, len(columns))
    batches = partial(_table_batches, table, columns, rows)
    return Exposures(index, batches, labels, notes=partial(table.notes, columns))


def _given_names(given: Any, own: Table | None) -> list[str] | None:
    """Returns `given` as names of columns, or None if it is a path or holds data."""
    if isinstance(given, str):
        is_path = os.path.exists(given) or own is None or re.search(r"[/\\]|\.\w+$", given)
        return (
            [given] if (own is not None and normalise_name(given) in own) or not is_path else None
        )
    in_memory = dtype_kind(given) in ("O", "U") and not is_dask(given) and np.ndim(given) == 1
    listed = isinstance(given, list | tuple | pd.Index) or in_memory
    return list(given) if listed and all(isinstance(name, str) for name in given) else None


def _identifiers(table: Table, own: Table | None) -> list[str]:
    """Finds the ID columns that both tables have, which are not exposures.

    Raises ValueError if one shows that the tables' rows are in different orders.
    """
    shared = [name for name in table.names if own is not None and name in own]
    likely = [name for name in shared if name == shared[0] or name.lower().endswith("id")][:3]
    if own is None or not likely:
        return []
    found = []
    indexes = zip(likely, table.as_index(likely), own.as_index(likely), strict=True)
    for name, values, known in indexes:
        if values.dtype.kind == "f" or not known.is_unique or not values.is_unique:
            continue
        places = known.get_indexer(values)
        if (places >= 0).all() and (np.diff(places) < 0).any():
            raise ValueError(
                f"the exposures have the column {name!r} of the fit's data in another order; sort"
                " them alike, since rows are paired by position"
            )
        if (places >= 0).all() and (values.dtype.kind not in "iu" or name.lower().endswith("id")):
            found.append(name)
    return found


def open_exposures(
    given: Any, names: Iterable[object] | None, own: Table | None, rows: int
) -> Exposures:
    """Opens any source of exposures. `own` is the fit's table, with about `rows` rows."""
    if isinstance(given, Iterator | set | frozenset | type({}.keys())):
        given = sorted(given) if isinstance(given, set | frozenset) else list(given)
    if (chosen := _given_names(given, own)) is not None:
        if own is None:
            raise TypeError("for a fit made from arrays, scan takes the exposures, not their names")
        return _of_table(own, chosen, names, rows, None)
    given = given.to_frame() if hasattr(given, "to_frame") else given
    if is_table(given) and not is_sparse(given):
        table = open_table(given)
        table.fix_order()
        others = set(_identifiers(table, own))
        columns = [name for name in table.variables() if name not in others]
        names = [names] if isinstance(names, str) else None if names is None else list(names)
        if names is not None and (
            len(names) != len(columns) or any(normalise_name(n) in table for n in names)
        ):
            columns, names = list(map(str, names)), None
        return _of_table(table, columns, names, rows, table.labels())
    x = given if hasattr(given, "shape") and hasattr(given, "dtype") else core_array(given)
    x = x.reshape((-1, 1)) if len(x.shape) == 1 else x
    if len(x.shape) != 2:
        raise ValueError(f"exposures must have a column for each, but have shape {x.shape}")
    if is_dask(x) and np.isnan(sum(x.shape)):
        raise ValueError("the exposures have chunks of unknown size; call compute_chunk_sizes()")
    if is_dask(x):
        return Exposures(_checked_names(names, x.shape[1]), list, on_dask=x)
    batches = partial(_sparse_batches if is_sparse(x) else _dense_batches, x)
    return Exposures(_checked_names(names, x.shape[1]), batches)
