"""Dask collections as streams. The work runs on the workers, and only sums come back."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from numbers import Real
from operator import add
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from bartlett._errors import require
from bartlett._io.numeric import Array, Floats, check_length, package_of
from bartlett._io.stream import P, Stream, T
from bartlett._progress import progress

if TYPE_CHECKING:
    from dask.array import Array as DaskArray
    from dask.delayed import Delayed
    from distributed import Client

_FAN_IN = 8


def is_dask(data: object) -> TypeGuard["DaskArray"]:
    return package_of(data) in ("dask", "dask_expr")


def is_shuffled(data: object) -> bool:
    """Whether a Dask frame's rows may come in another order each time that it is computed."""
    steps = data.expr.lower_completely().walk() if hasattr(data, "expr") else ()
    return any("Shuffle" in type(step).__name__ for step in steps)


def _total(*parts: T | ValueError) -> T | ValueError:
    """Returns the sum of the parts, or the first error among them."""
    errors = (part for part in parts if isinstance(part, ValueError))
    return next(errors, None) or reduce(add, parts)


def _result_or_error(function: Callable[[P], T], chunk: P) -> T | ValueError:
    """Returns a ValueError as a result, so that the first bad row is reported.

    If it were raised, the error would come from whichever partition happened to run first.
    """
    try:
        return function(chunk)
    except ValueError as error:
        return error


class _OpaqueCall:
    """Keeps Dask from searching a function's arguments for graph keys."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function

    def __call__(self, *arguments: object) -> object:
        return self.function(*arguments)


def _client() -> "Client | None":
    """Returns the distributed client, or None on a local scheduler."""
    client = getattr(require("dask", "dask").base.get_scheduler(), "__self__", None)
    return client if hasattr(client, "submit") else None


class DaskStream(Stream[P]):
    location = "cluster"

    def __init__(self, partitions: Sequence["Delayed"]) -> None:
        self.partitions = partitions

    def fold(self, function: Callable[[P], T]) -> T:
        dask = require("dask", "dask")
        call = _OpaqueCall(partial(_result_or_error, function))
        task = dask.delayed(call, name="bartlett-fold", pure=False)
        level = leaves = [task(partition) for partition in self.partitions]
        while len(level) > 1:  # A fixed tree makes rounding independent of the schedule.
            groups = (level[i : i + _FAN_IN] for i in range(0, len(level), _FAN_IN))
            level = [dask.delayed(_total, pure=False)(*group) for group in groups]
        with progress("pass over the partitions", "partitions", len(leaves)) as advance:
            total: T | ValueError = _compute(level[0], leaves, advance)
        if isinstance(total, ValueError):
            raise total
        return total


def _compute(total: "Delayed", leaves: list["Delayed"], advance: Callable[[int], object]) -> Any:
    """Computes `total` on the active scheduler, and reports the leaves as they finish."""
    if not (client := _client()):
        keys, callbacks = {leaf.key for leaf in leaves}, require("dask.callbacks", "dask")
        with callbacks.Callback(posttask=lambda key, *_: advance(key in keys)):
            return total.compute()
    result, *parts = client.compute([total, *leaves])
    reported = 0
    try:
        while not result.done():
            try:
                result.exception(timeout=0.2)
            except TimeoutError:
                done = sum(part.done() for part in parts)
                advance(done - reported)
                reported = done
        return result.result()
    except KeyboardInterrupt:
        client.cancel([result, *parts])
        raise


def _repeated(rows: Array, value: float) -> Floats:
    return np.full(len(rows), value)


def array_stream(
    x: "DaskArray", vectors: Mapping[str, object], make: Callable[..., P]
) -> Stream[P]:
    """Streams a Dask matrix by rows. `make(first row, X, vectors)` builds each chunk."""
    dask, arrays = require("dask", "dask"), require("dask.array", "dask")

    def as_array(given: object) -> "DaskArray":
        return given.to_dask_array() if hasattr(given, "to_dask_array") else arrays.asarray(given)

    if any(hasattr(v, "to_dask_array") and is_shuffled(v) for v in (x, *vectors.values())):
        # If they were computed separately, their rows could come in different orders.
        x, *persisted = dask.persist(x, *vectors.values(), traverse=False)
        vectors = dict(zip(vectors, persisted, strict=True))
    x = as_array(x)
    if x.ndim != 2:
        raise ValueError(f"X must be 2-dimensional, but has shape {x.shape}")
    x = x.rechunk({1: -1})
    chunks = {}
    for name, given in vectors.items():
        if isinstance(given, Real):
            values = x.map_blocks(_repeated, float(given), drop_axis=1, dtype=float)
        else:
            values = as_array(given)
        if not math.isnan(x.shape[0] + values.shape[0]):
            check_length(name, values.shape[0], x.shape[0])
            values = values.rechunk({0: x.chunks[0]})
        elif values.numblocks[0] != x.numblocks[0]:
            raise ValueError(
                f"X and {name} have chunks of unknown size; call compute_chunk_sizes()"
            )
        chunks[name] = values.to_delayed().ravel()
    firsts = np.nan_to_num(np.cumsum((0, *x.chunks[0]))).astype(int).tolist()
    build = dask.delayed(_OpaqueCall(make), name="bartlett-block", pure=False)
    parts = [{name: column[i] for name, column in chunks.items()} for i in range(x.numblocks[0])]
    return DaskStream(list(map(build, firsts, x.to_delayed().ravel(), parts)))


def _as_tuple(*parts: object) -> tuple[object, ...]:
    return parts


def column_stream(x: "DaskArray", widest: int, shared: P) -> Stream[tuple[P, int, Array]]:
    """Streams a Dask matrix in groups of at most `widest` whole columns.

    Each chunk is (`shared`, the first column's index, the columns). `shared` is sent to each worker
    only once.
    """
    dask, client = require("dask", "dask"), _client()
    x = x.rechunk({0: -1, 1: x.chunks[1] if max(x.chunks[1]) <= widest else widest})
    if client:
        shared = client.scatter([shared], broadcast=True, hash=False)[0]
    else:
        shared = dask.delayed(shared, traverse=False, pure=False)
    firsts = np.cumsum((0, *x.chunks[1])).tolist()
    chunk = dask.delayed(_as_tuple, pure=False)
    blocks = enumerate(x.to_delayed().ravel())
    return DaskStream([chunk(shared, firsts[j], block) for j, block in blocks])
