"""Panels: groups of adjacent columns of X, each stored as a dense or a sparse matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from bartlett._errors import WorkLimitError
from bartlett._io.numeric import Floats, Integers, Mask, RowSelection

if TYPE_CHECKING:
    from scipy.sparse import spmatrix

MAX_COLUMNS = 5000  # not counting the largest factor, which the core absorbs
MAX_LEVELS = 250_000

Codes = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Sparse:
    """A sparse matrix, stored by rows in contiguous arrays.

    `codes` are the entries' columns, with −1 for no entry. `values` are the entries, which are all
    1 if it is None. Without `starts`, each row has one entry. With it, row i has the entries from
    starts[i] to starts[i + 1], in ascending columns.
    """

    width: int
    codes: Codes
    values: Floats | None = None
    starts: Integers | None = None

    def __len__(self) -> int:
        return len(self.codes) if self.starts is None else len(self.starts) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.width

    def __getitem__(self, rows: RowSelection) -> "Sparse":
        starts = None
        if self.starts is not None:
            counts = np.diff(self.starts)[rows]
            starts = np.r_[0, np.cumsum(counts)]
            rows = np.repeat(self.starts[:-1][rows] - starts[:-1], counts) + np.arange(starts[-1])
        values = None if self.values is None else np.ascontiguousarray(self.values[rows])
        return Sparse(self.width, np.ascontiguousarray(self.codes[rows]), values, starts)

    def entries(self) -> tuple[Integers, Codes, Floats]:
        """Returns the entries' rows, columns and values."""
        rows = np.arange(len(self))
        rows = rows if self.starts is None else np.repeat(rows, np.diff(self.starts))
        real = self.codes >= 0
        values = np.ones(len(rows)) if self.values is None else self.values
        return rows[real], self.codes[real], values[real]

    def __matmul__(self, coefficients: Floats) -> Floats:
        rows, columns, values = self.entries()
        return np.bincount(rows, values * coefficients[columns], len(self)).astype(float)


Panel = Floats | Sparse


def dense(panel: Panel) -> Floats:
    if not isinstance(panel, Sparse):
        return panel
    rows, columns, values = panel.entries()
    matrix = np.zeros(panel.shape)
    matrix[rows, columns] = values
    return matrix


def absolute(panel: Panel) -> Panel:
    if not isinstance(panel, Sparse):
        return np.abs(panel)
    return panel if panel.values is None else replace(panel, values=np.abs(panel.values))


def finite_rows(panel: Panel) -> Mask:
    with np.errstate(invalid="ignore"):
        return np.isfinite(panel @ np.zeros(panel.shape[1]))


def stacked(parts: Sequence[Any]) -> Panel:
    """Stacks the rows of panels that have the same kind of storage."""
    first = parts[0]
    if not isinstance(first, Sparse):
        return np.vstack(parts)
    values = None if first.values is None else np.concatenate([part.values for part in parts])
    starts = None
    if first.starts is not None:
        starts = np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)]))
    return Sparse(first.width, np.concatenate([part.codes for part in parts]), values, starts)


def interaction(fast: Panel, slow: Panel) -> Panel:
    """Multiplies each column of `fast` by each of `slow`. Those of `fast` vary fastest."""
    (n, inner), outer = fast.shape, slow.shape[1]
    (fast_codes, fast_values), (slow_codes, slow_values) = _by_row(fast), _by_row(slow)
    values = fast_values if slow_values is None else slow_values
    if fast_values is not None and slow_values is not None:
        with np.errstate(over="ignore"):  # The core reports an overflow, with its row.
            product = slow_values.T[:, None, :] * fast_values.T[None, :, :]
        values = product.reshape(fast_values.shape[1] * slow_values.shape[1], n).T
    if values is not None and not isinstance(fast, Sparse) and not isinstance(slow, Sparse):
        return values
    high, low = slow_codes[:, :, None], fast_codes[:, None, :]
    codes = np.where((high < 0) | (low < 0), np.int32(-1), high * np.int32(inner) + low)
    each = codes.shape[1] * codes.shape[2]
    return Sparse(
        inner * outer,
        codes.ravel(),
        None if values is None else np.ascontiguousarray(values).ravel(),
        None if each == 1 else np.arange(n + 1, dtype=np.int64) * each,
    )


