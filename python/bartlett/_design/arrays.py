"""Builds designs from arrays that are in memory, memory-mapped or on Dask."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bartlett._design.block import Block
from bartlett._design.design import Arms, Candidate, Design, DesignBuilder, Origin, Term
from bartlett._design.levels import LevelCounts
from bartlett._design.panels import Panel, Sparse, finite_rows, from_scipy, is_sparse
from bartlett._design.response import event_levels, indicator
from bartlett._diagnostics import warn_of
from bartlett._errors import listing
from bartlett._io.categories import Categories
from bartlett._io.column import Column, set_labels
from bartlett._io.dask_stream import array_stream, is_dask
from bartlett._io.files.changes import check_mapped
from bartlett._io.numeric import Array, Mask, check_finite, check_length, floats, unconverted
from bartlett._io.sources import is_table, open_table
from bartlett._io.stream import IN_MEMORY_BYTES, InMemory, Stream, T, split
from bartlett._io.table import collect, normalise_name
from bartlett._types import Level, TableLike

_LABELLED = pd.Series | pd.DataFrame
_UNNAMED = re.compile(r"(x|column_|f)?\d+")


def check_aligned(name: str, values: object, labels: pd.Index | None) -> None:
    """Raises if `values` has the data's index in another order, since rows pair by position."""
    if labels is None or not isinstance(values, _LABELLED) or len(values) != len(labels):
        return
    if not values.index.equals(labels) and values.index.isin(labels).all():
        raise ValueError(
            f"{name} has the data's index in another order; align them, or pass {name}.to_numpy()"
        )


def strata_columns(strata: object, role: str = "strata") -> list[Column]:
    """Converts strata or clusters given as a label for each row, or as a table of labels."""
    if not isinstance(strata, str) and is_table(strata):
        table = open_table(strata)
        chunk = collect(table.read(table.names, table.names), table.names)
        return [chunk[name] for name in table.names]
    if isinstance(strata, str) or not np.iterable(strata) or getattr(strata, "ndim", 1) != 1:
        raise TypeError(f"{role} must hold one label for each row")
    return [Column.of(strata)]


def check_one_cluster(count: int) -> None:
    if count > 1:
        raise ValueError(
            "cluster must be one column, since two-way clustering is not supported; for nested"
            " clusters, give the outer one"
        )


def chosen_rows(where: object, rows: int, labels: pd.Index | None) -> Mask:
    """Converts `where`, given as True or False for each row."""
    check_aligned("where", where, labels)
    mask = floats("where", where)
    check_length("where", len(mask), rows)
    if not np.isin(mask, (0, 1)).all():
        raise ValueError("where must be True or False in every row")
    return mask.astype(bool)


def needs_values(name: str) -> ValueError:
    return ValueError(
        f"{name!r} is numeric, so give the values to compare, with the reference first, as in"
        " values=[0, 1]"
    )


def _names(x: object, count: int, first: int = 0) -> tuple[str, ...]:
    given = getattr(x, "column_names", getattr(x, "columns", None))
    if given is None:
        return tuple(f"x{j}" for j in range(first, first + count))
    names = tuple(map(str, given))
    if len(set(names)) < count:
        repeated = {name for name in names if names.count(name) > 1}
        raise ValueError(f"X repeats the column names {listing(repeated)}")
    return names


def as_panels(x: object) -> tuple[Panel, ...]:
    return from_scipy(x) if is_sparse(x) else (floats("X", x, 2),)


def _block(
    names: tuple[str, ...], first_row: int, panels: tuple[Any, ...], vectors: Mapping[str, object]
) -> Block:
    rows = len(panels[0])
    given: dict[str, Any] = {}
    for name, values in vectors.items():
        if name in ("strata", "cluster"):
            columns = strata_columns(values, name)
            check_one_cluster(len(columns) * (name == "cluster"))
        given[name] = set_labels(columns) if name in ("strata", "cluster") else floats(name, values)
        check_length(name, len(given[name]), rows)
    return Block(panels, names, labels=range(first_row, first_row + rows), **given)


def _converted(block: Block) -> Block:
    return replace(block, panels=tuple(floats("X", panel, 2) for panel in block.panels))


def _dask_block(
    names: tuple[str, ...], first_row: int, x: Array, vectors: dict[str, object]
) -> Block:
    return _block(names, first_row, (floats("X", x, 2),), vectors)


