"""Dask collections as streams. The fold runs where the partitions are, and only sums come back."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from numbers import Real
from operator import add
from typing import Any

import numpy as np

from bartlett._errors import require
from bartlett._io.numeric import check_length
from bartlett._io.stream import P, Stream, T
from bartlett._progress import progress

_FAN_IN = 8


def is_dask(data: object) -> bool:
    return type(data).__module__.partition(".")[0] in ("dask", "dask_expr")


def is_shuffled(data: Any) -> bool:
    """Whether a Dask frame's rows may come in another order each time that it is computed."""
    steps = data.expr.lower_completely().walk() if hasattr(data, "expr") else ()
    return any("Shuffle" in type(step).__name__ for step in steps)


def _total(*parts: Any) -> Any:
    errors = (part for part in parts if isinstance(part, ValueError))
    return next(errors, None) or reduce(add, parts)


def _or_its_error(function: Callable[[Any], Any], chunk: Any) -> Any:
    """Bad data travel as a value, so that the first bad row is named whatever the schedule."""
    try:
        return function(chunk)
    except ValueError as error:
        return error


class _Opaque:
    """Keeps Dask from searching a function's arguments for graph keys."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _client() -> Any:
    """None on a local scheduler."""
    client = getattr(require("dask", "dask").base.get_scheduler(), "__self__", None)
    return client if hasattr(client, "submit") else None


class DaskStream(Stream[P]):
    location = "cluster"

    def __init__(self, partitions: Sequence[Any]) -> None:
        self.partitions = partitions

    def fold(self, function: Callable[[P], T]) -> T:
        dask = require("dask", "dask")
        task = dask.delayed(
            _Opaque(partial(_or_its_error, function)), name="bartlett-fold", pure=False
        )
        level = leaves = [task(partition) for partition in self.partitions]
        while len(level) > 1:  # a fixed tree, so that the schedule cannot change the sum
            groups = (level[i : i + _FAN_IN] for i in range(0, len(level), _FAN_IN))
            level = [dask.delayed(_total, pure=False)(*group) for group in groups]
        client = _client()
        with progress("pass over the partitions", "partitions", len(leaves)) as advance:
            run = partial(_on_cluster, client) if client else _locally
            total: T | ValueError = run(level[0], leaves, advance)
        if isinstance(total, ValueError):
            raise total
        return total


def _locally(total: Any, leaves: list[Any], advance: Callable[[int], object]) -> Any:
    keys = {leaf.key for leaf in leaves}
    with require("dask.callbacks", "dask").Callback(posttask=lambda key, *_: advance(key in keys)):
        return total.compute()


def _on_cluster(
    client: Any, total: Any, leaves: list[Any], advance: Callable[[int], object]
) -> Any:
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


def _repeated(rows: Any, value: float) -> Any:
    return np.full(len(rows), value)


def array_stream(x: Any, vectors: Mapping[str, Any], make: Callable[..., P]) -> Stream[P]:
    """`make(first row, X, vectors)` builds a piece from one chunk of rows."""
    dask, arrays = require("dask", "dask"), require("dask.array", "dask")

    def as_array(values: Any) -> Any:
        return (
            values.to_dask_array() if hasattr(values, "to_dask_array") else arrays.asarray(values)
        )

    if any(
        hasattr(given, "to_dask_array") and is_shuffled(given) for given in (x, *vectors.values())
    ):
        # Computed apart, each would have its own order.
        x, *persisted = dask.persist(x, *vectors.values(), traverse=False)
        vectors = dict(zip(vectors, persisted, strict=True))
    x = as_array(x)
    if x.ndim != 2:
        raise ValueError(f"X must be 2-dimensional, but has shape {x.shape}")
    x = x.rechunk({1: -1})
    chunks = {}
    for name, given in vectors.items():
        values = (
            x.map_blocks(_repeated, float(given), drop_axis=1, dtype=float)
            if isinstance(given, Real)
            else as_array(given)
        )
        if not math.isnan(x.shape[0] + values.shape[0]):
            check_length(name, values.shape[0], x.shape[0])
            values = values.rechunk({0: x.chunks[0]})
        elif values.numblocks[0] != x.numblocks[0]:
            raise ValueError(
                f"X and {name} have chunks of unknown size; call compute_chunk_sizes()"
            )
        chunks[name] = values.to_delayed().ravel()
    firsts = np.nan_to_num(np.cumsum((0, *x.chunks[0]))).astype(int).tolist()
    build = dask.delayed(_Opaque(make), name="bartlett-block", pure=False)
    return DaskStream(
        [
            build(firsts[i], rows, {name: parts[i] for name, parts in chunks.items()})
            for i, rows in enumerate(x.to_delayed().ravel())
        ]
    )


def _together(*parts: Any) -> tuple[Any, ...]:
    return parts


def column_stream(x: Any, widest: int, shared: Any) -> Stream[tuple[Any, int, Any]]:
    """Pieces of `shared`, a first column and whole columns. Each worker gets `shared` once."""
    dask, client = require("dask", "dask"), _client()
    x = x.rechunk({0: -1, 1: x.chunks[1] if max(x.chunks[1]) <= widest else widest})
    if client:
        shared = client.scatter([shared], broadcast=True, hash=False)[0]
    else:
        shared = dask.delayed(shared, traverse=False, pure=False)
    firsts = np.cumsum((0, *x.chunks[1])).tolist()
    chunk = dask.delayed(_together, pure=False)
    return DaskStream(
        [chunk(shared, firsts[j], block) for j, block in enumerate(x.to_delayed().ravel())]
    )