def _by_row(panel: Panel) -> tuple[Codes, Floats | None]:
    """Returns the columns and values as matrices. Every row must have equally many entries."""
    if not isinstance(panel, Sparse):
        return np.arange(panel.shape[1], dtype=np.int32)[None, :], panel
    # An empty panel uses 2, since any count but 1 keeps `starts`.
    each = len(panel.codes) // len(panel) if len(panel) else 2
    shape = len(panel), 1 if panel.starts is None else each
    return panel.codes.reshape(shape), None if panel.values is None else panel.values.reshape(shape)


def check_size(what: str, columns: int, levels: int) -> None:
    """Raises if the model is too large. `levels` of the `columns` are the absorbed factor's."""
    others = columns - levels
    beside = f" beside its largest factor's {levels:,}" if levels else ""
    most = min(MAX_COLUMNS, MAX_COLUMNS**2 // max(levels, 1))
    if levels > MAX_LEVELS:
        raise WorkLimitError(f"{what} takes the model past {MAX_LEVELS:,} levels of one factor")
    if others > most:
        raise WorkLimitError(f"{what} takes the model past {most:,} columns{beside}")


def is_sparse(x: object) -> TypeGuard["spmatrix"]:
    return type(x).__module__.startswith("scipy.sparse")


def from_scipy(x: "spmatrix", absorb: bool = True) -> tuple[Panel, ...]:
    """Copies a sparse matrix into panels.

    Columns that are at least half full become dense. With `absorb`, the longest run of a factor's
    dummy variables becomes one code for each row.
    """
    if x.ndim != 2 or x.dtype.kind not in "biuf":
        raise TypeError(f"a sparse X must be a matrix of real numbers, not {x!r}")
    x = x.copy()
    getattr(x, "check_format", bool)(True)
    x = x.tocsc().astype(float, copy=False)
    x.sum_duplicates()
    x.eliminate_zeros()
    first, end = _longest_factor(x) if absorb else (0, 0)
    check_size("X", x.shape[1], end - first)
    kinds = np.where(2 * np.diff(x.indptr) >= x.shape[0], "dense", "sparse")
    kinds[first:end] = "codes"
    panels: list[Panel] = []
    start = 0
    for kind, run in groupby(kinds):
        part = x[:, start : (start := start + len(list(run)))]
        if kind == "dense":
            panels.append(part.toarray("F"))
        elif kind == "codes":
            codes = np.full(part.shape[0], -1, np.int32)
            codes[part.indices] = np.repeat(np.arange(part.shape[1]), np.diff(part.indptr))
            panels.append(Sparse(part.shape[1], codes))
        else:
            rows = part.tocsr()
            rows.sort_indices()
            codes = rows.indices.astype(np.int32, copy=False)
            panels.append(Sparse(part.shape[1], codes, rows.data, rows.indptr.astype(np.int64)))
    return tuple(panels) or (np.empty(x.shape),)


def _longest_factor(x: "spmatrix") -> tuple[int, int]:
    """Finds the longest run of 0/1 columns in which no row has two ones.

    Returns its start and end, or (0, 0) if no run has more than one column.
    """
    last_column = np.full(x.shape[0], -1)
    best, first = (0, 0), 0
    for j in range(x.shape[1]):
        entries = slice(x.indptr[j], x.indptr[j + 1])
        rows = x.indices[entries]
        is_dummy = (x.data[entries] == 1).all()
        first = max(first, int(last_column[rows].max(initial=-1)) + 1) if is_dummy else j + 1
        last_column[rows] = j
        if j + 1 - first > max(best[1] - best[0], 1):
            best = first, j + 1
    return best