@dataclass
class _MappedStream(Stream[Block]):
    """Blocks of a memory-mapped X, whose file is checked before and after each pass."""

    blocks: Stream[Block]
    array: Array

    def fold(self, function: Callable[[Block], T]) -> T:
        check_mapped(self.array)
        total = self.blocks.fold(function)
        check_mapped(self.array)
        return total


def _coded(y: object, event: Level) -> tuple[object, str]:
    """Returns a binary response as zeros and ones, with the name of its event."""
    kind = np.asarray(y).dtype.kind
    if kind == "O":
        kind = "U" if any(isinstance(value, str) for value in np.asarray(y).flat) else "f"
    if event is None and kind not in "US":
        return y, "True" if kind == "b" else "1"
    values = Categories.of(np.asarray(y).ravel())
    if (values.codes < 0).any():
        raise ValueError(f"y is missing (NaN) in row {np.argmin(values.codes)}")
    events = event_levels("y", LevelCounts.of(values, range(len(values.codes))), event)
    return indicator(values, events), str(events[0])


def array_design(
    x: Any, y: object, extras: Mapping[str, object], binary: bool, event: Level
) -> Design:
    """Builds a design from X and y.

    `extras` are the other values of each row, such as trials. `binary` says that the response is
    binomial and has no trials.
    """
    if extras.get("strata", "") is None:
        raise TypeError("strata must name the matched sets")
    vectors = {name: values for name, values in extras.items() if values is not None}
    label, labels = "1", None
    if is_dask(x):
        if event is not None:
            raise ValueError("event= does not apply to Dask arrays; pass y == event")
        names = _names(x, x.shape[-1])
        blocks: Stream[Block] = array_stream(x, {"y": y, **vectors}, partial(_dask_block, names))
    else:
        check_mapped(x)
        x = x.collect() if hasattr(x, "collect") else x
        matrix = x if is_sparse(x) else unconverted("X", x, 2)
        panels = from_scipy(x, "strata" not in vectors) if is_sparse(x) else (matrix,)
        rows, width = matrix.shape
        if not width:
            raise ValueError("X has no columns")
        names = _names(x, width)
        vectors = {n: np.full(rows, v) if isinstance(v, Real) else v for n, v in vectors.items()}
        coded, label = _coded(y, event) if binary else (y, label)
        blocks = InMemory(_block(names, 0, panels, {"y": coded, **vectors}))
        given = {"X": x, "y": y, **vectors}
        labels = next((v.index for v in given.values() if isinstance(v, _LABELLED)), None)
        for name, values in given.items():
            check_aligned(name, values, labels)
        if not is_sparse(x):
            large = 8 * matrix.size > IN_MEMORY_BYTES and matrix.dtype != np.float64
            blocks = (split(blocks, width) if large else blocks).map(_converted)
        if isinstance(x, np.memmap):
            blocks = _MappedStream(blocks, x)
    if not names:
        raise ValueError("X has no columns")
    terms = tuple(Term(name, (j,), frozenset([name])) for j, name in enumerate(names))
    builder = ArrayBuilder(names, "offset" in vectors, labels)
    event_name = label if binary else None
    return Design(blocks, names, terms, builder, "y", event_name, builder.has_offset, borrowed=True)


@dataclass(frozen=True, eq=False)
class ArrayBuilder(DesignBuilder):
    names: tuple[str, ...]
    has_offset: bool
    labels: pd.Index | None

    def origin(self, design: Design) -> Origin:
        return Origin(np.ones(design.blocks.fold(len), bool), self.labels)

    def matrix(self, data: TableLike) -> Array:
        """Takes X from a table by name, or by position if the names cannot be matched."""
        table, names = open_table(data), list(map(normalise_name, self.names))
        known = [name for name in names if name in table]
        if len(known) < len(names):
            named = not any(all(map(_UNNAMED.fullmatch, given)) for given in (names, table.names))
            if named and (known or len(names) != len(table.names)):
                table.positions(names)
            if named:
                warn_of(
                    f"None of the new columns is named like the model's, {listing(names)}, so they"
                    " were taken in order."
                )
            names = list(table.names)
        chunk = collect(table.read(names), names)
        return np.column_stack([chunk[name].as_numeric(name, chunk.index) for name in names])

    def new_rows(self, data: Any, offset: object) -> tuple[Block, Mask]:
        check_aligned("offset", offset, data.index if isinstance(data, pd.DataFrame) else None)
        panels = as_panels(self.matrix(data) if is_table(data) and not is_sparse(data) else data)
        if (width := sum(panel.shape[1] for panel in panels)) != len(self.names):
            raise ValueError(f"X has {width} columns, but the model has {len(self.names)}")
        if self.has_offset and offset is None:
            raise ValueError("the model has an offset, so new rows need offset=")
        offset = np.full(len(panels[0]), offset) if isinstance(offset, Real) else offset
        vectors = {"y": np.zeros(len(panels[0]))} | ({} if offset is None else {"offset": offset})
        complete = np.all([finite_rows(panel) for panel in panels], axis=0)
        return _block(self.names, 0, panels, vectors)[complete], complete

    def arms(
        self, design: Design, variable: str | int, values: list[Level] | None, where: object
    ) -> Arms:
        name, columns = design.select(variable)
        if len(columns) != 1 or isinstance(where, str):
            raise ValueError(
                "for a fit made from arrays, give one column of X, and where= as an array"
            )
        if values is None and design.blocks.fold(partial(_not_binary, columns[0])):
            raise needs_values(name)
        mask = None if where is None else chosen_rows(where, design.blocks.fold(len), self.labels)

        def rows(value: Level) -> Stream[Block]:
            if not isinstance(value, Real | np.bool_) or not np.isfinite(float(value)):
                raise ValueError(f"the values of {name!r} must be finite numbers, not {value!r}")
            return design.blocks.map(partial(_with_value, columns[0], float(value), mask))

        return Arms([0, 1] if values is None else values, rows)

    def extensions(self, design: Design, terms: Any) -> list[Candidate]:
        if design.blocks.location != "memory":
            raise ValueError("add1 on Dask needs a formula and a DataFrame, not arrays")
        terms = terms.collect() if hasattr(terms, "collect") else terms
        if isinstance(terms, Mapping | pd.Series):
            terms = pd.DataFrame(terms)
        elif hasattr(terms, "to_frame"):
            terms = terms.to_frame()
        elif np.ndim(terms) == 1 and np.asarray(terms).dtype.kind in "biuf":
            terms = np.asarray(terms)[:, None]
        check_aligned("terms", terms, self.labels)
        if np.ndim(terms) != 2:
            raise TypeError("for a fit made from arrays, add1 takes the new columns, not names")
        new = terms.tocsc() if is_sparse(terms) else unconverted("the new columns", terms, 2)
        check_length("the new columns", new.shape[0], design.blocks.fold(len))
        names = _names(terms, new.shape[1], len(self.names))
        columns = [partial(_column, name, new, j) for j, name in enumerate(names)]
        return [
            Candidate(name, partial(_extended, design, column), column)
            for name, column in zip(names, columns, strict=True)
        ]


def _not_binary(column: int, block: Block) -> int:
    values = block.dot(1.0 * (np.arange(len(block.names)) == column))
    return int((values * (1 - values) != 0).sum())


def _with_value(column: int, value: float, mask: Mask | None, block: Block) -> Block:
    panels: list[Panel] = []
    for panel in block.panels:
        if not 0 <= column < panel.shape[1]:
            panels.append(panel)
        elif isinstance(panel, Sparse):
            raise ValueError("a column of a sparse X cannot be set; give X dense, or use a formula")
        else:
            constant = np.broadcast_to(value, (len(block), 1))
            panels += [panel[:, :column], constant, panel[:, column + 1 :]]
        column -= panel.shape[1]
    block = replace(block, panels=tuple(panels))
    if mask is None:
        return block
    return replace(block, weights=block.filled("weights") * mask[np.asarray(block.labels)])


def _column(name: str, matrix: Any, j: int) -> tuple[str, Array]:
    values = matrix[:, [j]].toarray()[:, 0] if is_sparse(matrix) else matrix[:, j]
    if values.dtype.kind == "f":
        values = np.ascontiguousarray(values)
        check_finite(f"column {name!r}", values)
    return name, values


def _extended(design: Design, named_column: Callable[[], tuple[str, Array]]) -> Design:
    name, values = named_column()
    column = np.ascontiguousarray(values, float)[:, None]
    return replace(
        design,
        blocks=design.blocks.map(partial(_appended, name, column)),
        columns=(*design.columns, name),
        terms=(*design.terms, Term(name, (len(design.columns),), frozenset([name]))),
    )


def _appended(name: str, column: Panel, block: Block) -> Block:
    part = column[block.labels.start : block.labels.stop]
    return replace(block, panels=(*block.panels, part), names=(*block.names, name))
